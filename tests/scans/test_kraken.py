from pathlib import Path

import matplotlib
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

from kws_index import Index, InputError, Pages, ReadSettings
from kws_index.core.text import compose
from kws_index.ingest.recognition.networks.network_files import network_files
from tests.scans.hub import LATEST
from tests.support import DEMO, kws, page_xml, printed
from tests.web.test_web import client_of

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


def base_model(path, letters="ab"):
    """Of the architecture of Kraken's base models, and not trained."""
    import torch
    from kraken.lib.ppocr.model import PPOCRv6Model
    from kraken.models import write_safetensors

    torch.manual_seed(0)
    codec = {letter: [label] for label, letter in enumerate(f" {letters}", 1)}
    write_safetensors([PPOCRv6Model("tiny", len(codec) + 1, codec=codec)], path)
    return path


def test_index_takes_a_base_model_from_the_hub_and_keeps_it(hub, photos, tmp_path):
    printed(["a walled garden", "the palm house"]).save(photos / "1.png")
    data = base_model(tmp_path / "tiny.safetensors").read_bytes()
    hub.files = {("glam/kraken-tiny", LATEST, name): data for name in ("tiny.safetensors", "README.md")}
    networks = {"KWS_NETWORKS": network_files().detector.parent}
    run = hub.kws("index", photos, "--model", "glam/kraken-tiny", **networks)
    assert (run.returncode, hub.downloads) == (0, ["tiny.safetensors"]), run.stderr
    hub.files = {}
    printed(["the boiler"]).save(photos / "2.png")
    assert "1 unchanged" in hub.kws("index", photos, **networks).stderr
    assert [(page.name, page.lines) for page in Index().pages("photos")] == [("1", 2), ("2", 1)]
    assert Index().collections()[0].labels == 4
    run = hub.kws("index", photos, "--model", "glam/absent", **networks)
    assert (run.returncode, "glam/absent: there is no such file, and the" in run.stderr) == (2, True)


def test_a_collection_says_when_its_model_is_gone_and_is_not_taught(photos, index, tmp_path):
    printed(["a walled garden"]).save(photos / "1.png")
    model = tiny_model(tmp_path / "tiny.safetensors")
    for option, value in (("teach", "thorough"), ("script", "greek"), ("save_model", "own.model")):
        with pytest.raises(InputError, match="needs the built-in recogniser"):
            index.add(photos, model=model, **{option: value})
    (tmp_path / "1.txt").write_text("a walled garden")
    assert "not taught here" in " ".join(index.add(photos, model=model, corrected="1.txt").notes.inferred)
    client = client_of(index, corrected=tmp_path / "corrected")
    assert not client.get("/api/teaching", params={"collection": "photos"}).json()["can_be_thorough"]
    printed(["the boiler"]).save(photos / "2.png")
    moved = model.rename(tmp_path / "moved.safetensors")
    with pytest.raises(InputError, match=r"tiny\.safetensors: the Kraken model .* is gone"):
        index.add(photos)
    assert index.add(photos, model=moved, language="en").pages == 2
    printed(["the pond"]).save(photos / "3.png")
    assert index.add(photos).pages == 1


def test_a_right_to_left_script_is_searched_in_reading_order(photos, index, tmp_path):
    """Kraken's network is trained here for a few seconds, on Hebrew print as it lies on the page."""
    columns = [["משה ושרה בירושלים והילדים בבית"] * 4, ["דוד מלך ישראל חי וקים בעיר הזאת"] * 4]
    font = ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"), 26, layout_engine=0)
    scan = Image.new("L", (1200, 340), 255)
    for number, rows in enumerate(columns):
        for row, text in enumerate(rows):
            ImageDraw.Draw(scan).text((1150 - 600 * number, 80 + 60 * row), text[::-1], 0, font, "rs")
    scan.save(photos / "page.png")
    texts = [text[::-1] for rows in reversed(columns) for text in rows]
    index.add(photos, model=model_that_reads(photos, texts, tmp_path / "hebrew.safetensors"))

    assert [line.text for line in index.lines("photos", "page")] == [*columns[0], *columns[1]]
    first, second = (index.search(word, min_score=0.5, sort="order")[0].spots[0].box for word in ("משה", "ושרה"))
    assert (first.right, second.right < first.x + 10) == (pytest.approx(1150, abs=15), True)
    assert len(index.search('"מלך ישראל"', min_score=0.5)) == 4


def model_that_reads(photos, texts, path):
    """It learns the lines that are found on the one scan by heart. Its labels run from left to right."""
    import torch
    from kraken.lib.dataset import ImageInputTransforms
    from kraken.lib.segmentation import extract_polygons
    from kraken.lib.vgsl import TorchVGSLModel
    from kraken.lib.xml import XMLPage
    from kraken.models import write_safetensors

    assert kws("recognize", photos, "--model", tiny_model(path), "--output", "found").status == 0
    crops = extract_polygons(Image.open("found/page.png"), XMLPage("found/page.xml").to_container())
    lines = [ImageInputTransforms(1, 32, 0, 1, (16, 0), False)(crop)[None] for crop, _ in crops]
    codec = {letter: [label] for label, letter in enumerate(sorted(set("".join(texts))), 1)}
    torch.manual_seed(0)
    layers = f"[1,32,0,1 Cr5,5,16 Gn4 Mp2,2 Cr3,5,32 Gn4 Mp2,2 Cr3,5,32 Gn4 S1(1x0)1,3 O1c{len(codec) + 1}]"
    net = TorchVGSLModel(vgsl=layers, model_type=["recognition"], seg_type="baselines", codec=codec)
    net.init_weights()
    net.use_legacy_polygons = False
    optimiser = torch.optim.Adam(net.nn.parameters(), 3e-3)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, 1600)
    for line, text in list(zip(lines, texts, strict=True)) * 200:
        stretch = 0.9 + 0.2 * torch.rand(1).item()
        frames = net.nn(torch.nn.functional.interpolate(line, scale_factor=(1, stretch), mode="bilinear"))[0][
            0, :, 0
        ].T.log_softmax(1)
        labels = torch.tensor([codec[letter][0] for letter in text])
        optimiser.zero_grad()
        torch.nn.functional.ctc_loss(frames, labels, (len(frames),), (len(labels),)).backward()
        optimiser.step()
        schedule.step()
    write_safetensors([net], path)
    return path


def test_a_model_reads_the_scan_beside_a_transcript(photos, index, tmp_path):
    """The model is not trained, so its reading fits no text."""
    printed(["a walled garden", "the palm house"]).save(photos / "1.png")
    (photos / "1.txt").write_text("a walled garden\nthe palm house")
    report = index.add(photos, model=tiny_model(tmp_path / "tiny.safetensors"), read_scans=True)
    assert (report.skipped, "read 2 lines on 1 scan" in " ".join(report.notes.inferred)) == ([], True)
    assert index.search("garden")[0].score > 0.5


def test_an_image_of_a_word_is_read_by_the_collections_model(photos, index, tmp_path):
    printed(["the house stands"]).save(photos / "1.png")
    index.add(photos, model=tiny_model(tmp_path / "tiny.safetensors"))
    (line,) = index.lines("photos", "1")
    Image.open(photos / "1.png").crop((line.box.x, line.box.y, line.box.x + 60, line.box.bottom)).save("word.png")
    assert set("".join(index.example("word.png").readings)) <= set("ache ")
