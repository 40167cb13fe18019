"""Correcting lines in a real Chromium. No typed text is lost, and none is saved unasked."""

import re

import pytest
from PIL import Image
from playwright.sync_api import expect

from kws_index import Index
from tests.support import corrected_lines, page_xml, printed, serving, write_pages, write_texts

FIRST = ["la {v.4 u.6}ille", "tho frosl lay on the pond for the whole of that long and bitter week", *["a line"] * 26]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """One server for all tests, each of which has a collection of its own."""
    folder = tmp_path_factory.mktemp("editor")
    letters = write_pages(folder / "letters", {"1": FIRST, "2": ["second page", "last line"]})
    for name in "12":
        Image.new("L", (2000, 3000), 200).save(letters / f"{name}.jpg")
    with Index(folder / "kws.db") as index:
        index.add(letters)
        with serving("--store", folder / "kws.db", "--corrected", folder / "corrected") as url:
            yield index, folder, url


class Editor:
    def __init__(self, page, site, collection):
        self.page, (self.index, self.folder, self.url), self.collection = page, site, collection
        self.box, self.status = page.locator("#line-text"), page.locator("#saving")
        self.notices = page.locator("#viewer .unsaved")
        self.index.add(self.folder / "letters", collection=collection)

    def open(self, name="1", line="l1"):
        self.page.goto(f"{self.url}?collection={self.collection}&page={name}&line={line}")
        self.click("Correct")
        expect(self.page.locator("#line-image img")).to_be_visible()

    def click(self, name):
        self.page.locator("#viewer").get_by_role("button", name=name, exact=True).click()

    def retype(self, text):
        self.page.keyboard.press("Control+a")
        self.page.keyboard.type(text, delay=2)

    def save_elsewhere(self, line, text):
        self.index.corrections(self.folder / "corrected").save(self.collection, "1", line, text)

    def add_scans(self, folder, *texts):
        letters = write_pages(folder / "letters", {f"{name}": [text, "more"] for name, text in enumerate(texts, 1)})
        for name, text in enumerate(texts, 1):
            printed([text]).save(letters / f"{name}.jpg")
        self.index.add(letters, collection=self.collection)

    def hold(self, name):
        """Keeps the requests to a route from the server until the function that it returns is called."""
        held, is_held = [], [True]
        self.page.route(
            re.compile(rf"/api/{name}\b"), lambda route: held.append(route) if is_held else route.continue_()
        )

        def release():
            self.page.wait_for_timeout(200)  # Playwright calls its handlers only while it waits
            assert held
            is_held.clear()
            for route in held:
                route.continue_()

        return release

    def saved(self):
        expect(self.status).not_to_contain_text("Saving")
        return {name.partition("/")[2]: text for name, text in corrected_lines(self.index, self.collection).items()}


@pytest.fixture
def editor(page, site, tmp_path):
    return Editor(page, site, tmp_path.name)


def test_fast_typing_loses_nothing_and_cannot_overrule_another_tab(editor, page):
    editor.open()
    editor.save_elsewhere("l1", "from another tab")
    for number in range(1, 7):
        editor.retype(f"line number {number}\n")
    page.keyboard.type(" unfinished")
    expect(page.locator("#progress")).to_contain_text("6 lines done")
    typed = {f"1:l{number}": f"line number {number}" for number in range(1, 7)}
    assert editor.saved() == typed | {"1:l1": "from another tab"}
    expect(editor.box).to_have_value("a line unfinished")
    editor.click("Save it again")
    expect(editor.notices).to_be_empty()
    assert editor.saved() == typed


@pytest.mark.parametrize("fault", ["server away", "conflict"])
@pytest.mark.parametrize("reloads", [False, True])
def test_text_that_could_not_be_saved_comes_back_into_the_box(editor, page, fault, reloads):
    editor.open()
    if fault == "conflict":
        editor.save_elsewhere("l1", "from another tab")
    else:
        page.route("**/api/**", lambda route: route.abort())
    editor.retype("la ville\n")
    expect(editor.notices).to_contain_text("Line 1 of letters/1 is not saved as “la ville”")
    page.keyboard.type(" and on")
    expect(editor.box).to_have_value(f"{FIRST[1]} and on")
    expect(page.locator("#q")).to_have_value("")
    page.unroute("**/api/**")
    if reloads:
        editor.open()
    else:
        page.keyboard.press("ArrowUp")
    expect(editor.box).to_have_value("la ville")
    page.keyboard.press("Enter")
    expect(editor.status).to_have_text("Line 1 is saved.")
    expect(editor.box).to_have_value(f"{FIRST[1]} and on")
    expect(editor.notices).to_be_empty()
    assert editor.saved() == {"1:l1": "la ville"}


