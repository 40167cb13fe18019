import csv
import gc
import io
import os
import re
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest
from fastapi.testclient import TestClient
from PIL import Image

from kws_index import Box, Index, Scans
from kws_index.web.application import create_app
from kws_index.web.site import SiteSettings
from tests.support import STORES, page_xml, serving, write_pages


def client_of(index, **settings):
    return TestClient(create_app(index, SiteSettings(**settings)), "http://localhost:8000")


@pytest.fixture(scope="module", params=STORES)
def client(request, demo_store, module_address):
    with Index(module_address(request.param)) as index:
        Index(demo_store).copy_to(index)
        yield client_of(index, cors_origins=("https://viewer.example",))


def test_search_counts_pages_and_sorts(client):
    whole, part, ordered = (
        client.get("/api/search", params={"q": "magnolia OR frost*", "min_score": 0.5, **it}).json()
        for it in ({}, {"offset": 2, "limit": 2}, {"sort": "order"})
    )
    assert part["hits"] == whole["hits"][2:4]
    assert (whole["total"], whole["expected"]) == (6, pytest.approx(sum(hit["score"] for hit in whole["hits"])))
    places = [(hit["page"], hit["line_number"]) for hit in ordered["hits"]]
    assert places == sorted(places)
    assert {place for _, place in whole["spread"]} == {1 / 8, 3 / 8, 5 / 8, 7 / 8}


def test_a_page_lists_the_readings_of_its_words(client):
    page = client.get("/api/page", params={"collection": "demo", "page": "journal-1"}).json()
    assert (page["width"], len(page["lines"])) == (1300, 13)
    assert "rhododendron" in [word["readings"][0][0] for word in page["lines"][3]["words"]]
    assert any(len(word["readings"]) > 1 for word in page["lines"][3]["words"])


def test_suggestions_and_corrections(client):
    assert client.get("/api/suggest", params={"q": "the rhod"}).json()[0] == "the rhododendron"
    assert client.get("/api/search", params={"q": "magnollya"}).json()["did_you_mean"] == "magnolia"


@pytest.mark.parametrize(
    ("path", "status", "message"),
    [
        ("/api/search?q=(kew", 400, "never closed"),
        (f"/api/search?q={'a' * 301}", 422, "at most 300"),
        ("/api/search?q=kew&limit=201", 422, "limit"),
        ("/api/search?q=kew&collection=none", 400, "no collection"),
        ("/api/page?collection=demo&page=none", 404, "no such page"),
        ("/api/image?collection=demo&page=../../syms.txt", 404, "no such page"),
        ("/api/image?collection=demo&page=journal-1&box=-1,2", 422, "box"),
    ],
)
def test_bad_requests_get_a_clear_answer(client, path, status, message):
    response = client.get(path)
    assert (response.status_code, message in response.json()["detail"]) == (status, True)


def test_it_is_read_only_checks_the_host_and_shares_only_iiif(client):
    routes = [(method, path) for path, own in client.get("/openapi.json").json()["paths"].items() for method in own]
    assert [route for route in routes if route[0] != "get"] == [("post", "/api/topic")]  # a search with a long input
    assert [
        client.get("/", headers={"Host": it}).status_code for it in ("[::1]:80", "evil.example", "localhost.evil")
    ] == [200, 400, 400]
    allowed = [
        client.get(path, headers={"Origin": origin}).headers.get("Access-Control-Allow-Origin")
        for path in ("/iiif/demo/manifest.json", "/api/collections")
        for origin in ("https://viewer.example", "https://other.example")
    ]
    assert allowed == ["https://viewer.example", None, None, None]


