"""The notebook and search by example in a real Chromium, on both stores."""

import csv
import io
import json
import shutil

import pytest
from playwright.sync_api import expect

from kws_index import Index
from tests.support import DEMO, ROOT, STORES, serving

MARKUP = "=<img src=x onerror=alert(1)>"
SAVED = ROOT / "tests/fixtures/notebook-1.json"
SEARCH = "?q=rhododendron&sort=order"


@pytest.fixture(scope="module", params=STORES)
def url(request, demo_store, module_address):
    with Index(address := module_address(request.param)) as index:
        Index(demo_store).copy_to(index)
    with serving("--store", address, "--credit", "Our archive") as served:
        yield served


def judge(page, keys, first=0):
    page.locator("#hits a").nth(first).focus()
    for key in keys:
        page.keyboard.press(key)


def expect_answers(page, answers):
    """One letter for each hit, or a dot."""
    shown = "[...document.querySelectorAll('#hits li')].map((it) => it.dataset.answer?.[0] ?? '.').join('')"
    page.wait_for_function(f"answers => {shown} === answers", arg=answers)


def downloaded(page, name):
    with page.expect_download() as download:
        page.get_by_role("button", name=name, exact=True).click()
    return download.value.path()


def test_verdicts_by_key_and_button_in_every_view(page, url):
    page.goto(url + SEARCH)
    expect(page.locator("#hits li")).to_have_count(4)
    expect(page.locator("#tally")).to_be_hidden()
    judge(page, "yn")
    expect(page.locator("#hits a").nth(2)).to_be_focused()
    expect(page.locator("#tally")).to_contain_text("1 confirmed. About 2 are probably still unseen")
    page.get_by_role("button", name="Word images").click()
    expect(page.locator("#hits.words")).to_be_visible()
    judge(page, ["y", "ArrowLeft", "ArrowLeft", "u"], first=2)
    expect_answers(page, "y.y.")
    page.locator("#hits li").first.get_by_role("button", name="Yes").click()
    page.reload()
    expect_answers(page, "..y.")
    page.locator("#hits a").first.click()
    expect(page.locator("#viewer-place")).to_contain_text("Hit 1 of 4")
    page.keyboard.press("x")
    expect(page.locator("#viewer-place")).to_contain_text("Hit 2 of 4")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#viewer").get_by_role("button", name="Yes")).to_have_attribute("aria-pressed", "true")
    page.keyboard.press("Escape")
    expect_answers(page, "n.y.")


def test_a_topic_its_variants_notes_and_exports(page, url):
    page.goto(url + SEARCH)
    judge(page, "yn")
    page.get_by_role("link", name="Open the topic").click()
    page.get_by_label("A variant").fill("magnolia")
    page.keyboard.press("Enter")
    expect(page.locator("#q")).to_have_value("rhododendron OR magnolia")
    expect(page.locator("#tally")).to_contain_text("more hits to find nine in ten")
    expect(page.locator("#hits mark", has_text="magnolia").first).to_be_visible()
    listed = page.locator("#hits li").count()
    page.locator("#hits li", has_text="journal-4").filter(has_text="agnolia").get_by_role("button", name="Yes").click()
    expect(page.locator("#topic-lists")).to_contain_text("Confirmed 2")
    expect(page.locator("#hits li")).to_have_count(listed)
    page.get_by_role("button", name="Go on with the unchecked").click()
    expect(page.locator("#hits li")).to_have_count(listed - 1)
    page.get_by_text("Notes", exact=True).click()
    page.get_by_label("A note").fill(f"{MARKUP}\nER  - ")

    rows = list(csv.DictReader(io.StringIO(downloaded(page, "CSV").read_text("utf-8-sig"))))
    assert [(row["page"], row["shelfmark"]) for row in rows] == [("journal-1", "DEMO/1/1"), ("journal-4", "DEMO/1/2")]
    assert rows[0]["notes"] == f"'{MARKUP}\nER  - "
    references = downloaded(page, "For Zotero").read_text().splitlines()
    assert (references[0], references.count("ER  - ")) == ("TY  - MANSCPT", 2)
    assert {"AN  - DEMO/1/1, page journal-1, line 4", "DB  - Our archive", f"UR  - {rows[0]['link']}"} <= set(
        references
    )
    assert "N1  - <p>=&lt;img src=x onerror=alert(1)&gt;</p><p>ER - </p>" in references

    page.get_by_role("button", name="To print").click()
    expect(page.locator("#report li")).to_contain_text([rows[0]["citation"], rows[1]["citation"]])
    expect(page.locator("#report img").last).not_to_have_js_property("naturalWidth", 0)
    expect(page.locator("#report")).to_contain_text(MARKUP)
    expect(page.locator("#report .fill[data-count]").first).to_be_visible()
    page.goto(rows[1]["link"])
    expect(page.locator("#transcript mark.current")).to_contain_text("agnolia")


