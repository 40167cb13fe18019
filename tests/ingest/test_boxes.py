"""Where a word is on the scan."""

import io

import numpy as np
import pytest
from PIL import Image

from kws_index import Box, Index, Scans
from kws_index.ingest.sources.matrices.numpy_files import packed_npz
from tests.support import alto_xml, shared, spell, write_pages


def coords(x, y, width, height):
    return f'<Coords points="{x},{y} {x + width},{y} {x + width},{y + height} {x},{y + height}"/>'


def part(name, text, box, inner=""):
    return f"<{name}>{coords(*box)}{inner}<TextEquiv><Unicode>{text}</Unicode></TextEquiv></{name}>"


def boxes(index, tmp_path, text, inner, queries, attributes="", as_text=True):
    folder = write_pages(tmp_path / "book", {"1": [f"text:{text}" if as_text else text]}, sorted(set(text)))
    equiv = f"<TextEquiv><Unicode>{text}</Unicode></TextEquiv>"
    line = f'<TextRegion><TextLine id="l1" {attributes}>{inner}{equiv}</TextLine></TextRegion>'
    (folder / "1.xml").write_text(f'<PcGts><Page imageWidth="1200" imageHeight="1600">{line}</Page></PcGts>')
    index.add(folder, logical_order=True)
    return [index.search(query)[0].spots[0].box for query in queries]


LINE = coords(100, 100, 1000, 60)


def test_the_files_own_boxes_are_used(index, tmp_path):
    glyphs = "".join(part("Glyph", letter, (x, 110, 20, 30)) for letter, x in (("d", 700), ("'", 720), ("O", 790)))
    words = [("Paid", (100, 100, 90, 60)), ("(Miller),", (210, 105, 130, 50)), ("Saint-Roch", (400, 100, 200, 60))]
    inner = LINE + "".join(part("Word", *word) for word in words) + part("Word", "d'O", (700, 100, 110, 60), glyphs)
    found = boxes(index, tmp_path, "Paid (Miller), Saint-Roch d'O", inner, ["miller", '"paid miller"', "roch", "o"])
    assert found == [(210, 105, 130, 50), (100, 100, 240, 60), (520, 100, 80, 60), (790, 110, 20, 30)]


def test_a_matrix_takes_the_box_that_its_word_lies_in(index, tmp_path):
    inner = LINE + f"<Word>{coords(100, 100, 430, 60)}</Word><Word>{coords(580, 110, 500, 40)}</Word>"
    assert boxes(index, tmp_path, "Paid Mills", inner, ["mills"], as_text=False) == [(580, 110, 500, 40)]


def test_alto_words_have_their_boxes(index, tmp_path):
    words = "".join(
        f'<String CONTENT="{text}" HPOS="{x}" VPOS="9" WIDTH="50" HEIGHT="30"/>' for text, x in (("a", 1), ("b", 70))
    )
    (tmp_path / "p.xml").write_text(alto_xml([f"<TextLine>{words}</TextLine>"]))
    index.add(tmp_path / "p.xml")
    assert index.search("b")[0].spots[0].box == (70, 9, 50, 30)


@pytest.mark.parametrize("as_text", [True, False])
@pytest.mark.parametrize(
    ("inner", "attributes", "expected"),
    [
        (LINE + '<Baseline points="100,145 1100,145"/>', "", (300, 100, 200, 60)),
        (LINE + '<Baseline points="1100,115 100,115"/>', "", (700, 100, 200, 60)),
        (LINE + '<Baseline points="1100,145 100,145"/>', "", (300, 100, 200, 60)),
        (LINE + '<Baseline points="100,900 1400,900"/>', "", (300, 100, 200, 60)),
        (coords(500, 100, 60, 1000), "", (500, 300, 60, 200)),
        (coords(500, 100, 60, 1000), 'readingDirection="bottom-to-top"', (500, 700, 60, 200)),
        (coords(500, 100, 60, 1000) + '<Baseline points="530,1100 530,100"/>', "", (500, 700, 60, 200)),
    ],
    ids=["plain", "upside down", "drawn backwards", "stale", "tall", "declared upwards", "drawn upwards"],
)
def test_a_line_may_run_any_way(index, tmp_path, inner, attributes, expected, as_text):
    (box,) = boxes(index, tmp_path, "春眠不覺曉處處聞啼鳥", inner, ["不覺"], attributes, as_text)
    assert box == (expected if as_text else pytest.approx(expected, abs=85))