def test_iiif_search_from_the_manifest_on(client):
    manifest = client.get("/iiif/demo/manifest.json").json()
    canvases = {it["@id"]: it for it in manifest["sequences"][0]["canvases"]}
    found = client.get(manifest["service"]["@id"] + "?q=herbarium&motivation=painting").json()
    assert (found["within"]["total"], found["within"]["ignored"]) == (4, ["motivation"])
    assert sorted(len(hit["annotations"]) for hit in found["hits"]) == [1, 1, 2]
    assert [it for hit in found["hits"] for it in hit["annotations"]] == [it["@id"] for it in found["resources"]]
    for resource in found["resources"]:
        canvas = canvases[re.fullmatch(r"(.*)#xywh=\d+,\d+,\d+,\d+", resource["on"])[1]]
        assert client.get(canvas["images"][0]["resource"]["@id"]).headers["content-type"] == "image/jpeg"
    service = client.get(f"{canvas['images'][0]['resource']['service']['@id']}/info.json").json()
    sizes = [
        Image.open(io.BytesIO(client.get(f"{service['@id']}/full/{it}/0/default.jpg").content)).size
        for it in ("1300,", "650,", ",150")
    ]
    assert (service["sizes"], sizes) == ([{"width": 1300, "height": 1500}], [(1300, 1500), (650, 750), (130, 150)])
    (term, *_) = client.get(manifest["service"]["service"]["@id"] + "?q=magn").json()["terms"]
    assert (term["match"], term["count"], len(client.get(term["url"]).json()["hits"])) == ("magnolia", 3, 3)
    bad = client.get(manifest["service"]["@id"] + "?q=(")
    assert (bad.status_code, bad.json()["resources"], "error" in bad.json()) == (200, [], True)


def test_text_stays_text(index, tmp_path):
    index.add(write_pages(tmp_path / "odd", {"1": ["text:=cmd|é <b>kew"]}))
    export = client_of(index).get("/api/search.csv?q=kew").content
    assert export.startswith(b"\xef\xbb\xbf")
    assert next(csv.DictReader(io.StringIO(export.decode("utf-8-sig"))))["text"] == "'=cmd|é <b>kew"
    assert client_of(index).get("/iiif/odd/search/line/0.5?q=kew").json()["hits"][0]["before"] == "=cmd|é &lt;b&gt;"


@pytest.mark.parametrize(("suffix", "dtype"), [("jpg", "u1"), ("png", "u1"), ("tif", "u1"), ("tiff", "u2")])
def test_a_box_cuts_the_right_part_of_a_smaller_scan_that_has_moved(index, tmp_path, suffix, dtype):
    index.add(write_pages(tmp_path / "letters", {"1": ["at kew"]}))
    path = "/api/image?collection=letters&page=1&box=" + ",".join(map(str, index.search("kew")[0].spots[0].box))
    assert "--images" in client_of(index).get(path).json()["detail"]
    pixels = np.zeros((1500, 1000), dtype)
    pixels[10:50, 75:112] = np.iinfo(dtype).max // 2
    (tmp_path / "moved").mkdir()
    Image.fromarray(pixels).save(tmp_path / "moved" / f"1.{suffix}")
    cut = Image.open(io.BytesIO(client_of(index, images=tmp_path / "moved").get(path).content))
    assert (cut.height, np.mean(cut)) == (40, pytest.approx(127, abs=6))


def test_the_moved_scans_of_one_collection_do_not_stand_in_for_those_of_another(index, tmp_path):
    shades = {"a": 0, "b": 255}
    for name, shade in shades.items():
        Image.new("L", (20, 30), shade).save(write_pages(tmp_path / name, {"1": ["kew"]}) / "1.jpg")
        index.add(tmp_path / name)
    client = client_of(index, images=(tmp_path / "a").rename(tmp_path / "moved"))
    shown = {
        name: Image.open(io.BytesIO(client.get(f"/api/image?collection={name}&page=1").content)) for name in shades
    }
    assert {name: np.mean(image) for name, image in shown.items()} == shades


@pytest.mark.parametrize("name", ["../secret.png", "ABSOLUTE", "link.png"])
def test_no_scan_outside_the_folder_is_served(index, tmp_path, name):
    Image.new("L", (9, 9)).save(secret := tmp_path / "secret.png")
    (folder := tmp_path / "letters").mkdir()
    (folder / "link.png").symlink_to(secret)
    (folder / "1.xml").write_text(page_xml([("l1", 6, "kew")], name.replace("ABSOLUTE", str(secret))))
    index.add(folder)
    for settings in ({}, {"images": folder}):
        assert client_of(index, **settings).get("/api/image?collection=letters&page=1").status_code == 404


