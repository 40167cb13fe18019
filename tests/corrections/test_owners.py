"""A correction belongs to one line of one page of one collection, and stays there."""

import shlex
import shutil
import sqlite3
from contextlib import closing

import pytest
from elasticsearch import Elasticsearch

from kws_index import Index
from kws_index.ingest.corrections import following
from kws_index.ingest.corrections.alignment import align
from kws_index.ingest.indexing import builds, indexer
from tests.support import corrected_lines, kws, page_xml, printed, write_pages, write_texts

ROWS = ["we walked to kew on monday", "the frost lay on tho pond", "and then went home"]


def afresh(tmp_path, folder, *sources, collection=None):
    """What a new store makes of the folder."""
    with Index(tmp_path / f"new-{len(list(tmp_path.glob('new-*.db')))}.db") as index:
        reports = [index.add(it, collection=collection, corrected=folder, text="recognised") for it in sources]
        return {it.collection: corrected_lines(index, it.collection) for it in reports}


def learn(corrections, collection="letters"):
    outcome = kws(*shlex.split(corrections.command(collection))[1:])
    assert outcome.status == 0, outcome.err
    return outcome.err


def test_collections_with_the_same_page_keep_their_own(index, tmp_path, folder):
    letters, diary = (write_pages(tmp_path / name, {"0001": ["a line", "another"]}) for name in ("letters", "diary"))
    index.add(letters)
    corrections = index.corrections(folder)
    corrections.save("letters", "0001", "l1", "of the letters")
    index.add(diary)
    assert corrections.of_page("diary", "0001") == {}
    corrections.save("diary", "0001", "l2", "of the diary")
    expected = {"letters": {"letters/0001:l1": "of the letters"}, "diary": {"diary/0001:l2": "of the diary"}}
    for name in expected:
        learn(corrections, name)
    assert {name: corrected_lines(index, name) for name in expected} == expected
    assert afresh(tmp_path, folder, diary, letters) == expected

    index.remove("letters")
    assert index.corrections(folder).of_page("diary", "0001") == {"l2": "of the diary"}
    learn(corrections, "diary")
    assert corrected_lines(index, "diary") == expected["diary"]
    index.add(letters)
    assert corrected_lines(index) == expected["letters"]


@pytest.mark.parametrize("volumes", [("1850", "1851"), ("a", "b/a")])
@pytest.mark.parametrize("apart", [False, True])
def test_volumes_with_the_same_page_keep_their_own(index, tmp_path, folder, volumes, apart):
    shelf, expected = tmp_path / "s", {}
    for volume in volumes:
        write_pages(shelf / volume, {"p": ["a line"]})
        index.add(shelf / volume if apart and "/" not in volume else shelf, collection="s")
        corrections = index.corrections(folder)
        assert corrections.of_page("s", f"{volume}/p") == {}
        corrections.save("s", f"{volume}/p", "l1", f"of {volume}")
        expected[f"{volume}/p:l1"] = f"of {volume}"
    learn(corrections, "s")
    assert corrected_lines(index, "s") == afresh(tmp_path, folder, shelf)["s"] == expected
    if "/" not in volumes[1]:
        assert afresh(tmp_path, folder, *(shelf / it for it in volumes[::-1]), collection="s")["s"] == expected


def test_the_same_pages_take_their_corrections_under_another_name(index, tmp_path, folder):
    index.add(write_texts(tmp_path / "letters", {"1": ROWS}), text="recognised")
    index.corrections(folder).save("letters", "1", "line-2", "The frost")
    assert afresh(tmp_path, folder, tmp_path / "letters", collection="x") == {"x": {"letters/1:line-2": "The frost"}}
    renamed = (tmp_path / "letters").rename(tmp_path / "box")
    assert afresh(tmp_path, folder, renamed) == {"box": {"box/1:line-2": "The frost"}}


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


@pytest.mark.parametrize("moment", ["before the build", "before it goes live", "as it goes live"])
def test_a_line_that_is_saved_while_the_store_learns_is_kept(index, tmp_path, folder, monkeypatch, moment):
    index.add(write_pages(tmp_path / "letters", {"1": ["a line", "another"], "2": ["a third"]}))
    with Index(index.address) as server:
        corrections = server.corrections(folder)
        corrections.save("letters", "1", "l1", "first")
        owner = builds if moment == "before the build" else type(index._store)
        name = {"before the build": "make_models", "before it goes live": "flush", "as it goes live": "publish"}[moment]
        step, unsaved = getattr(owner, name), [("1", "l2", "second"), ("2", "l1", "third")]

        def save_first(*arguments):
            edits, unsaved[:] = list(unsaved), []
            for edit in edits:
                corrections.save("letters", *edit)
            return step(*arguments)

        monkeypatch.setattr(owner, name, save_first)
        learn(corrections)
    assert corrected_lines(index) == {"letters/1:l1": "first", "letters/1:l2": "second", "letters/2:l1": "third"}


def test_a_line_that_is_saved_while_its_page_moves_and_changes_follows_it(index, tmp_path, folder, monkeypatch):
    index.add(letters := write_texts(tmp_path / "letters", {"1": ROWS}), text="recognised")
    unsaved = [("letters", "1", "line-2", "The frost")]

    def save_first(*arguments):
        while unsaved:
            index.corrections(folder).save(*unsaved.pop())
        return describe(*arguments)

    describe = indexer._IndexRun._describe
    monkeypatch.setattr(indexer._IndexRun, "_describe", save_first)
    assert index.add(write_texts(letters, {"1": ["a title", "in front"], "2": [*ROWS, "one more"]})).set_aside == 0
    assert corrected_lines(index) == {"letters/2:line-2": "The frost"}


