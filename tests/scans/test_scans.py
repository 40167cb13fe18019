"""From scans to hits, with the real networks."""

import io
import shutil
import subprocess
import time
import zipfile
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont, ImageOps

from kws_index import Index, InputError, Pages, Scans
from kws_index.ingest.recognition.networks import pretrained
from kws_index.ingest.recognition.networks.recogniser import Recogniser
from kws_index.ingest.sources.reading import true_texts
from tests.support import DEMO, KWS, LESSON_ROWS, imported_lines, kws, page_xml, printed, scores, write_pages

GARDEN, BOILER, FROST = ["the palm house", "a walled garden"], ["the boiler was mended"], ["frost in the night"]


@pytest.fixture
def crops(monkeypatch):
    """Grows by one whenever the recogniser runs."""
    seen, features = [], Recogniser.features
    monkeypatch.setattr(Recogniser, "features", lambda *given: seen.append(1) or features(*given))
    return seen


def texts(index, page, collection="photos"):
    return [line.text for line in index.lines(collection, page)]


def test_two_scans_become_searchable_in_one_command(photos, any_index, demo_store):
    for name in ("journal-1.jpg", "journal-2.jpg"):
        shutil.copy(DEMO / "pages" / name, photos)
    report = any_index.add(photos, lm_text=DEMO / "lm-text.txt")
    assert (report.pages, report.lines, report.skipped) == (2, 26, [])
    assert 100 <= any_index.collections()[0].labels <= 130
    with Index(demo_store) as given:
        shares = []
        for page, word in [
            (page, word) for (page, _), text in true_texts(DEMO / "transcripts").items() for word in text.split()
        ][:200]:
            if word.isalpha() and len(word) > 6:
                ours, theirs = (
                    [spot.box for hit in it.search(word, pages=page, min_score=0.1) for spot in hit.spots]
                    for it in (any_index, given)
                )
                shares += [
                    max((box.overlap(own) for own in ours), default=0) / (box.width * box.height) for box in theirs
                ]
    assert len(shares) > 15
    assert np.mean(np.array(shares) > 0.5) > 0.85