def test_a_list_of_names_and_the_file(page, url, browser, tmp_path):
    page.goto(f"{url}?notebook=true")
    page.get_by_label("Names, one in each row").fill("magnolia\nzebra; okapi\n(bad\n" + "x" * 301)
    page.get_by_role("button", name="Add the names").click()
    expect(page.locator("#topics tr")).to_contain_text(["magnolia3.", "okapi0.0 (0)00", "never closed"])
    expect(page.get_by_label("Names, one in each row")).to_have_value("x" * 301)
    page.locator("#notebook-file").set_input_files(SAVED)
    expect(page.locator("#topics tr", has_text="rhododendron").locator("td").nth(1)).to_have_text("2")
    saved = downloaded(page, "Save as a file")
    page.get_by_role("button", name="Remove the topic rhododendron").click()
    expect(page.locator("#topics tr")).to_have_count(3)

    content = json.loads(saved.read_text())
    damaged = content | {"records": [*content["records"], {"kind": "verdict", "topic": "a", "id": "", "time": 1}]}
    for text, message in (
        ("{", "cut short"),
        (json.dumps(content | {"version": 2}), "version 2"),
        (json.dumps(damaged), "damaged"),
    ):
        (tmp_path / "bad.json").write_text(text)
        page.locator("#notebook-file").set_input_files(tmp_path / "bad.json")
        expect(page.locator("#notebook-status")).to_contain_text(message)
        expect(page.locator("#topics tr")).to_have_count(3)
    page.locator("#notebook-file").set_input_files(saved)
    expect(page.locator("#topics tr")).to_have_count(4)
    page.goto(url + SEARCH)
    expect_answers(page, "yny.")


def test_a_variant_that_is_a_topic_lends_its_mentions(page, url):
    page.goto(f"{url}?q=magnolia")
    judge(page, "yn")
    page.goto(url + SEARCH)
    judge(page, "y")
    page.get_by_role("link", name="Open the topic").click()
    page.get_by_label("A variant").fill("Magnolia")
    page.keyboard.press("Enter")
    expect(page.locator("#topic-lists")).to_contain_text("Confirmed 2Rejected 0")


def test_two_tabs_lose_nothing(page, url):
    other = page.context.new_page()
    for tab in (page, other):
        tab.goto(url + SEARCH)
        expect_answers(tab, "....")
    judge(page, "y")
    judge(other, "n", first=1)
    judge(page, "y", first=2)
    judge(other, "n")
    for tab in (page, other):
        expect_answers(tab, "nny.")
        tab.get_by_role("link", name="Open the topic").click()
        tab.get_by_text("Notes", exact=True).click()
    page.get_by_label("A note").last.fill("one")
    other.get_by_label("A note").last.fill("two")
    page.reload()
    expect(page.get_by_label("A note")).to_have_count(3)