def test_what_a_killed_run_has_moved_is_reported_until_its_page_comes(index, tmp_path, folder, monkeypatch):
    def killed(*arguments):
        raise KeyboardInterrupt

    index.add(letters := write_texts(tmp_path / "letters", {"1": ROWS, "2": ["quite other"]}), text="recognised")
    corrections = index.corrections(folder)
    corrections.save("letters", "1", "line-2", "The frost")
    write_texts(letters, {"1": ["in front"], "2": ROWS, "3": ["quite other"]})
    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(indexer._IndexRun, "_describe", killed)
        index.add(letters)
    assert [aside.text for aside in corrections.set_aside("letters")] == ["The frost"]
    assert (index.add(letters).set_aside, corrected_lines(index)) == (0, {"letters/2:line-2": "The frost"})


def test_the_printed_command_keeps_and_learns_from_every_folder(index, tmp_path, folder):
    index.add(write_pages(tmp_path / "box1", {"1": ["a lime", "another"], "2": ["more"]}), collection="letters")
    index.add(write_pages(tmp_path / "box2", {"1": ["tho pond"]}), collection="letters")
    index.corrections(tmp_path / "earlier").save("letters", "box1/1", "l1", "a line")
    corrections = index.corrections(folder)
    corrections.save("letters", "box1/1", "l2", "Another")
    corrections.save("letters", "box2/1", "l1", "the pond")
    assert "3 corrected lines on 2 pages" in learn(corrections)
    assert corrected_lines(index) == {"box1/1:l1": "a line", "box1/1:l2": "Another", "box2/1:l1": "the pond"}


def test_the_scans_of_another_folder_teach_too(tmp_path, folder):
    with Index() as index:
        for box, pages in (("box1", "12"), ("box2", "1")):
            (tmp_path / box).mkdir()
            for page in pages:
                printed([f"the palm house {box} {page}"]).save(tmp_path / box / f"{page}.png")
            index.add(box, collection="letters")
            index.corrections(folder).save("letters", f"{box}/1", "l1", "The Palm House")
        assert "needs 10 corrected lines and has 2" in learn(index.corrections(folder))


def damage(index, request, table, kind):
    if index.address.endswith(".db"):
        with closing(sqlite3.connect(index.address, isolation_level=None)) as connection:
            assert connection.execute(table).rowcount
        return
    with Elasticsearch(request.getfixturevalue("elasticsearch").url) as api:
        name = index.address.partition("?")[0].rpartition("/")[2]
        hit = api.search(index=name, query={"term": {"kind": kind}})["hits"]["hits"][0]
        change = {"text": "x"} if kind == "line" else {"kind": kind, "order": hit["_id"], "model": "AAAA"}
        api.update(index=hit["_index"], id=hit["_id"], routing=hit.get("_routing"), doc=change, refresh=True)


@pytest.mark.parametrize(
    ("table", "kind"),
    [("UPDATE lines SET reading = x'00'", "line"), ("UPDATE corrections SET record = x'00'", "corrections")],
)
def test_mending_keeps_corrections(index, tmp_path, folder, request, table, kind):
    index.add(letters := write_pages(tmp_path / "letters", {"1": ["a line", "another"]}))
    index.corrections(folder).save("letters", "1", "l2", "kept")
    damage(index, request, table, kind)
    assert index.check() != []
    assert index.add(letters, dry_run=True).actions == {"letters/1": "mend" if kind == "line" else "unchanged"}
    index.add(letters)
    assert (index.check(), corrected_lines(index)) == ([], {"letters/1:l2": "kept"})
    index.add(letters, rebuild=True)
    assert corrected_lines(index) == {"letters/1:l2": "kept"}


def test_other_reading_options_keep_corrections_and_are_in_the_command(index, tmp_path, folder):
    index.add(letters := write_texts(tmp_path / "letters", {"1": ROWS}), text="recognised")
    corrections = index.corrections(folder)
    corrections.save("letters", "1", "line-2", "The frost")
    assert index.add(write_texts(letters, {"2": ["un café"]}, "cp1252"), encoding="cp1252").pages == 2
    learn(corrections)
    assert corrected_lines(index) == {"letters/1:line-2": "The frost"}


def test_a_copy_of_the_store_has_the_corrections_too(index, tmp_path, folder):
    index.add(letters := write_pages(tmp_path / "letters", {"1": ["a line"]}))
    index.corrections(folder).save("letters", "1", "l1", "kept")
    shutil.rmtree(folder)
    with Index(tmp_path / "copy.db") as copy:
        index.copy_to(copy)
        copy.remove("letters")
        copy.add(letters)
        assert corrected_lines(copy) == {"letters/1:l1": "kept"}
    assert kws("remove", "letters", "--corrections", "--store", index.address).status == 0
    index.add(letters)
    assert corrected_lines(index) == {}


def test_a_correction_returns_with_a_page_that_was_replaced(index, tmp_path, folder):
    first, second = write_texts(tmp_path / "1850", {"1": ROWS}), write_texts(tmp_path / "1851", {"1": ["quite other"]})
    index.add(first, collection="letters", text="recognised")
    index.corrections(folder).save("letters", "1", "line-2", "The frost")
    assert index.add(second, collection="letters", text="recognised", replace=True).set_aside == 1
    index.add(second, collection="letters")
    index.remove("letters")
    index.add(first, collection="letters", text="recognised")
    assert corrected_lines(index) == {"1850/1:line-2": "The frost"}
