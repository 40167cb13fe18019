"""A scan is read rightly, or the summary says why not."""

import io
import os
import re
import shutil
import struct
import time
from pathlib import Path

import numpy as np
import pillow_heif
import pytest
from PIL import Image
from rapidfuzz.distance import Levenshtein

from kws_index import Index, InputError, Scans
from kws_index.ingest.recognition.scan_page import MISSED_INK, OFF_THE_INK, OTHER_SIZE
from kws_index.ingest.sources.imaging import tones
from tests.support import DEMO, imported_lines, kws, printed, shared, write_pages

GARDEN = ["the palm house", "a walled garden"]


def tiff(values, photometric=1, order="<"):
    """Pillow writes neither WhiteIsZero nor any byte order that it is asked for."""
    data = values.astype(values.dtype.newbyteorder(order)).tobytes()
    tags = {256: values.shape[1], 257: values.shape[0], 258: 8 * values.itemsize, 259: 1, 262: photometric, 273: 8}
    tags |= {278: values.shape[0], 279: len(data), 339: " uif".index(values.dtype.kind)}
    entries = b"".join(struct.pack(f"{order}HHII", tag, 4, 1, value) for tag, value in tags.items())
    head = {"<": b"II", ">": b"MM"}[order] + struct.pack(f"{order}HI", 42, 8 + len(data))
    return head + data + struct.pack(f"{order}H", len(tags)) + entries + bytes(4)


def test_deep_and_odd_images_are_read_and_shown_with_their_contrast(photos, index):
    page = printed(GARDEN)
    grey, hot = np.array(page).astype(np.uint16), np.array(page) / np.float32(255)
    hot[3, 3], hot[5, 5], hot[7, 7] = 4000, np.nan, np.inf
    files = {f"{bits}-bits": tiff(grey << (bits - 8)) for bits in (10, 12, 14, 16)}
    files |= {"hot": tiff(hot), "float-255": tiff(grey.astype(np.float32)), "signed": tiff(grey.astype(np.int16) * 128)}
    files |= {name: tiff((255 - grey) << 8, 0, order) for name, order in (("white-0", "<"), ("white-0-mac", ">"))}
    for name, data in files.items():
        (photos / f"{name}.tif").write_bytes(data)
    for suffix in ("jfif", "jpe", "JFI", "pjpeg"):
        page.save(photos / f"{suffix}.{suffix}", "JPEG")
    pillow_heif.from_pillow(page.convert("RGB")).save(photos / "phone.HEIC")
    shutil.copy(photos / "phone.HEIC", photos / "renamed.jpg")

    report = index.add(photos)
    assert (report.pages, report.skipped, report.notes.warnings) == (len(files) + 6, [], {})
    for info in index.pages("photos"):
        assert [line.text for line in index.lines("photos", info.name)] == GARDEN, info.name
        shown = Image.open(io.BytesIO(Scans().jpeg("photos", info))).convert("L")
        assert np.abs(np.array(shown, float) - grey).mean() < 2, info.name


@pytest.mark.parametrize("mode", ["RGBA", "LA", "P", "CMYK", "RGB", "1"])
def test_strips_give_what_the_whole_image_would(mode):
    noise = np.random.default_rng(0).integers(256, size=(2100, 2000, 4), dtype=np.uint8)
    image = Image.fromarray(noise).convert(mode)
    whole = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA")).convert("L")
    assert np.abs(np.array(tones.eight_bits(image, is_grey=True), int) - np.array(whole)).max() <= 1


@pytest.mark.parametrize("size", [(32767, 400), (600, 40000)])
def test_a_scroll_is_read(photos, index, size):
    scroll = Image.new("L", size, 235)
    scroll.paste(printed(GARDEN, size=40), (size[0] - 520, size[1] - 240))
    scroll.save(photos / "scroll.png")
    index.add(photos)
    (hit,) = index.search("garden", min_score=0.5)
    assert hit.spots[0].box.y < size[1] - 80 < hit.spots[0].box.bottom


