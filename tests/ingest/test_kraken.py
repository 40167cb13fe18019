import pytest

from kws_index import Index
from kws_index.core.text import compose
from tests.support import DEMO, kws

pytestmark = pytest.mark.kraken


def test_our_best_path_is_krakens_own_text(tmp_path):
    import torch
    from kraken.configs import RecognitionInferenceConfig
    from kraken.lib.vgsl import TorchVGSLModel
    from kraken.lib.xml import XMLPage
    from kraken.models import write_safetensors
    from kraken.tasks import RecognitionTaskModel
    from PIL import Image

    torch.manual_seed(3)
    codec = {" ": [1], "a": [2], "ch": [3], "é": [4], "\u0301": [5], "<": [6]}
    net = TorchVGSLModel(
        vgsl="[1,32,0,1 Cr3,3,4 Mp2,2 Mp2,2 S1(1x0)1,3 O1c7]",
        model_type=["recognition"],
        seg_type="baselines",
        codec=codec,
    )
    net.init_weights()
    with torch.no_grad():  # an untrained model, sharpened, that reads a blank where there is no ink
        net.nn[-1].lin.weight *= 40
        net.nn[-1].lin.bias[0] += 2
    write_safetensors([net], model := tmp_path / "tiny.safetensors")

    assert kws("recognize", DEMO / "pages", "--model", model, "--output", "read").status == 0
    ours = kws("inspect", "read/journal-1.xml", "--format", "jsonl").rows
    segmentation, image = XMLPage(DEMO / "pages/journal-1.xml").to_container(), Image.open(DEMO / "pages/journal-1.jpg")
    config = RecognitionInferenceConfig(num_line_workers=0, accelerator="cpu", bidi_reordering=False)
    theirs = [
        compose(it.prediction) for it in RecognitionTaskModel.load_model(model).predict(image, segmentation, config)
    ]
    assert [row["best_path"] for row in ours] == theirs
    assert len(set(theirs)) > 6
    assert Index().add("read").lines == 52