def test_letters_are_never_shortcuts_after_a_click(editor, page):
    editor.open()
    editor.retype("i")
    for target in ("#zoom-in", "#zoom-fit", "#transcript button >> nth=0", "#viewer-title"):
        page.locator(target).click()
        page.keyboard.type("n p0c-")
    page.locator("#zoom-out").focus()
    page.keyboard.type("n")
    expect(editor.box).to_have_value("i" + "n p0c-" * 4 + "n")
    expect(page.locator("#viewer-title")).to_have_text("1")
    assert editor.saved() == {}


@pytest.mark.parametrize("way", ["Close", "Escape", "PageDown"])
def test_leaving_neither_saves_nor_drops_unfinished_text(editor, page, way):
    editor.open()
    editor.retype("la vi")
    editor.click(way) if way == "Close" else page.keyboard.press(way)
    expect(page.locator(".unsaved:visible").last).to_contain_text("is not saved as “la vi”")
    editor.open()
    expect(editor.box).to_have_value("la vi")
    page.keyboard.press("ArrowDown")
    editor.click("Drop it")
    page.keyboard.press("ArrowUp")
    expect(editor.box).to_have_value("la uille")
    assert editor.saved() == {}


def test_keys_that_are_typed_while_a_page_loads_reach_its_lines(editor, page):
    editor.open(line="l28")
    release = editor.hold("page")
    for text in ("The end\n", "Second page\n", "Last l"):
        editor.retype(text)
    release()
    expect(page.locator("#progress")).to_contain_text("2 lines done")
    expect(editor.box).to_have_value("Last l")
    page.keyboard.type("ine\n")
    expect(editor.status).to_have_text("That was the last line. It is saved.")
    assert editor.saved() == {"1:l28": "The end", "2:l1": "Second page", "2:l2": "Last line"}


@pytest.mark.parametrize("fault", ["Escape", "reload", "a line is done there"])
def test_keys_that_reach_no_line_stay_a_draft_and_are_saved_nowhere(editor, page, fault):
    if fault == "a line is done there":
        editor.index.corrections(editor.folder / "corrected").save(editor.collection, "2", "l1", "Done")
    editor.open(line="l28")
    release = editor.hold("page")
    for text in ("The end\n", "Second page\n"):
        editor.retype(text)
    if fault == "Escape":
        page.keyboard.press("Escape")
    if fault == "reload":
        expect(editor.status).not_to_contain_text("Saving")
        page.reload(wait_until="commit")
    else:
        release()
    expect(page.locator(".unsaved:visible").last).to_contain_text("is not saved as “Second page”")
    page.unroute_all(behavior="ignoreErrors")
    editor.open()
    editor.click("Put it in line 1")
    expect(editor.box).to_have_value("Second page")
    assert "Second page" not in editor.saved().values()


def test_drafts_and_open_tabs_follow_a_scan_when_a_page_is_put_in_front(editor, page, tmp_path):
    editor.collection += "-scans"
    editor.add_scans(tmp_path, "the palm house")
    editor.open(line="l2")
    editor.retype("a draft")
    page.keyboard.press("ArrowUp")
    editor.add_scans(tmp_path, "in front", "the palm house")
    editor.retype("The Palm House\n")
    expect(page.locator("#viewer-title")).to_have_text("2")
    expect(editor.box).to_have_value("a draft")
    page.keyboard.press("Enter")
    assert editor.saved() == {"2:l1": "The Palm House", "2:l2": "a draft"}


