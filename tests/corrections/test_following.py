"""A correction follows its line when pages change, and is set aside when that is in doubt."""

import shutil

import pytest

from kws_index import Index
from kws_index.ingest.corrections import following
from kws_index.ingest.corrections.alignment import align
from tests.corrections.test_owners import ROWS, afresh, learn
from tests.support import corrected_lines, page_xml, printed, write_pages, write_texts


def test_a_correction_follows_its_row_or_is_set_aside_until_that_returns(index, tmp_path, folder):
    def add(rows, **options):
        return index.add(write_texts(tmp_path / "letters", {"1": rows}), text="recognised", **options)

    add(ROWS)
    corrections = index.corrections(folder)
    corrections.save("letters", "1", "line-2", "the frost lay on the pond")
    assert add(["a new row", *ROWS]).set_aside == 0
    assert corrected_lines(index) == {"letters/1:line-3": "the frost lay on the pond"}
    assert afresh(tmp_path, folder, tmp_path / "letters")["letters"] == corrected_lines(index)
    assert "most often o for e." in learn(corrections)

    for _ in range(2):
        report = add([ROWS[0], "the frost lay on tho lawn", ROWS[2]], corrected=folder)
        assert (report.set_aside, corrected_lines(index)) == (1, {})
        assert "set aside: 1 (first: letters/1, “the frost lay on the pond”)" in report.notes.describe_warnings()[0]
    assert "corrected line" not in learn(corrections)
    corrections.save("letters", "1", "line-1", "We walked")
    assert [(it.page, it.text) for it in corrections.set_aside("letters")] == [
        ("letters/1", "the frost lay on the pond")
    ]
    assert add(ROWS).set_aside == 0
    expected = {"letters/1:line-1": "We walked", "letters/1:line-2": "the frost lay on the pond"}
    assert corrected_lines(index) == afresh(tmp_path, folder, tmp_path / "letters")["letters"] == expected


@pytest.mark.parametrize(
    ("before", "line", "after", "expected"),
    [
        ("a|ditto|ditto|b", 3, "new|a|ditto|ditto|b", 4),
        ("a|ditto|b|ditto", 4, "ditto|a|ditto|b|ditto", 5),
        ("a|ditto|b|ditto", 2, "a|b|ditto", None),
        ("a|ditto|ditto|b", 2, "a|ditto|b", None),
        ("a|b|tho frost", 3, "tho frost|a|b", 1),
        ("a|b|tho frosl", 3, "a|b|the frosl", 3),
        ("a|b|tho frosl", 3, "a|b|tho frown", None),
        ("we walkcd|to kcw|tho frosl", 3, "new|we walked|to kew|the frosl", 4),
        ("tho frosl 1|tho frosl 2", 1, "the frosl 3|the frosl 4", None),
        ("tho frosl|tho frosl 2|a", 1, "the frost|tho frosl 2|a", 1),
        ("a|b|tbo frosl", 3, "a|b|the frosl", 3),
        ("a|b|tbo frosl", 3, "a|b|the frast", None),
        ("tho frost|a|b|c", 1, "tho frost|w|x|y|z", None),
    ],
)
def test_a_row_in_doubt_takes_no_correction(tmp_path, folder, before, line, after, expected):
    with Index() as index:
        index.add(write_texts(tmp_path / "letters", {"1": before.split("|")}), text="recognised")
        index.corrections(folder).save("letters", "1", f"line-{line}", "the frost")
        report = index.add(write_texts(tmp_path / "letters", {"1": after.split("|")}))
        placed = {f"letters/1:line-{expected}": "the frost"} if expected else {}
        assert (corrected_lines(index), report.set_aside) == (placed, 1 - len(placed))


def form(name, date, headings=("Parish of St Mary", "Register of baptisms")):
    return [*headings, name, "by me, Jolin Smith, curate", date]


@pytest.mark.parametrize("other", ["2", "1"])
def test_a_correction_does_not_pass_to_the_next_entry_of_a_form(index, tmp_path, folder, other):
    pages = {
        "1": form("Ann daughter of Thomas Brown", "3 March"),
        "2": form("William son of Peter Hall", "ninth of June"),
    }
    index.add(letters := write_texts(tmp_path / "letters", pages), text="recognised")
    index.corrections(folder).save("letters", "1", "line-4", "by me, John Smith, curate")
    (letters / "1.txt").unlink()
    (letters / "2.txt").rename(letters / f"{other}.txt")
    assert index.add(letters, prune=True).set_aside == 1
    assert corrected_lines(index) == afresh(tmp_path, folder, letters)["letters"] == {}


