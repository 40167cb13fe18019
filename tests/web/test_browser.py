"""The search page in a real Chromium."""

import functools
import io
import json
import shutil
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from kws_index import Index
from tests.support import ROOT, serving, unavailable, write_pages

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


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        unavailable("chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser):
    page, faults = browser.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    page.route(
        lambda address: not address.startswith("http://127.0.0.1"),
        lambda route: (faults.append(route.request.url), route.abort()),
    )
    yield page
    page.close()
    assert faults == []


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


@pytest.mark.mirador
def test_mirador_finds_and_highlights_a_word(browser, url, tmp_path):
    shutil.copy(ROOT / "build/mirador/package/dist/mirador.min.js", tmp_path)
    window = {"manifestId": f"{url}iiif/demo/manifest.json", "sideBarOpen": True, "sideBarPanel": "search"}
    (tmp_path / "index.html").write_text(
        '<meta charset="utf-8"><div id="viewer"></div><script src="mirador.min.js"></script>'
        f"<script>viewer = Mirador.viewer({json.dumps({'id': 'viewer', 'windows': [window]})})</script>"
    )

    def highlighted():
        """Pixels of Mirador's yellow on the scan. Its list of hits has some too."""
        shot = page.locator(".mirador-osd-container").screenshot(path=ROOT / "build/mirador/found.png")
        pixels = np.asarray(Image.open(io.BytesIO(shot)), int)
        return int((pixels[..., :2].min(-1) - pixels[..., 2] > 70).sum())

    with ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(SimpleHTTPRequestHandler, directory=tmp_path)) as host:
        threading.Thread(target=host.serve_forever, daemon=True).start()
        page = browser.new_page()
        page.goto(f"http://127.0.0.1:{host.server_port}/")
        box = page.locator("input[id^=search-]")
        box.fill("rhododendron")
        assert not highlighted()
        box.press("Enter")
        expect(page.get_by_role("log").filter(has_text="1 of 4")).to_contain_text("journal-1")
        assert any(highlighted() > 200 for _ in range(20))
        host.shutdown()


def test_a_hit_in_plain_text_shows_the_whole_scan_and_is_not_certain(page, url):
    page.goto(f"{url}?q=okapi")
    hit = page.locator("#hits li").first
    expect(hit.locator("img")).to_have_js_property("naturalHeight", 400)
    expect(hit.locator(".badge")).not_to_have_text("100%")
