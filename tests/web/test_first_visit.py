"""The search page as a newcomer uses it, in a real Chromium and on both stores."""

import pytest
from PIL import Image
from playwright.sync_api import expect

from kws_index import Index
from tests.support import STORES, serving, write_pages

PLACES = ("Kew", "Ely", "Bath")
LONG = "one two three four five six seven eight nine ten eleven twelve claude dupin and so on to the end"


@pytest.fixture(scope="module", params=STORES)
def url(request, module_address, tmp_path_factory):
    folder, address = tmp_path_factory.mktemp("visit"), module_address(request.param)
    pages = {f"p{month}": ["a palm", "a fern" if month % 3 else "moss"] for month in range(48)} | {
        "long": [LONG, "{c.9 e.1}ork"]
    }
    rows = [f"p{month},{1873 + month // 12}-{month % 12 + 1:02}-05,{PLACES[month % 3]}" for month in range(48)]
    (folder / "catalogue.csv").write_text("\n".join(["page,date,place", *rows, "long,1743,Ely"]))
    write_pages(folder / "letters", pages)
    for name in ("long", "p0"):
        Image.new("L", (200, 300), 200).save(folder / "letters" / f"{name}.jpg")
    with Index(address) as index:
        index.add(folder / "letters", metadata=folder / "catalogue.csv")
    with serving("--store", address) as served:
        yield served


def test_typed_text_stays(page, url):
    held = []
    page.route("**/api/collections*", lambda route: held.append(route))
    page.goto(f"{url}?q=fern")
    page.locator("#q").fill("pal")
    held[0].continue_()
    expect(page.locator("#count")).to_contain_text("32 hits")
    page.get_by_label("From", exact=True).fill("1876")
    page.get_by_label("Sort").select_option("date")
    expect(page.locator("#hits li").first).to_contain_text("1873-02")
    expect(page.locator("#q")).to_have_value("pal")
    page.locator("#q").fill("palm")
    page.get_by_role("button", name="Search").click()
    expect(page.locator("#count")).to_contain_text("12 hits")
    page.go_back()
    expect(page.locator("#q")).to_have_value("fern")
    expect(page.get_by_label("From", exact=True)).to_have_value("")


def test_filters_combine_narrow_and_explain_an_empty_list(page, url):
    page.goto(f"{url}?q=palm&from=1743&to=1876")
    page.locator("#chart a").last.click()
    expect(page.get_by_label("To", exact=True)).to_have_value("1876")
    for place, count in (("Kew", 16), ("Bath", 32)):
        page.locator("#facets a", has_text=place).click()
        expect(page.locator("#count")).to_contain_text(f"{count} hits")
    page.goto(f"{url}?q=fern place:Kew")
    expect(page.locator(".error")).not_to_contain_text("--")
    page.locator(".error a").click()
    expect(page.locator("#notices")).to_contain_text("None in Kew; 32 without this filter.")
    page.get_by_role("link", name="32 without this filter").click()
    expect(page.locator("#count")).to_contain_text("32 hits")


def test_word_images_percentages_and_links(page, url):
    page.goto(f"{url}?q=dupin (claude OR clau*)&view=words")
    expect(page.locator("#hits img")).to_have_count(2)
    assert [image.get_attribute("alt") for image in page.locator("#hits img").all()] == ["claude", "dupin"]
    shown = page.evaluate(
        "import('./static/common.js').then(({ percent }) => [0.009, 0.29, 0.9899, 0.99, 0.9995, 1].map(percent))"
    )
    assert shown == ["<1%", "29%", "98%", "99%", ">99%", "100%"]
    link = page.request.get(f"{url}api/search.csv?q=dupin").text().splitlines()[1].split(",")[11]
    page.goto(link)
    expect(page.locator("#transcript mark.current")).to_have_text("dupin")


def test_an_image_that_fails_is_not_called_missing(page, url):
    page.route("**/api/image*", lambda route: route.fulfill(status=502, body=""))
    page.goto(f"{url}?q=dupin")
    expect(page.locator("#hits li")).to_contain_text("The image did not load.")
    page.locator("#hits a").click()
    expect(page.locator(".missing")).to_contain_text("did not load")
    page.unroute("**/api/image*")
    page.get_by_role("button", name="Try again").click()
    expect(page.locator("#sheet img").first).not_to_have_js_property("naturalWidth", 0)
    expect(page.locator(".missing")).to_have_count(0)


def test_on_a_phone_and_by_keyboard(page, url):
    page.set_viewport_size({"width": 360, "height": 640})
    page.goto(f"{url}?q=dupin")
    assert page.locator("#hits .spot").bounding_box()["width"] > 50
    page.goto(f"{url}?q=palm&from=1873")
    expect(page.locator("#hits li")).to_have_count(20)
    page.locator("#q").focus()
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#hits a").first).to_be_focused()
    page.get_by_text("Filters and chart").click()
    assert page.locator("#chart a").first.bounding_box()["width"] > 16
    page.locator("#threshold").fill("50")
    expect(page.locator("#threshold-count")).to_have_text("48 hits")
    expect(page.locator("#threshold-count")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == 360