def test_a_slow_regex_times_out_and_holds_nobody_up(real_store):
    with (
        serving("--store", real_store("hooker"), "--seconds", 2) as url,
        httpx.Client(base_url=url, timeout=60, trust_env=False) as http,
    ):
        quick = "/api/search?q=herbarium&limit=1"
        assert any(http.get(quick).status_code == 200 for _ in range(5))  # the first search loads the kernels
        with ThreadPoolExecutor() as pool:
            slow, answered = pool.submit(http.get, "/api/search", params={"q": "/.*[aeiou].{7}/"}), 0
            while not slow.done():
                answered += http.get(quick).status_code == 200
        assert (slow.result().status_code, "more than 2 seconds" in slow.result().text) == (400, True)
        assert answered > 2  # a queue would let one in before the slow search, and one after


def test_a_search_ends_when_its_client_hangs_up(real_store):
    """The slow searches would keep every thread busy for many minutes."""
    slow = " OR ".join(f"/.*[aeiou{letter}].{{7}}/" for letter in "bcdfghklmnprst")
    with (
        serving("--store", real_store("hooker"), "--seconds", 3600) as url,
        httpx.Client(base_url=url, timeout=60, trust_env=False) as http,
    ):
        assert http.get("/api/search?q=herbarium&limit=1").status_code == 200
        for path in ["/api/search", "/api/search.csv"] * max(2, os.cpu_count()):
            with pytest.raises(httpx.ReadTimeout):
                http.get(path, params={"q": slow}, timeout=0.5)
        assert http.get("/api/search?q=kew&limit=1").status_code == 200


def test_a_long_export_is_whole_and_a_cut_list_says_so(index, tmp_path):
    index.add(write_pages(tmp_path / "long", {str(page): ["text:kew"] * 100 for page in range(21)}))
    client = client_of(index)
    rows = list(csv.DictReader(io.StringIO(client.get("/api/search.csv?q=kew").content.decode("utf-8-sig"))))
    assert len({(row["page"], row["line"]) for row in rows}) == len(rows) == 2100
    answer = client.get("/iiif/long/search/line/0.3?q=kew").json()
    assert (len(answer["hits"]), "cut at the best 500" in answer["label"]) == (500, True)


def test_facets_the_timeline_groups_and_dates(client):
    def search(**more):
        return client.get(
            "/api/search", params={"q": "magnolia OR frost*", "min_score": 0.5, "overview": True} | more
        ).json()

    whole = search()
    counts = {facet["column"]: dict(facet["counts"]) for facet in whole["overview"]["facets"]}
    assert counts["season"] == {"spring": 5, "summer": 1}
    bars = whole["overview"]["chart"]["bars"]
    assert [(bar["label"], bar["lines"]) for bar in bars] == [(f"{it} 1867", 13) for it in ("Mar", "Apr", "May", "Jun")]
    assert sum(bar["expected"] for bar in bars) == pytest.approx(whole["expected"])
    april = search(**bars[1]["filter"])
    assert (april["expected"], len(april["overview"]["chart"]["bars"])) == (pytest.approx(bars[1]["expected"]), 27)
    assert search(where="season=summer")["total"] == 1
    assert [hit["page"] for hit in search(sort="date")["hits"]] == sorted(hit["page"] for hit in whole["hits"])
    sizes = [size for _, size in search(group=True)["documents"]]
    assert sizes in ([4] * 4 + [2] * 2, [2] * 2 + [4] * 4)


def test_without_dates_the_chart_names_volumes_and_counts_past_the_limit(index, tmp_path):
    for volume, pages in (("letters", 11), ("diary", 1)):
        write_pages(tmp_path / "box" / volume, {f"{volume}{n}": ["text:kew"] * 100 for n in range(pages)})
    index.add(tmp_path / "box")
    client = client_of(index)
    chart = client.get("/api/search?q=kew&overview=true").json()["overview"]["chart"]
    assert [(bar["label"], bar["expected"]) for bar in chart["bars"]] == [("diary", 100), ("letters", 1100)]
    assert client.get("/api/search", params={"q": "kew"} | chart["bars"][0]["filter"]).json()["total"] == 100
    assert [(it["name"], it["pages"]) for it in client.get("/api/browse").json()["items"]] == [
        ("diary", 1),
        ("letters", 11),
    ]
    assert client.get("/api/browse?document=letters&offset=10").json()["items"][0]["page"] == "letters10"