def test_a_correction_does_not_pass_to_the_next_entry_among_many_headings(index, tmp_path, folder):
    headings = ["Parish of St Mary", "Register of baptisms", "Name of the child", "Date of birth", "Abode"]
    pages = {
        "1": form("Ann daughter of Thomas Brown", "bom 3 Marcb 1S50", headings),
        "2": form("William son of Peter Hall", "born 9 March 1851", headings),
    }
    index.add(letters := write_texts(tmp_path / "letters", pages), text="recognised")
    index.corrections(folder).save("letters", "1", "line-8", "born 3 March 1850")
    (letters / "2.txt").rename(letters / "1.txt")
    assert (index.add(letters, prune=True).set_aside, corrected_lines(index)) == (1, {})


@pytest.mark.parametrize("names", [("vol-1", "vol-2"), ("vol", "vol-2")])
def test_corrections_follow_when_a_text_is_split_into_pages_and_joined_again(index, tmp_path, folder, names):
    def add(pages):
        shutil.rmtree(tmp_path / "letters", ignore_errors=True)
        index.add(write_texts(tmp_path / "letters", pages), text="recognised", prune=True)
        return corrected_lines(index)

    more = ["a letter came from darjeeling", "with seeds of rhododendrom"]
    add({"vol": ROWS + more})
    for line, text in (("line-2", "The frost"), ("line-5", "With seeds")):
        index.corrections(folder).save("letters", "vol", line, text)
    first, second = names
    split = {f"letters/{first}:line-2": "The frost", f"letters/{second}:line-2": "With seeds"}
    assert add({first: ROWS, second: more}) == split
    assert add({"all": ROWS + more}) == {"letters/all:line-2": "The frost", "letters/all:line-5": "With seeds"}


@pytest.mark.parametrize(
    ("values", "is_same_entry"),
    [
        ("Ann|John Smith|Brown|Kew|farmer|Peter Hall|3 Marck", True),
        ("Ann|John Smith|Brown|Kew|farmer|Peter Hall|3 July", False),
        ("Mary|Tom Lee|Wood|Leeds|weaver|Ann Fox|3 Marck", False),
    ],
)
def test_a_revised_transcript_is_told_from_another_entry_of_a_long_form(index, tmp_path, folder, values, is_same_entry):
    prompts = ["Name of the child:", "Her father was", "Mother's maiden name,", "Living in the parish of", "By trade a"]
    prompts += ["Witnessed by", "Baptised on the day of"]

    def add(values):
        rows = [f"{prompt} {value}" for prompt, value in zip(prompts, values.split("|"), strict=True)]
        return index.add(write_texts(tmp_path / "letters", {"1": rows}), text="recognised")

    add("Arm|Jolin Smith|Browu|Kcw|farrner|Peter HaIl|3 Marcb")
    index.corrections(folder).save("letters", "1", "line-7", "Baptised on the day of 3 March")
    assert add(values).set_aside == (0 if is_same_entry else 1)


@pytest.mark.parametrize("was_stored", [False, True])
def test_the_next_day_of_a_log_takes_no_correction(index, tmp_path, folder, was_stored):
    """Days differ by a few characters in every row, as two readings of one day would."""
    measures = ["barometer at nine stood at", "highest temperature was", "lowest on the grass", "rain in the gauge, mm"]
    measures += ["wind from the west, force", "hours of bright sunshine", "cloud cover in tenths"]

    def day(values):
        return [f"{measure} {value}" for measure, value in zip(measures, values.split(), strict=True)]

    first, second = day("30 4l 28 12 3 6 8"), day("29 4l 31 15 4 2 9" if was_stored else "29 47 31 15 4 2 9")
    letters = write_texts(tmp_path / "letters", {"1": first, "2": second} if was_stored else {"1": first})
    index.add(letters, text="recognised")
    index.corrections(folder).save("letters", "1", "line-2", "highest temperature was 41")
    (letters / "2.txt").unlink(missing_ok=True)
    for options in ({"prune": True}, {"rebuild": True, "corrected": folder}):
        assert (index.add(write_texts(letters, {"1": second}), **options).set_aside, corrected_lines(index)) == (1, {})
    assert index.add(write_texts(letters, {"1": first})).set_aside == 0


def test_headings_that_all_pages_have_say_nothing(index, tmp_path, folder, monkeypatch):
    def add(names):
        headings = [f"heading {letter}" for letter in "abcdefghijklmnopqrst"]
        pages = {f"{number:02}": form(f"child {name}", f"day {name}", headings) for number, name in enumerate(names)}
        return index.add(write_texts(tmp_path / "letters", pages), text="recognised", prune=True)

    add(range(12))
    corrections, compared = index.corrections(folder), []
    for number in range(12):
        corrections.save("letters", f"{number:02}", "line-22", f"curate of {number}")
    monkeypatch.setattr(following, "align", lambda *pair: compared.append(pair) or align(*pair))
    add(["new", *range(12)])
    assert corrected_lines(index) == {f"letters/{number + 1:02}:line-22": f"curate of {number}" for number in range(12)}
    assert len(compared) <= 3 * 12


