import csv
import io
import re
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest
from fastapi.testclient import TestClient
from PIL import Image

from kws_index import Index
from kws_index.web.application import create_app
from kws_index.web.site import SiteSettings
from tests.support import STORES, page_xml, serving, write_pages


def client_of(index, **settings):
    return TestClient(create_app(index, SiteSettings(**settings)), "http://localhost:8000")


@pytest.fixture(scope="module", params=STORES)
def client(request, demo_store, new_address):
    with Index(new_address(request.param)) as index:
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
    assert {method for it in client.get("/openapi.json").json()["paths"].values() for method in it} == {"get"}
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
        with ThreadPoolExecutor() as pool:
            slow, answered = pool.submit(http.get, "/api/search", params={"q": "/.*[aeiou].{7}/"}), 0
            while not slow.done():
                answered += http.get("/api/search?q=herbarium").status_code == 200
        assert (slow.result().status_code, "more than 2 seconds" in slow.result().text, answered > 2) == (
            400,
            True,
            True,
        )


def test_a_long_export_is_whole_and_a_cut_list_says_so(index, tmp_path):
    index.add(write_pages(tmp_path / "long", {str(page): ["text:kew"] * 100 for page in range(21)}))
    client = client_of(index)
    rows = list(csv.DictReader(io.StringIO(client.get("/api/search.csv?q=kew").content.decode("utf-8-sig"))))
    assert len({(row["page"], row["line"]) for row in rows}) == len(rows) == 2100
    answer = client.get("/iiif/long/search/line/0.3?q=kew").json()
    assert (len(answer["hits"]), "cut at the best 500" in answer["label"]) == (500, True)