def test_every_kind_of_file_is_read_and_shown(photos, index):
    page, others = printed(GARDEN), [printed(BOILER), printed(FROST)]
    page.convert("CMYK").save(photos / "cmyk.JPG")
    page.save(photos / "wavelets.jp2")
    page.point(lambda value: 255 * (value > 128)).convert("1").save(photos / "fax.tif", compression="group4")
    Image.fromarray(np.array(page).astype(np.uint16) * 16).save(photos / "twelve-bits.png")
    Image.merge("LA", [Image.new("L", page.size), page.point(lambda value: 235 - value)]).save(photos / "clear.png")
    exif = Image.Exif()
    exif[274] = 6
    page.rotate(90, expand=True).save(photos / "phone.jpeg", exif=exif)
    page.save(photos / "pyramid.tif", save_all=True, append_images=[page.reduce(2), page.reduce(4)])
    page.save(photos / "reel.tiff", save_all=True, append_images=others)
    page.save(packed := io.BytesIO(), "PDF", save_all=True, append_images=others)
    with zipfile.ZipFile(photos / "box.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("volume.pdf", packed.getvalue())

    report = index.add(photos)
    expected = dict.fromkeys(("cmyk", "wavelets", "fax", "twelve-bits", "clear", "phone", "pyramid"), GARDEN)
    expected |= {f"{name}-{n}": it for name in ("reel", "volume") for n, it in enumerate((GARDEN, BOILER, FROST), 1)}
    assert ({it.name: texts(index, it.name) for it in index.pages("photos")}, report.skipped) == (expected, [])
    for hit in index.search("boiler", min_score=0.5):
        shown = Image.open(io.BytesIO(Scans().jpeg("photos", index.pages("photos", hit.page)[0]))).convert("L")
        assert np.abs(np.array(shown.resize(others[0].size), float) - np.array(others[0])).mean() < 2
        assert hit.spots[0].box.x / index.pages("photos", hit.page)[0].width == pytest.approx(72 / 520, abs=0.025)


def test_a_scan_of_200_megapixels_is_read_and_shown(photos, index):
    limit = Image.MAX_IMAGE_PIXELS
    printed(GARDEN).resize((20800, 9600)).save(photos / "map.jpg", quality=50)
    index.add(photos)
    (hit,), (page,) = index.search("garden", min_score=0.5), index.pages("photos")
    assert (page.width, texts(index, "map"), Image.MAX_IMAGE_PIXELS) == (20800, GARDEN, limit)
    assert hit.spots[0].box.y < 165 * 40 < hit.spots[0].box.bottom
    assert Image.open(io.BytesIO(Scans().jpeg("photos", page, hit.spots[0].box, 50))).height == 50


@pytest.mark.parametrize("degrees", [0, 4, 90, 180, 270])
def test_columns_are_read_in_order_whichever_way_up(photos, index, degrees):
    left = [f"{day} we dug the long border by the old wall" for day in ("Monday", "Tuesday", "Friday", "Sunday")]
    right = [f"{day} the men were at work in the orchard" for day in ("March", "April", "August", "October")]
    heading = "A JOURNAL OF THE GARDEN AND OF ALL ITS WORKS"
    page = printed(left, right, heading=heading, width=600)
    page.rotate(degrees, Image.Resampling.BICUBIC, expand=True, fillcolor=235).save(photos / "spread.png")
    index.add(photos)
    assert [text.split()[0].title() for text in texts(index, "spread")] == [
        text.split()[0] for text in (heading, *left, *right)
    ]
    box = index.search("tuesday")[0].spots[0].box
    word = Image.new("L", page.size)
    word.paste(255, (30, 152, 120, 172))
    marked = np.array(word.rotate(degrees, expand=True)) > 0
    assert marked[box.y : box.bottom, box.x : box.right].sum() > 0.8 * marked.sum() > box.width * box.height / 4


def test_the_pieces_of_a_row_are_one_line(photos, index):
    rows = [("12", "Lease", "Martin to Bernard"), ("13", "Sale", "Roux to Petit"), ("14", "Will", "widow Blanc")]
    page = printed(["".join(f"{cell:<18}" for cell in row) for row in rows], width=700)
    page.save(photos / "register.png")
    index.add(photos / "register.png", collection="photos")
    assert [text.replace(" ", "") for text in texts(index, "register")] == [
        "".join(row).replace(" ", "") for row in rows
    ]


def test_a_layout_keeps_its_lines_and_their_ids(photos, index):
    scan = Image.new("L", (1000, 1500), 235)  # half the size that the layout declares
    for row, text in enumerate([*GARDEN, *BOILER]):
        ImageDraw.Draw(scan).text((50, 40 + 50 * row), text, 20, ImageFont.load_default(24), "ls")
    scan.save(photos / "p.png")
    (photos / "p.xml").write_text(page_xml([("first", 40, None), ("second", 40, None)], "p.png"))
    index.add(photos)
    assert [(line.id, line.text) for line in index.lines("photos", "p")] == list(
        zip(("first", "second"), GARDEN, strict=True)
    )


def test_no_scan_is_read_twice(photos, index, crops, tmp_path):
    printed(GARDEN).save(photos / "1.png")
    printed(BOILER).save(photos / "2.png")
    index.add(photos)
    assert crops
    crops.clear()
    assert index.add(photos, rebuild=True, lm_text=DEMO / "lm-text.txt").pages == 2
    assert index.add(shutil.copytree(photos, tmp_path / "copy")).pages == 2
    shutil.rmtree(tmp_path / "cache")
    assert (index.add(photos).unchanged, crops) == (2, [])
    printed(FROST).save(photos / "2.png")
    report = index.add(photos)
    assert (report.pages, report.unchanged, texts(index, "2")) == (1, 1, FROST)


def test_a_run_that_was_killed_goes_on_even_if_the_cache_is_damaged(photos, tmp_path):
    for number in range(12):
        printed([f"page number {number}", *GARDEN]).save(photos / f"{number}.png")
    with subprocess.Popen([*KWS, "index", photos], stderr=subprocess.PIPE, text=True) as run:
        next(row for row in run.stderr if row.startswith("Reading"))
        before, limit = len(entries := list(tmp_path.glob("cache/*/[!.]*"))), time.monotonic() + 60
        while len(list(tmp_path.glob("cache/*/[!.]*"))) < before + 6 and time.monotonic() < limit:
            time.sleep(0.005)
        run.kill()
    entries[0].write_bytes(entries[0].read_bytes()[:50] + bytes(8) + entries[0].read_bytes()[58:])
    outcome = kws("index", photos)
    assert (outcome.status, "in an earlier run" in outcome.err) == (0, True)
    assert len(Index().search("garden", min_score=0.5)) == 12


def test_bad_scans_are_skipped_and_named(photos):
    printed(GARDEN).save(photos / "good.jpg")
    grain = np.random.default_rng(0).normal(230, 3, (1400, 1000))
    Image.fromarray(grain.astype(np.uint8)).save(photos / "blank.jpg")
    Image.new("L", (1, 1)).save(photos / "dot.png")
    bad = {"cut.jpg": (photos / "good.jpg").read_bytes()[:900], "empty.png": b"", "torn.pdf": b"%PDF-1.4"}
    bad |= {"words.tif": b"no image", "phone.heic": b"ftypheic"}
    for name, data in bad.items():
        (photos / name).write_bytes(data)
    outcome = kws("index", photos)
    skipped = [Path(row.split(": ")[1]).name for row in outcome.err.splitlines() if row.startswith("Skipped")]
    assert (outcome.status, sorted(skipped)) == (2, sorted(bad))
    assert "no writing was found: 2" in outcome.err
    assert set(scores(Index().search("garden", min_score=0.5))) == {"good/l2"}


def test_files_of_one_name_are_versions_or_else_both_kept(photos, index):
    one, two = printed(GARDEN), [printed(BOILER)]
    for name in (
        "a.jpg",
        "a_thumb.png",
        "thumbs/a.jpg",
        "tif/a.tif",
        "diary.pdf",
        "reel.pdf",
        "box/b.jpg",
        "crate/b.jpg",
    ):
        (photos / name).parent.mkdir(exist_ok=True)
        one.save(photos / name)
    for name in ("reel.tif", "copy.tif", "copy.pdf"):
        one.save(photos / name, save_all=True, append_images=two)
    (photos / "diary.txt").write_text("its transcript")
    index.add(photos / "box", collection="photos")
    report = index.add(photos)
    names = [page.name for page in index.pages("photos")]
    assert sorted(names) == ["a", "b", "copy-1", "copy-2", "crate/b", "diary", "reel-1", "reel-2", "reel.pdf-1"]
    assert list(report.notes.warnings.values()) == [4]


def test_scans_join_a_collection_but_replace_nothing_better(photos, index):
    write_pages(photos, {"old": ["the old orchard"]})
    index.add(photos)
    for name in ("old.jpg", "old.tif", "old_thumb.png", "old.l1.png", "old.pdf"):
        printed(FROST).save(photos / name)
    printed(BOILER).save(photos / "new.jpg")
    report = index.add(photos)
    assert [page.name for page in index.pages("photos")] == ["new", "old"]
    assert any("other versions or parts of a page, left out: 4" in it for it in report.notes.describe_warnings())
    assert set(scores(index.search("orchard OR boiler OR frost", min_score=0.5))) == {"old/l1", "new/l1"}
    for name in ("old.npz", "old.xml", "old.tif", "old_thumb.png", "old.l1.png", "old.pdf"):
        (photos / name).unlink()
        index.add(photos)
        assert texts(index, "old") == ["the old orchard"]


def test_the_script_is_inferred_and_can_be_given(photos, index):
    font = ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"), 26)
    page = printed([""] * 2)
    ImageDraw.Draw(page).text((30, 60), "αλφα βητα γαμμα δελτα\n\nθητα λαμβδα φι ωμεγα", 20, font)
    page.save(photos / "greek.png")
    report = index.add(photos, script="latin")
    assert not index.search("δελτα", min_score=0.1)
    assert any("--script latin,greek" in warning for warning in report.notes.warnings)
    assert any("Latin and Greek" in remark for remark in index.add(photos, rebuild=True).notes.inferred)
    assert index.collections()[0].labels < 250
    index.add(photos, script="greek")
    assert set(scores(index.search("δέλτα", min_score=0.3))) == {"greek/l1"}
    with pytest.raises(InputError, match="knows latin, greek, han, kana"):
        index.add(photos, script="cyrillic")


def test_recognize_writes_what_index_would_have_read(photos, index, tmp_path):
    printed(GARDEN).save(photos / "a.png")
    printed(BOILER).save(photos / "b.pdf")
    assert "`kws recognize` reads them" in kws("decode", photos, "--regex", "a").err
    assert kws("recognize", photos, "--output", "read").status == 0
    for layout in Path("read").glob("*.xml"):
        assert not any(imported_lines(layout))
    assert [[line.best_path for line in lines] for _, lines in Pages("read").inspect()] == [GARDEN, BOILER]
    index.add("read")
    index.add(photos)
    direct, written = (index.search("garden OR boiler", collection=name, sort="order") for name in ("photos", "read"))
    assert [(it.page, it.spots[0].box) for it in direct] == [(it.page, it.spots[0].box) for it in written]
    assert Scans().jpeg("read", index.pages("read", "b-1")[0])


def test_without_the_extra_the_error_gives_the_command(photos, index, monkeypatch):
    monkeypatch.setattr(pretrained, "find_spec", lambda name: None)
    printed(GARDEN).save(photos / "a.png")
    for command in (["index", photos], ["recognize", photos, "--output", "read"]):
        outcome = kws(*command)
        assert (outcome.status, "pip install '.[scans]'" in outcome.err) == (2, True)
    report = index.add(write_pages(photos, {"b": ["a letter"]}))
    assert (report.pages, any("pip install '.[scans]'" in warning for warning in report.notes.warnings)) == (1, True)


def test_an_image_of_a_word_finds_its_places(photos, index, tmp_path):
    printed(["the quince stands near", "those old tall trees", "and a quince in rain"]).save(photos / "1.png")
    index.add(photos)
    box = index.search("quince")[0].spots[0].box
    word = Image.open(photos / "1.png").crop((box.x, box.y, box.right, box.bottom))
    ImageOps.expand(word.resize((3 * word.width, 3 * word.height)), 200, 235).convert("RGB").save(tmp_path / "word.jpg")
    outcome = kws("search", "--like", "word.jpg", "--format", "jsonl", "--min-score", "0.5")
    assert (sorted(row["line"] for row in outcome.rows), "untaught" in outcome.err) == (["l1", "l3"], False)

    index.remove("photos")
    index.add(write_pages(tmp_path / "matrices", {"1": ["a prince", "a quince"]}))
    outcome = kws("search", "--like", "word.jpg", "--format", "jsonl")
    assert (outcome.rows[0]["line"], "untaught" in outcome.err) == ("l2", True)
    (tmp_path / "cut.jpg").write_bytes((tmp_path / "word.jpg").read_bytes()[:100])
    Image.new("L", (200, 60), 230).save(tmp_path / "blank.png")
    printed(LESSON_ROWS).save(tmp_path / "page.png")
    for name in ("cut.jpg", "blank.png", "page.png"):
        outcome = kws("search", "--like", name)
        assert (outcome.status, name in outcome.err) == (2, True), outcome.err
