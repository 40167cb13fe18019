import numpy as np
import pytest
from PIL import Image

from kws_index import Index, Pages, ReadSettings
from kws_index.core.text import compose
from tests.support import DEMO, kws, page_xml

pytestmark = pytest.mark.kraken


def tiny_model(path, seg_type="baselines", is_legacy=False):
    import torch
    from kraken.lib.vgsl import TorchVGSLModel
    from kraken.models import write_safetensors

    torch.manual_seed(3)
    codec = {" ": [1], "a": [2], "ch": [3], "é": [4], "\u0301": [5], "<": [6]}
    net = TorchVGSLModel(
        vgsl="[1,32,0,1 Cr3,3,4 Mp2,2 Mp2,2 S1(1x0)1,3 O1c7]",
        model_type=["recognition"],
        seg_type=seg_type,
        codec=codec,
    )
    net.init_weights()
    net.use_legacy_polygons = is_legacy
    with torch.no_grad():  # an untrained model, sharpened, that reads a blank where there is no ink
        net.nn[-1].lin.weight *= 40
        net.nn[-1].lin.bias[0] += 2
    write_safetensors([net], path)
    return path


def test_a_model_that_was_trained_on_boxes_is_refused(tmp_path):
    outcome = kws(
        "recognize", DEMO / "pages", "--model", tiny_model(tmp_path / "boxes.safetensors", "bbox"), "--output", "read"
    )
    assert (outcome.status, "boxes.safetensors: it was trained on boxes" in outcome.err) == (2, True)


@pytest.mark.parametrize("baseline", ["100,80 900,80", "300,80 700,80", "160,80 500,82 840,80"])
@pytest.mark.parametrize("is_legacy", [False, True])
def test_frames_lie_on_the_outline_that_kraken_crops(tmp_path, baseline, is_legacy):
    """There is ink from 600 to 680 alone."""
    (tmp_path / "pages").mkdir()
    scan = Image.new("L", (2000, 3000), 255)
    scan.paste(0, (600, 35, 680, 85))
    scan.save(tmp_path / "pages/p.png")
    edge = range(100, 901, 40)  # Kraken rounds off an outline of few points
    outline = " ".join([*(f"{x},20" for x in edge), *(f"{x},100" for x in reversed(edge))])
    layout = page_xml([("l1", 80, None)], "p.png").replace("100,80 900,80", baseline)
    (tmp_path / "pages/p.xml").write_text(layout.replace("100,20 900,20 900,100 100,100", outline))
    assert (
        kws(
            "recognize",
            "pages",
            "--model",
            tiny_model(tmp_path / "tiny.safetensors", is_legacy=is_legacy),
            "--output",
            "read",
        ).status
        == 0
    )
    pages = Pages("read", ReadSettings(blank=0))
    ((line,),), (matrix,) = (page.lines for page in pages), pages.matrices()
    changes = np.abs(matrix.probabilities - np.median(matrix.probabilities, axis=0)).max(1)
    inked = 5 + np.flatnonzero(changes[5:-5] > 0.3)  # the crop's own ends differ too
    box = line.geometry.word_box(inked[0], inked[-1] + 1, line.matrix.frames, (0, 0))
    assert (box.x, box.right) == pytest.approx((600, 680), abs=20)


def test_our_best_path_is_krakens_own_text(tmp_path):
    from kraken.configs import RecognitionInferenceConfig
    from kraken.lib.xml import XMLPage
    from kraken.tasks import RecognitionTaskModel

    model = tiny_model(tmp_path / "tiny.safetensors")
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