def test_when_there_is_little_to_show(client, index, tmp_path):
    answer = client.get("/api/search?q=magnolya&min_score=0.9").json()
    assert (answer["total"], "magnolia" in answer["closest"][0]["text"].lower()) == (0, True)
    assert client.get("/api/search?q=magnollya&from=1867-05&to=1867-05").json()["did_you_mean"] is None
    index.add(write_pages(tmp_path / "latin", {"1": ["kew 10"]}))
    index.add(write_pages(tmp_path / "greek", {"1": ["text:ψυχη"]}))
    queries = {"kew or ely": "OR in capitals", '"kew or ely"': "", "kew/or/ely": "", "ψ": "cannot write"}
    queries |= {"ψυχη": "", "kew -ψ": "", "/\\$?10/": "", "/ψ|10/": "", "ψew~1": ""}
    for query, warning in queries.items():
        warnings = index.search(query).warnings
        assert [warning in it for it in warnings] == [True] * bool(warning), query


def test_the_export_has_the_query_the_link_and_the_metadata(client):
    text = client.get("/api/search.csv?q=magnolia&from=1867-06&min_score=0.5").content.decode("utf-8-sig")
    (row,) = csv.DictReader(io.StringIO(text))
    assert (row["query"], row["shelfmark"]) == ("magnolia", "DEMO/1/2")
    assert row["link"] == f"http://localhost:8000/?collection=demo&page=demo%2Fjournal-4&line={row['line']}&q=magnolia"


@pytest.mark.parametrize("scale", [0.5, 3])
def test_canvas_image_and_annotation_share_one_size(index, tmp_path, scale):
    index.add(folder := write_pages(tmp_path / "letters", {"1": ["at kew"]}))
    box, scan = index.search("kew")[0].spots[0].box, Image.new("L", (int(2000 * scale), int(3000 * scale)))
    scan.paste(200, tuple(round(edge * scale) for edge in (box.x, box.y, box.right, box.bottom)))
    scan.save(folder / "1.jpg")
    client = client_of(index)
    (canvas,) = client.get("/iiif/letters/manifest.json").json()["sequences"][0]["canvases"]
    service = canvas["images"][0]["resource"]["service"]["@id"]
    information = client.get(service).json()
    assert (information["width"], information["height"]) == (canvas["width"], canvas["height"])
    assert information["width"] == max(2000, scan.width)
    region = client.get("/iiif/letters/search/line/0.5?q=kew").json()["resources"][0]["on"].partition("xywh=")[2]

    def image(path):
        return Image.open(io.BytesIO(client.get(f"{service}/{path}/0/default.jpg").content))

    assert image(f"{region}/full").size == tuple(map(int, region.split(",")[2:]))
    assert np.mean(image(f"{region}/full")) == pytest.approx(200, abs=8)
    sizes = {"full/200,": (200, 300), "square/,50": (50, 50), "0,0,400,200/pct:25": (100, 50), "full/!90,90": (60, 90)}
    sizes |= {"pct:0,0,50,50/30,20": (30, 20), f"{canvas['width'] - 10},0,512,20/full": (10, 20)}
    assert {path: image(path).size for path in sizes} == sizes
    for path in ("full/0,/0", "99999,0,5,5/full/0", "full/big/0", "full/full/90"):
        assert client.get(f"{service}/{path}/default.jpg").status_code == 400


def test_the_image_cache_is_bounded(index, tmp_path):
    folder = write_pages(tmp_path / "letters", {str(n): ["kew"] for n in range(7)})
    for n in range(7):
        Image.new("L", (4000, 4000 + 2000 * (n > 4))).save(folder / f"{n}.jpg")
    index.add(folder)
    scans, before = Scans(), sum(issubclass(type(it), Image.Image) for it in gc.get_objects())
    for page in index.pages("letters"):
        assert Image.open(io.BytesIO(scans.jpeg("letters", page, Box(0, 0, 10, 10)))).width == 20
    assert sum(issubclass(type(it), Image.Image) for it in gc.get_objects()) - before <= 3