def test_outline_and_words_outvote_a_baseline(index, tmp_path):
    inner = LINE + '<Baseline points="100,900 1100,900"/>' + part("Word", "apple", (100, 100, 450, 60))
    assert boxes(index, tmp_path, "apple pear", inner, ["pear"])[0].y == 100


@pytest.mark.parametrize(
    ("text", "from_left"),
    [("see ספר תורה here and now", "see תורה ספר here"), ("ספר new york תורה אחת", "תורה new york ספר")],
)
def test_words_of_the_other_direction_lie_in_their_own_order(index, tmp_path, text, from_left):
    lefts = [box.x for box in boxes(index, tmp_path, text, LINE, from_left.split())]
    assert lefts == sorted(set(lefts))


def test_a_year_in_wide_figures_keeps_its_last_one(real_store):
    """The years are stamped in red, so ink of that colour beside a box is a figure that was cut off."""
    scans, cut = Scans(), []
    with Index(real_store("bronod")) as index:
        for hit in index.search("1742", min_score=0.5, limit=0):
            box, (page,) = hit.spots[0].box, index.pages("bronod", [hit.page])
            beside = Image.open(io.BytesIO(scans.jpeg("bronod", page, Box(box.right, box.y, 60, box.height))))
            pixels = beside.resize((20, 40)).tobytes()
            cut.append(sum(red - green > 70 for red, green in zip(pixels[::3], pixels[1::3], strict=True)) > 20)
    assert (len(cut) > 20, sum(cut)) == (True, 0)


def served(index, tmp_path, image, name, declared, **saved):
    (tmp_path / "book").mkdir()
    image.save(tmp_path / "book" / name, **saved)
    line = "<TextRegion><TextEquiv><Unicode>kew</Unicode></TextEquiv></TextRegion>"
    (tmp_path / "book" / "1.xml").write_text(
        '<PcGts><Page imageWidth="{}" imageHeight="{}">{}</Page></PcGts>'.format(*declared, line)
    )
    index.add(tmp_path / "book")
    return Image.open(io.BytesIO(Scans().jpeg("book", index.pages("book")[0]))).convert("L")


@pytest.mark.parametrize("name", ["1.jpg", "1.tif", "1.png"])
@pytest.mark.parametrize(
    ("orientation", "declared", "dark"),
    [
        (6, (40, 80), (35, 5)),
        (8, (40, 80), (5, 75)),
        (3, (80, 40), (75, 35)),
        (6, (80, 40), (5, 5)),
        (8, (80, 40), (5, 5)),
    ],
)
def test_a_scan_is_served_as_its_layout_sees_it(index, tmp_path, name, orientation, declared, dark):
    image, exif = Image.new("L", (80, 40), 255), Image.Exif()
    image.paste(0, (0, 0, 16, 16))
    exif[0x0112] = orientation
    scan = served(index, tmp_path, image, name, declared, exif=exif)
    assert (scan.size, scan.getpixel(dark) < 30) == (declared, True)


@pytest.mark.parametrize(("mode", "saved"), [("RGBA", {}), ("LA", {}), ("P", {"transparency": 0})])
def test_transparency_is_white(index, tmp_path, mode, saved):
    assert served(index, tmp_path, Image.new(mode, (8, 8)), "1.png", (8, 8), **saved).getextrema() == (255, 255)


@pytest.mark.parametrize(
    ("folder", "query", "check"),
    [
        ("chinese", "天下", lambda spot: spot.box.height < 3 * spot.line_box.height / len(spot.line_text)),
        ("persian", "کوه روی OR دنیا OR سرشک", lambda spot: spot.box),
        ("private-use", "Ro*er", lambda spot: spot.box),
        ("stale-baseline", "Jhrer", lambda spot: spot.line != "tl_29" or (spot.box.x, spot.box.right) == (2207, 2388)),
    ],
)
def test_real_files(index, folder, query, check):
    index.add(shared("cases", "real", folder))
    spots = [spot for hit in index.search(query) for spot in hit.spots]
    assert spots
    assert all(map(check, spots))


def test_frames_may_span_more_than_the_baseline(tmp_path, index):
    folder = write_pages(tmp_path / "letters", {"1": ["palm house"]})
    (folder / "1.npz").write_bytes(packed_npz({"l1": spell("palm house")}, {"l1": (-0.25, 1.75)}))
    index.add(folder)
    box = index.search("house")[0].spots[0].box
    assert (box.x, box.right) == pytest.approx((250, 450), abs=25)
    assert list(np.load(folder / "1.npz")) == ["l1"]