@pytest.mark.parametrize("inserted", ["row", "page"])
def test_a_save_is_never_made_on_a_line_that_has_taken_its_id(editor, page, tmp_path, inserted):
    rows = ["baptised on day 101", "baptised on day 102"]
    editor.collection += "-rows"
    editor.index.add(write_texts(tmp_path / "letters", {"1": rows}), collection=editor.collection, text="recognised")
    page.goto(f"{editor.url}?collection={editor.collection}&page=1&line=line-1")
    editor.click("Correct")
    expect(editor.box).to_have_value(rows[0])
    editor.retype("The first\n")
    expect(page.locator("#transcript li").first).to_have_text("The first")
    editor.retype("The second")
    pages = {"1": ["a heading", *rows]} if inserted == "row" else {"1": ["a title", "baptised on day 100"], "2": rows}
    editor.index.add(write_texts(tmp_path / "letters", pages), collection=editor.collection)
    page.keyboard.press("Enter")
    expect(editor.notices).to_contain_text("its lines have changed")
    editor.retype("typed on blindly\n")
    expect(editor.notices).to_contain_text("A line of letters/1 is not saved as “typed on blindly”")
    if inserted == "row":
        expect(editor.notices).to_contain_text("Line 3 of letters/1 is not saved as “The second”")
        editor.click("Save it again")
        expect(editor.notices).not_to_contain_text("The second")
        editor.click("Go on at line 2")
        expect(editor.box).to_have_value("The first")
        assert editor.saved() == {"1:line-2": "The first", "1:line-3": "The second"}
    else:
        expect(editor.notices).to_contain_text("A line of letters/1 is not saved as “The second”")
        expect(editor.notices).not_to_contain_text("Save it")
        assert editor.saved() == {"2:line-1": "The first"}


def test_the_next_page_is_the_next_scan_when_a_page_was_put_in_front(editor, page, tmp_path):
    editor.collection += "-turn"
    editor.add_scans(tmp_path, "the palm house", "a walled garden")
    editor.open(line="l2")
    editor.add_scans(tmp_path, "in front", "the palm house", "a walled garden")
    editor.retype("The end\n")
    expect(editor.box).to_have_value("a walled garden")
    editor.retype("A Walled Garden\n")
    assert editor.saved() == {"2:l2": "The end", "3:l1": "A Walled Garden"}


def test_the_editor_stops_when_its_scan_gets_a_layout_with_other_ids(editor, page, tmp_path):
    def add(ids):
        lines = [(name, 30, text) for name, text in zip(ids, ["the first", "the second", "the third"], strict=True)]
        (letters / "1.xml").write_text(page_xml(lines, "1.png"))
        editor.index.add(letters, collection=editor.collection, text="recognised")

    editor.collection += "-layout"
    (letters := tmp_path / "letters").mkdir()
    printed(["a scan"]).save(letters / "1.png")
    add(["l0", "l1", "l2"])
    editor.open(line="l1")
    add(["l1", "l2", "l3"])
    editor.retype("The Second\n")
    expect(editor.notices).to_contain_text("its lines have changed")
    editor.click("Save it again")
    expect(editor.notices).not_to_contain_text("The Second")
    assert editor.saved() == {"1:l2": "The Second"}


def test_an_undo_that_comes_too_late_says_so(editor, page):
    editor.open()
    editor.retype("la ville\n")
    editor.saved()
    editor.save_elsewhere("l1", "from another tab")
    editor.click("Undo line 1")
    expect(editor.box).to_have_value("from another tab")
    expect(editor.status).to_contain_text("Line 1 is as it was")


def test_undo_makes_the_true_word_findable_again(editor, page):
    def found():
        return [hit.line for hit in editor.index.search("ville", collection=editor.collection, min_score=0.1)]

    editor.open()
    page.keyboard.press("Enter")
    assert (editor.saved(), found()) == ({"1:l1": "la uille"}, [])
    editor.click("Undo line 1")
    expect(editor.status).to_contain_text("Line 1 is as the recogniser read it")
    expect(editor.box).to_have_value("la uille")
    assert (editor.saved(), found()) == ({}, ["l1"])

    editor.click("No text")
    expect(page.locator("#transcript li").first).to_have_class(re.compile("no-text"))
    assert found() == []
    editor.open()
    editor.click("Undo line 1")
    expect(editor.box).to_have_value("la uille")
    assert found() == ["l1"]