def template(cells, image):
    layout = page_xml([(f"l{place}", 20, text) for place, text in enumerate(cells)], image)
    for place in range(3):  # each line starts further right
        layout = layout.replace(f'"100,{20 + 100 * place} ', f'"{90 - place},{20 + 100 * place} ')
    return layout


@pytest.mark.parametrize(
    ("cells", "is_same_page"),
    [
        (["Mary daughter of Peter Hall", "born 19 June 1851", "weaver of Leeds"], False),
        (["Ann dauqhter of Jolin Smitb", "bom 3 March 1850", "farmer of Kcw"], True),
    ],
)
def test_a_template_with_no_scan_tells_another_reading_from_another_entry(index, tmp_path, folder, cells, is_same_page):
    (letters := tmp_path / "letters").mkdir()
    (letters / "1.xml").write_text(template(["Ann daughter of Jolin Smith", "born 3 March 1850", "farmer of Kew"], ""))
    index.add(letters, text="recognised")
    index.corrections(folder).save("letters", "1", "l0", "Ann daughter of John Smith")
    (letters / "1.xml").write_text(template(cells, ""))
    assert (index.add(letters).set_aside, len(corrected_lines(index))) == ((0, 1) if is_same_page else (1, 0))


def test_pages_with_one_template_are_told_apart_by_their_text(index, tmp_path, folder):
    def add(*pages):
        for number, cells in enumerate(pages, 1):
            (letters / f"{number}.xml").write_text(template(cells, f"{number}.png"))
            printed(cells).save(letters / f"{number}.png")
        index.add(letters, text="recognised")

    (letters := tmp_path / "letters").mkdir()
    add(first := ["Jolin Smith", "farmer", "Kew"])
    assert len({line.box.x for line in index.lines("letters", "1")}) == 3
    index.corrections(folder).save("letters", "1", "l0", "John Smith")
    add(["Mary Brown", "weaver", "Leeds"], first)
    assert corrected_lines(index) == {"letters/2:l0": "John Smith"}


def test_pages_with_one_placeholder_for_a_scan_are_told_apart_by_their_text(index, tmp_path, folder):
    def add(*texts):
        for number, text in enumerate(texts, 1):
            (letters / f"{number}.xml").write_text(page_xml([("l1", 30, text)], f"{number}.png"))
            printed(["image missing"]).save(letters / f"{number}.png")
        index.add(letters, text="recognised")

    (letters := tmp_path / "letters").mkdir()
    add("the palm housc", "a walled garden")
    index.corrections(folder).save("letters", "1", "l1", "the palm house")
    index.remove("letters", ["1"])
    assert index.corrections(folder).of_page("letters", "2") == {}
    add("in front", "the palm housc", "a walled garden")
    assert corrected_lines(index) == {"letters/2:l1": "the palm house"}


@pytest.mark.parametrize("suffix", [".pdf", ".tif"])
def test_corrections_follow_their_scans_when_a_page_is_put_in_front(index, tmp_path, folder, suffix):
    texts = [["the title page", "of this book"], ["the palm house", "a walled garden"], ["frost in the night"]]
    (photos := tmp_path / "letters").mkdir()

    def add(pages):
        first, *rest = map(printed, pages)
        first.save(photos / f"book{suffix}", save_all=True, append_images=rest)
        return index.add(photos)

    add(texts[1:])
    corrections = index.corrections(folder)
    corrections.save("letters", "book-1", "l2", "A Walled Garden")
    corrections.save("letters", "book-2", "l1", "Frost in the Night")
    assert add(texts).set_aside == 0
    expected = {"letters/book-2:l2": "A Walled Garden", "letters/book-3:l1": "Frost in the Night"}
    assert corrected_lines(index) == afresh(tmp_path, folder, photos)["letters"] == expected
    for page, text in (("book-1", "The Title Page"), ("book-2", "The Palm House")):
        corrections.save("letters", page, "l1", text)
        expected[f"letters/{page}:l1"] = text
    learn(corrections)
    assert corrected_lines(index) == afresh(tmp_path, folder, photos)["letters"] == expected


def test_a_correction_outlasts_another_layout_of_its_scan(index, tmp_path, folder):
    letters = write_pages(tmp_path / "letters", {"1": ["the Hirnalaya", "from Kcw"]})
    printed(["a scan"]).save(letters / "1.jpg")
    index.add(letters)
    index.corrections(folder).save("letters", "1", "l2", "from Kew")
    (letters / "1.npz").unlink()
    (letters / "1.xml").write_text(page_xml([("l2", 26, "quite other"), ("l1", 17, "readings")]))
    index.add(letters, text="recognised")
    assert corrected_lines(index) == {"letters/1:l1": "from Kew"}