def test_a_box_round_a_word_finds_its_other_places(page, url):
    page.goto(f"{url}{SEARCH}&hit=2")
    expect(page.locator("#sheet .current")).to_be_visible()
    box = page.locator("#sheet .current").bounding_box()
    page.get_by_role("button", name="Find similar").click()
    page.mouse.move(box["x"] - 5, box["y"] + 5)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] - 8, box["y"] + box["height"])
    page.mouse.up()
    expect(page.locator("#example")).to_contain_text("It may read rhododendron")
    expect(page.locator("#hits li")).to_have_count(4)
    expect(page.locator("#hits li").first).to_contain_text("journal-2")
    judge(page, "y", first=1)
    expect(page.locator("#tally")).to_contain_text("Open the topic Like “rhododendron”")
    page.locator("#hits a").last.click()
    page.locator("#transcript mark.current").click()
    with page.expect_download() as download:
        expect(page.get_by_role("link", name="Find words like this one")).to_be_visible()
        page.get_by_role("button", name="Download").click()
        page.get_by_role("link", name="Text").first.click()
    assert download.value.path().read_text().startswith("[Page ")


def test_the_folder_keeps_the_notebook_over_indexing_and_for_another_browser(
    page, browser, demo_pages, index, tmp_path
):
    index.add(demo_pages, lm_text=DEMO / "lm-text.txt")
    with serving("--corrected", "corrected") as url:
        page.goto(url + SEARCH)
        page.route("**/api/notebook*", lambda route: route.abort())
        judge(page, "yny")
        expect(page.locator("#notebook-trouble")).to_contain_text("lacks the notebook's latest changes")
        page.unroute("**/api/notebook*")
        with page.expect_response(lambda response: response.request.method == "POST" and "notebook" in response.url):
            page.reload()
    for suffix in (".xml", ".npz", ".jpg"):
        shutil.move(demo_pages / f"journal-1{suffix}", demo_pages / f"journal-5{suffix}")
    layout = demo_pages / "journal-5.xml"
    layout.write_text(layout.read_text().replace("journal-1", "journal-5"))
    index.add(demo_pages, rebuild=True, prune=True, lm_text=DEMO / "lm-text.txt")
    with serving("--corrected", "corrected") as url, browser.new_context() as context:
        fresh = context.new_page()
        fresh.goto(url + SEARCH)
        expect_answers(fresh, "ny.y")
        index.remove("demo", ["journal-3"])
        fresh.get_by_role("link", name="Open the topic").click()
        expect(fresh.locator("#unplaced li")).to_contain_text(["journal-3"])
        assert "no longer on the site" in downloaded(fresh, "CSV").read_text()


def test_a_note_that_two_browsers_change_stays_in_both_versions(page, browser, demo_store, tmp_path):
    def type_on(tab, text):
        with tab.expect_response(lambda response: response.request.method == "POST" and "notebook" in response.url):
            tab.get_by_label("A note").first.fill(text)

    (folder := tmp_path / "corrected").mkdir()
    shutil.copy(SAVED, folder / "kws-notebook.json")
    with (
        serving("--store", shutil.copy(demo_store, tmp_path), "--corrected", folder) as url,
        browser.new_context() as context,
    ):
        other = context.new_page()
        for tab in (page, other):
            tab.goto(f"{url}?topic=rhododendron")
            expect(tab.get_by_label("A note")).to_have_count(2)
        type_on(page, "Seedlings")
        type_on(other, "The old tree")
        page.reload()
        expect(page.get_by_label("A note")).to_have_count(3)
        assert {box.input_value() for box in page.get_by_label("A note").all()} == {"Seedlings", "The old tree", ""}
        page.get_by_label("A variant").fill("(unclosed")
        page.keyboard.press("Enter")
        expect(page.locator("#notices")).to_contain_text("never closed")
        assert downloaded(page, "For Zotero").read_text().count("TY  - ") == 2


def test_a_browser_that_keeps_nothing_says_so(page, url):
    page.add_init_script("Storage.prototype.setItem = () => { throw new Error('full'); }")
    page.goto(url + SEARCH)
    judge(page, "y")
    expect_answers(page, "y...")
    expect(page.locator("#notebook-trouble")).to_contain_text("save it as a file")