def test_a_published_site_has_its_address_title_and_rights(demo_store):
    base, licence = "https://archive.example/letters", "https://creativecommons.org/licenses/by/4.0/"
    options = ["--base-url", base, "--title", "Journals", "--credit", "A <garden>", "--licence", licence]
    with serving("--store", demo_store, *options) as url, httpx.Client(base_url=url, trust_env=False) as http:
        for path in ("/iiif/demo/manifest.json", "/letters/iiif/demo/manifest.json"):
            manifest = http.get(path, headers={"Host": "archive.example"}).json()
            assert (manifest["@id"], "127.0.0.1" in str(manifest)) == (f"{base}/iiif/demo/manifest.json", False)
        assert [manifest[it] for it in ("label", "attribution", "license")] == [
            "Journals: demo",
            "A &lt;garden&gt;",
            licence,
        ]
        assert http.get("/letters?q=kew").headers["location"] == "/letters/?q=kew"
        for path in ("/letters/", "/letters/static/app.js", "/iiif/demo/image/journal-1/full/90,/0/default.jpg"):
            head, whole = http.head(path), http.get(path)
            assert (head.status_code, head.content, int(head.headers["content-length"])) == (
                200,
                b"",
                len(whole.content),
            )


def test_a_vague_date_does_not_stretch_the_chart_and_case_does_not_split_a_facet(index, tmp_path):
    (tmp_path / "pages.csv").write_text("page,date,place\n1,1874,Kew\n2,1876,kew\n3,19th century,Ely\n")
    index.add(write_pages(tmp_path / "letters", {page: ["text:palm"] for page in "123"}), metadata="pages.csv")
    overview = client_of(index).get("/api/search?q=palm&overview=true").json()["overview"]
    bars = {bar["label"]: bar["expected"] for bar in overview["chart"]["bars"]}
    assert bars == pytest.approx({"1874": 1.01, "1875": 0.01, "1876": 1.01})
    assert (overview["chart"]["left_out"], overview["facets"][0]["counts"]) == (
        pytest.approx(0.97),
        [["Kew", 2], ["Ely", 1]],
    )


@pytest.mark.parametrize("query", ["kew", "kew OR the"])
def test_count_list_facets_chart_and_export_agree_past_a_thousand_hits(index, tmp_path, monkeypatch, query):
    lines = ["text:kew"] * 50 + ["{k.6 n.4}ew"] * 10 + ["{k.03 n.97}ew"] * 5
    write_pages(tmp_path / "box", {f"p{page}": lines for page in range(21)})
    rows = [f"p{page},{1860 + page % 4},{'AB'[page % 2]}" for page in range(21)]
    (tmp_path / "pages.csv").write_text("\n".join(["page,date,hand", *rows]))
    index.add(tmp_path / "box", metadata=tmp_path / "pages.csv")
    client = client_of(index)

    def figures(**more):
        asked = {"q": query} | more
        answer, export = (
            client.get(route, params=asked | {"overview": True}) for route in ("/api/search", "/api/search.csv")
        )
        answer, total = answer.json(), answer.json()["total"]
        last = client.get("/api/search", params=asked | {"offset": total - 3, "sort": "date", "group": True}).json()
        overview = answer["overview"]
        assert (overview["hits"], overview["capped"], len(last["hits"])) == (total, answer["capped"], 3)
        assert sum(count for _, count in overview["facets"][0]["counts"]) == len(export.text.splitlines()) - 1 == total
        assert sum(bar["expected"] for bar in overview["chart"]["bars"]) == pytest.approx(answer["expected"])
        assert ("at least" in export.headers.get("X-Warning", "")) == answer["capped"]
        return total, answer["capped"]

    assert figures(min_score=1) == (1050, False)
    assert figures(min_score=0.001) == (1365, False)
    shortlist = index.shortlist

    def too_slow(text, options, **settings):
        return shortlist(text, options, **settings | ({"seconds": 0} if "limit" in settings else {}))

    monkeypatch.setattr(index, "shortlist", too_slow)
    assert figures(min_score=1) == (1000, True)


def test_a_count_below_what_the_index_looks_for_is_at_least_so_many(index, tmp_path):
    index.add(write_pages(tmp_path / "box", {"p1": ["kew", "{k.01 n.99}ew"], "p2": ["text:other"] * 5100}))
    answers = [
        client_of(index).get("/api/search", params={"q": "kew", "min_score": least}).json() for least in (0.5, 0.001)
    ]
    scanned = len(index.search("kew", min_score=0.001, strategy="scan"))
    assert (answers[0]["total"], answers[0]["capped"], scanned) == (1, False, 2)
    assert answers[1]["capped"] or answers[1]["total"] == scanned