def test_faded_pages_and_a_photograph_keep_their_lines(photos, index):
    for name in ("0041", "0061"):
        scan = Image.open(shared("collections", "bronod", "pages", f"{name}.jpg"))
        scan.point(lambda value: 128 + value // 2).save(photos / f"{name}.jpg")
    shutil.copy(shared("cases", "phone-photograph", "pages", "IMG_2041.JPG"), photos)
    assert not index.add(photos).notes.warnings
    assert [page.lines >= least for page, least in zip(index.pages("photos"), (16, 32, 16), strict=True)] == [True] * 3
    rows = [line.box for line in index.lines("photos", "IMG_2041") if line.box.x < 900 and line.box.right > 1250]
    assert len(rows) >= 10


@pytest.mark.parametrize(("case", "pages"), [("jfif", 2), ("heic", 1)])
def test_files_from_phones_and_browsers_are_read(index, case, pages):
    report = index.add(shared("cases", case, "pages"))
    assert (report.pages, report.lines > 10, report.skipped) == (pages, True, [])


def test_an_unknown_script_is_named_as_such():
    said = kws("index", shared("cases", "unknown-script", "pages")).err
    assert ("no script that the recogniser knows" in said, "reads this hand well" in said) == (True, False)


def hooker_page(folder, change=lambda layout: layout, kind="pages"):
    source = sorted(shared("collections", "hooker", "pages").glob("*.jpg"))[9]
    Path(folder).mkdir(exist_ok=True)
    if kind == "pages":
        shutil.copy(source, folder)
    layout = shared("collections", "hooker", kind, f"{source.stem}.xml").read_text()
    Path(folder, f"{source.stem}.xml").write_text(change(layout))
    return source.stem


@pytest.mark.parametrize("factor", [2, 0.5])
def test_a_layout_that_declares_the_wrong_size_is_read_at_the_right_one(index, factor):
    def resized(layout):
        return re.sub(r'(image(?:Width|Height)=")(\d+)', lambda side: f"{side[1]}{int(int(side[2]) * factor)}", layout)

    name = hooker_page("right")
    hooker_page("wrong", resized)
    hooker_page("corrected", resized, "transcripts")
    assert (index.add("right").notes.warnings, OTHER_SIZE in index.add("wrong").notes.warnings) == ({}, True)
    right, wrong = ([(line.box, line.best_path) for line in index.lines(own, name)] for own in ("right", "wrong"))
    assert [box for box, _ in right] == [box for box, _ in wrong]
    assert Levenshtein.normalized_distance(*(" ".join(text for _, text in lines) for lines in (right, wrong))) < 0.2
    width = pytest.approx(index.pages("right")[0].width, abs=1)  # halving an odd one loses a pixel
    assert index.pages("wrong")[0].width == width
    assert kws("recognize", "wrong", "--output", "read").status == 0
    assert index.add("read").pages == 1
    assert index.pages("read")[0].width == width

    assert index.add("wrong", corrected="corrected").set_aside == 0
    assert [line.box for line in index.lines("wrong", name) if line.is_certain] == [box for box, _ in right]


def test_lines_that_miss_the_ink_are_told(index):
    def first_lines(layout):
        lines = re.findall(r"<TextLine.*?</TextLine>", layout, re.DOTALL)
        return re.sub("|".join(map(re.escape, lines[8:])), "", layout)

    hooker_page("part", first_lines)
    assert list(index.add("part").notes.warnings) == [MISSED_INK]
    hooker_page("off", lambda layout: re.sub(r'image(Width|Height)="\d+', r"\g<0>0", layout))
    notes = index.add("off").notes
    assert (list(notes.warnings), "orrect three" in " ".join(notes.inferred)) == ([OFF_THE_INK], False)


def test_inspect_transcribe_and_report_take_bare_scans(photos):
    for name in ("journal-1.jpg", "journal-2.jpg"):
        shutil.copy(DEMO / "pages" / name, photos)
    inspected = [row["best_path"] for row in kws("inspect", photos, "--format", "jsonl").rows]
    assert "in an earlier run" in kws("index", photos).err
    assert inspected == [line.best_path for page in "12" for line in Index().lines("photos", f"journal-{page}")]

    Path("true").mkdir()
    for name in ("journal-1.xml", "journal-2.xml"):  # under other ids than the found lines have
        Path("true", name).write_text(re.sub(r'(<TextLine id=")', r"\1x", (DEMO / "transcripts" / name).read_text()))
    outcome = kws("transcribe", photos, "--transcripts", "true", "--format", "page", "--portable", "--output", "draft")
    assert float(re.search(r"CER ([\d.]+)%.* on 26 lines", outcome.err)[1]) < 15
    assert len(list(filter(None, imported_lines(Path("draft/journal-1.xml"))))) == 13
    for options in (["--transcripts", "true"], ["--corrected", "true"]):
        outcome = kws("report", photos, *options)
        assert float(re.search(r"kws-index +([\d.]+)", outcome.out)[1]) > 80, outcome.out


def test_the_cache_loses_what_was_used_longest_ago_and_nothing_else(photos, tmp_path, monkeypatch):
    printed(GARDEN).save(photos / "a.png")
    Index("first.db").add(photos)
    used, others = set(tmp_path.glob("cache/*/*")), [tmp_path / "cache/ab" / name for name in ("1" * 38, "2" * 38, "a")]
    others[0].parent.mkdir(exist_ok=True)
    for path in others:
        path.write_bytes(bytes(700_000))
    for days, paths in ((9, [*used, others[2]]), (8, others[:1]), (7, others[1:2])):
        for path in paths:
            os.utime(path, (time.time() - days * 86400,) * 2)
    monkeypatch.setenv("KWS_CACHE_MB", "1")
    assert "in an earlier run" in " ".join(Index("second.db").add(photos).notes.inferred)
    assert [path.exists() for path in others] == [False, True, True]
    assert "in an earlier run" in " ".join(Index("third.db").add(photos).notes.inferred)
    monkeypatch.setenv("KWS_CACHE_MB", "2 GB")
    with pytest.raises(InputError, match="KWS_CACHE_MB cannot be '2 GB'"):
        Index("fourth.db").add(photos)


def test_a_page_keeps_its_jpeg_when_a_heic_lies_beside_it(photos, index):
    write_pages(photos, {"1": GARDEN})
    for name in ("1.heic", "1.jfif", "1.jpg"):
        printed(GARDEN).save(photos / name, "JPEG")
    index.add(photos)
    assert index.pages("photos")[0].image == "1.jpg"
