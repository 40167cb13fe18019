"""The search page in a real Chromium."""

import functools
import io
import json
import re
import shutil
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from kws_index import Index
from tests.support import DEMO, ROOT, serving, write_pages

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def url(demo_store, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with Index(folder / "kws.db") as index:
        Index(demo_store).copy_to(index)
        index.add(write_pages(folder / "odd", {MARKUP: [f"text:{MARKUP} 😀 zebra", "text:שלום עולם"]}))
        (folder / "plain").mkdir()
        (folder / "plain" / "1.txt").write_text("an okapi")
        Image.new("L", (300, 400)).save(folder / "plain" / "1.png")
        index.add(folder / "plain", text="recognised")
    with serving("--store", folder / "kws.db", "--cors", "*") as address:
        yield address


def test_search_slide_open_go_back_and_export(page, url):
    page.goto(url)
    expect(page.locator("#examples a").first).to_be_visible()
    page.get_by_role("combobox", name="Search").fill("/18[67]\\d/ OR rhododendron")
    page.keyboard.press("Enter")
    hits = page.locator("#hits li")
    expect(hits.first.locator("mark")).to_be_visible()
    expect(page.locator("#hits img").first).not_to_have_js_property("naturalWidth", 0)
    many = hits.count()

    page.locator("#threshold").fill("99")
    expect(hits).not_to_have_count(many)
    few = hits.count()
    expect(page.locator("#count")).to_contain_text(f"{few} hits")
    assert 1 < few < many

    hits.first.locator("a").click()
    expect(page.locator("#sheet .current")).to_be_in_viewport()
    page.keyboard.press("ArrowRight")
    expect(page.locator("#viewer-place")).to_contain_text(f"Hit 2 of {few}")
    page.reload()
    expect(page.locator("#viewer-place")).to_contain_text(f"Hit 2 of {few}")
    page.go_back()
    expect(page.locator("#viewer")).to_be_hidden()
    expect(page.locator("#threshold")).to_have_value("99")

    with page.expect_download() as download:
        page.get_by_text("Export CSV").click()
    assert len(download.value.path().read_text("utf-8-sig").splitlines()) == few + 1


def test_the_scan_zooms_pans_and_shows_other_readings(page, url):
    page.goto(f"{url}?q=rhododendron&view=words&sort=order&hit=1")
    spot = page.locator("#sheet .current")
    before = spot.bounding_box()
    page.keyboard.press("+")
    zoomed = spot.bounding_box()
    assert zoomed["width"] == pytest.approx(1.4 * before["width"], rel=0.02)
    page.mouse.move(300, 300)
    page.mouse.down()
    page.mouse.move(350, 300)
    page.mouse.up()
    moved = spot.bounding_box()
    assert moved["x"] == pytest.approx(zoomed["x"] + 50, abs=1)
    page.mouse.click(moved["x"] + moved["width"] / 2, moved["y"] + moved["height"] / 2)
    expect(page.locator("#readings li").first).to_contain_text("rhododendron")
    page.keyboard.press("Escape")
    expect(page.locator("#hits.words img")).to_have_count(4)


def test_helpful_states(page, url):
    page.goto(f"{url}?q=kew (gardens")
    expect(page.locator(".error mark")).to_have_text("(")
    page.goto(f"{url}?q=qqqqq")
    expect(page.locator("#notices")).to_contain_text("No hits")
    page.goto(f"{url}?q=magnollya")
    page.locator("#notices").get_by_role("link", name="magnolia").click()
    expect(page.locator("#hits li")).to_have_count(3)


def test_markup_a_missing_scan_and_right_to_left_on_a_narrow_screen(page, url):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{url}?q=zebra OR שלום&collection=odd")
    expect(page.locator("#hits li").first).to_contain_text(f"{MARKUP} 😀 zebra")
    expect(page.locator("#hits mark")).to_have_text(["zebra", "שלום"])
    expect(page.locator("#hits li").first).to_contain_text("scan of this page is missing")
    assert page.locator("#hits p[dir]").last.evaluate("it => getComputedStyle(it).direction") == "rtl"
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.locator("#hits a").first.press("Enter")
    expect(page.locator("#viewer-title")).to_have_text(MARKUP)
    expect(page.locator(".missing")).to_be_visible()


def test_browse_turn_pages_and_search_for_a_reading(page, url):
    page.goto(url)
    page.locator("#shelf a", has_text="demo").click()
    page.locator("#shelf a", has_text="DEMO/1/2").click()
    expect(page.locator("#shelf img").first).not_to_have_js_property("naturalWidth", 0)
    page.locator("#shelf a", has_text="journal-3").press("Enter")
    expect(page.locator("#page-place")).to_have_text("Page 1 of 2")
    page.keyboard.press("PageDown")
    expect(page.locator("#viewer-title")).to_have_text("journal-4")
    page.keyboard.press("Escape")
    expect(page.locator("#shelf a", has_text="journal-4")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#transcript li").first).to_contain_text("Very hot. Watered the")
    for _ in range(4):
        page.keyboard.press("+")
    page.locator("#transcript li").last.get_by_role("button").last.click()
    expect(page.locator(".word.chosen")).to_be_in_viewport(ratio=0.95)
    page.locator("#readings a").first.click()
    expect(page.locator("#q")).to_have_value("rain")
    expect(page.locator("#hits li").first).to_contain_text("journal-4")


def test_dates_facets_and_the_timeline_filter(page, url):
    page.goto(f"{url}?q=rhododendron&collection=demo&sort=date&group=true")
    hits = page.locator("#hits a")
    expect(page.locator("#hits h3")).to_have_text(
        ["DEMO/1/1, Garden journal 2 hits", "DEMO/1/2, Garden journal 2 hits"]
    )
    page.get_by_label("From", exact=True).fill("May 1867")
    page.keyboard.press("Enter")
    expect(hits).to_contain_text(["journal-3", "journal-4"])
    page.locator("#facets a", has_text="summer").press("Enter")
    expect(hits).to_have_count(1)
    expect(page.locator("#facets a", has_text="summer")).to_be_focused()
    for _ in range(2):
        page.locator("#filters a").first.click()
    page.get_by_role("link", name="Apr 1867").click()
    expect(hits).to_have_count(1)
    expect(hits).to_contain_text("journal-2")
    page.get_by_label("From", exact=True).fill("4/3/1867")
    page.keyboard.press("Enter")
    expect(page.locator(".error")).to_contain_text("ambiguous")


def test_the_closest_hits_show_at_once_and_focus_survives_paging(page, url):
    page.set_viewport_size({"width": 360, "height": 640})
    page.goto(f"{url}?q=magnolya&min=99")
    expect(page.locator("#hits li").first).to_contain_text("magnolia")
    page.goto(f"{url}?q=the")
    expect(page.locator("#hits li").first).to_be_in_viewport(ratio=1)
    page.get_by_role("link", name="Next →").press("Enter")
    expect(page.locator("#pager")).to_contain_text("21–")
    expect(page.locator("#hits a").first).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#viewer-place")).to_contain_text("Hit 21 of")
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#viewer-place")).to_contain_text("Hit 20 of")
    page.keyboard.press("Escape")
    expect(page.locator("#hits a").last).to_be_focused()
    page.goto(f"{url}?q=the&hit=23")
    expect(page.locator("#viewer-place")).to_contain_text("Hit 23 of")


def test_a_link_survives_indexing_and_a_correction_is_found(page, demo_pages, index, tmp_path):
    index.add(demo_pages, metadata=DEMO / "catalogue.csv")
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    with serving("--corrected", tmp_path / "corrected") as url:
        page.goto(f"{url}?q=rhododendron&sort=order&hit=2")
        page.get_by_role("button", name="Cite").click()
        expect(page.locator("#readings")).to_contain_text("copied")
        citation, address = page.evaluate("navigator.clipboard.readText()"), page.url
        assert citation.startswith("Garden journal, DEMO/1/1, 2-28 April 1867, page journal-2, line 3. http")
        index.add(write_pages(demo_pages / "a", {"first": ["text:rhododendron"] * 3}), collection="demo", rebuild=True)
        for link in (address, citation.split()[-1]):
            page.goto(link)
            expect(page.locator("#viewer-title")).to_have_text("journal-2")
            expect(page.locator("#transcript [aria-current=true]")).to_contain_text("seedlings")

        page.keyboard.press("c")
        expect(page.locator("#line-text")).to_be_focused()
        expect(page.locator("#line-image img")).not_to_have_js_property("naturalWidth", 0)
        page.locator("#line-text").fill("La ville L'Evêque, près Paris")
        page.keyboard.press("Enter")
        expect(page.locator("#line-text")).to_have_value(re.compile("peat"))
        page.keyboard.press("Enter")
        expect(page.locator("#progress")).to_contain_text("2 lines done")
        expect(page.locator("#command")).to_contain_text("--corrected")
        for _ in range(2):
            page.keyboard.press("Escape")
        expect(page.locator("#viewer")).to_be_hidden()
        page.locator("#q").fill("eveque")
        page.keyboard.press("Enter")
        page.locator("#hits a", has_text="100%").click()
        expect(page.locator("#transcript [aria-current=true]")).to_have_text("La ville L'Evêque, près Paris")
        expect(page.locator("#transcript mark.current")).to_have_text("Evêque")


@pytest.fixture
def large_scan(index, tmp_path):
    """Three times the size of its layout. The word is a grey patch on black."""
    folder, scan = (
        write_pages(tmp_path / "large", {"1": ["a"] * 20 + ["a" * 40 + " rhododendron"]}),
        Image.new("L", (6000, 9000)),
    )
    index.add(folder)
    box = index.search("rhododendron")[0].spots[0].box
    scan.paste(128, tuple(3 * edge for edge in (box.x, box.y, box.right, box.bottom)))
    scan.save(folder / "1.jpg")
    with serving("--cors", "*") as address:
        yield address


def test_zoom_reaches_every_pixel(page, large_scan):
    page.goto(f"{large_scan}?q=rhododendron&hit=1")
    expect(page.locator("#sheet .current")).to_be_in_viewport()
    for _ in range(8):
        page.keyboard.press("+")
    page.wait_for_function(
        """() => { const it = document.querySelector(".detail");
        return it && Math.abs(it.naturalWidth / parseFloat(it.style.width) * 100 - 6000) < 30; }"""
    )
    assert page.locator("#sheet").bounding_box()["width"] > 6000


@pytest.mark.mirador
def test_mirador_highlights_the_word_on_a_scan_of_another_size(browser, large_scan, tmp_path):
    shutil.copy(ROOT / "build/mirador/package/dist/mirador.min.js", tmp_path)
    window = {"manifestId": f"{large_scan}iiif/large/manifest.json", "sideBarOpen": True, "sideBarPanel": "search"}
    (tmp_path / "index.html").write_text(
        '<meta charset="utf-8"><div id="viewer"></div><script src="mirador.min.js"></script>'
        f"<script>viewer = Mirador.viewer({json.dumps({'id': 'viewer', 'windows': [window]})})</script>"
    )

    def middles():
        """Of the grey word and of Mirador's highlight, which alone has a colour."""
        shot = page.locator(".mirador-osd-container").screenshot(path=ROOT / "build/mirador/found.png")
        pixels = np.asarray(Image.open(io.BytesIO(shot)).convert("RGB"), int)[:-120]
        coloured = np.ptp(pixels, axis=-1) > 70
        grey = np.abs(pixels - 128).max(-1) < 4
        return [np.median(np.argwhere(it), axis=0) if it.sum() > 50 else None for it in (grey, coloured)]

    with ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(SimpleHTTPRequestHandler, directory=tmp_path)) as host:
        threading.Thread(target=host.serve_forever, daemon=True).start()
        page = browser.new_page()
        page.goto(f"http://127.0.0.1:{host.server_port}/")
        word = next(found for _ in range(200) if (found := middles()[0]) is not None)
        page.locator("input[id^=search-]").fill("rhododendron")
        page.keyboard.press("Enter")
        highlight = next(found for _ in range(200) if (found := middles()[1]) is not None)
        assert highlight == pytest.approx(word, abs=8)
        host.shutdown()


def test_a_hit_in_plain_text_shows_the_whole_scan_and_is_not_certain(page, url):
    page.goto(f"{url}?q=okapi")
    hit = page.locator("#hits li").first
    expect(hit.locator("img")).to_have_js_property("naturalHeight", 400)
    expect(hit.locator(".badge")).not_to_have_text("100%")


def test_the_count_and_the_pages_of_hits_go_past_a_thousand(page, tmp_path):
    with Index(tmp_path / "kws.db") as index:
        index.add(
            write_pages(tmp_path / "many", {f"p{n}": ["text:kew"] * 100 + ["{k.5 n.5}ew"] * 4 for n in range(12)})
        )
    with serving("--store", tmp_path / "kws.db") as address:
        page.goto(f"{address}?q=kew&offset=1220")
        expect(page.locator("#count strong")).to_have_text("1,248 hits")
        expect(page.locator("#pager")).to_contain_text("1221–1240 of 1,248")
        expect(page.locator("#hits li")).to_have_count(20)
        page.locator("#threshold").evaluate(
            "slider => { slider.value = 99; slider.dispatchEvent(new Event('input')); }"
        )
        expect(page.locator("#count strong")).to_have_text("At least 1,000 hits")
        page.locator("#threshold").fill("99")
        expect(page.locator("#count strong")).to_have_text("1,200 hits")