def test_a_missed_line_is_drawn_on_the_scan(editor, page):
    editor.open("2")
    editor.click("Whole page")
    editor.click("Draw a line")
    sheet = page.locator("#sheet").bounding_box()
    page.mouse.move(sheet["x"] + 0.1 * sheet["width"], sheet["y"] + 0.5 * sheet["height"])
    page.mouse.down()
    page.mouse.move(sheet["x"] + 0.6 * sheet["width"], sheet["y"] + 0.54 * sheet["height"])
    page.mouse.up()
    page.keyboard.type("a postscript\n and on")
    expect(page.locator("#transcript li")).to_have_text(["second page", "last line", "a postscript"])
    (hit,) = editor.index.search("postscript", collection=editor.collection, min_score=0.9)
    assert hit.spots[0].line_box == pytest.approx((200, 1500, 1000, 120), abs=10)
    expect(editor.box).to_have_value("second page and on")
    editor.click("Undo the drawn line")
    expect(page.locator("#transcript li")).to_have_count(2)


def test_a_click_beside_a_lines_words_brings_the_scan_to_it(editor, page):
    page.goto(f"{editor.url}?collection={editor.collection}&page=1&line=l1")
    expect(page.locator("#marks .line.chosen")).to_be_in_viewport()
    expect(page.locator("#marks .line").first).not_to_be_in_viewport()  # the last line's
    last = page.locator("#transcript li").last
    last.click(position={"x": last.bounding_box()["width"] - 10, "y": 10})
    expect(last).to_have_attribute("aria-current", "true")
    expect(page.locator("#marks .line").first).to_be_in_viewport(ratio=0.99)


def test_a_waiting_save_shows_and_a_trailing_space_is_no_conflict(editor, page):
    editor.open()
    release = editor.hold("corrections")
    editor.retype("la  ville \n")
    expect(editor.status).to_have_text("Saving 1 line…")
    page.keyboard.press("ArrowUp")
    editor.retype("La ville \n")
    expect(editor.status).to_have_text("Saving 2 lines…")
    page.keyboard.type(" ")
    release()
    expect(page.locator("#transcript li").first).to_have_text("La ville")
    expect(editor.box).to_have_value(f"{FIRST[1]} ")
    assert editor.saved() == {"1:l1": "La ville"}
    page.keyboard.press("ArrowUp")
    page.keyboard.type("!\n")
    assert editor.saved() == {"1:l1": "La ville!"}
    expect(editor.notices).to_be_empty()


def test_a_correction_that_is_set_aside_is_listed(editor, page):
    editor.save_elsewhere("l1", "la ville")
    editor.index.remove(editor.collection, ["1"])
    editor.open("2")
    page.get_by_text("1 correction set aside").click()
    editor.click("Put it in line 1")
    expect(editor.box).to_have_value("la ville")
    page.keyboard.press("Enter")
    expect(page.locator("#set-aside")).to_be_hidden()
    assert editor.saved() == {"2:l1": "la ville"}
    editor.click("Undo line 1")
    expect(editor.notices).to_contain_text("is not saved as “la ville”")


def test_no_click_and_no_other_tab_takes_typed_text_away(editor, page):
    editor.save_elsewhere("l1", "earlier work")
    editor.open()
    editor.retype("unsaved")
    editor.click("Undo line 1")
    expect(editor.box).to_have_value("la uille")
    editor.notices.locator(".notice", has_text="“unsaved”").get_by_role("button", name="Drop it").click()
    editor.retype("half a li")
    editor.click("Put it in line 1")
    expect(editor.box).to_have_value("earlier work")
    expect(editor.notices).to_contain_text("is not saved as “half a li”")

    page.keyboard.press("ArrowDown")
    other = page.context.new_page()
    other.goto(f"{editor.url}?collection={editor.collection}&page=1&line=l2")
    other.locator("#correct").click()
    expect(other.locator("#line-text")).to_have_value(FIRST[1])
    editor.retype("in the first tab")
    other.wait_for_function("() => JSON.stringify(localStorage).includes('in the first tab')")
    other.keyboard.press("Enter")
    expect(editor.notices).to_contain_text("is not saved as “in the first tab”")


def test_on_a_phone_each_line_is_whole_and_readable_and_can_be_cited(editor, page):
    page.set_viewport_size({"width": 375, "height": 667})
    editor.open()
    page.keyboard.press("ArrowDown")
    expect(editor.box).to_have_value(FIRST[1])
    expect(page.locator("#marks .line.chosen")).to_be_in_viewport(ratio=0.99)
    assert page.locator("#line-image .cutting").bounding_box()["height"] >= 60
    assert page.evaluate("document.querySelector('#viewer').scrollWidth") <= 375
    editor.click("Cite")
    expect(page.locator("#citation")).to_be_in_viewport(ratio=0.99)
