"""A topic's verdicts on the server: what they count for, and how they follow their lines."""

import itertools
import json
import shutil
from concurrent.futures import ThreadPoolExecutor

from PIL import Image

from kws_index import Index
from tests.support import LESSON_ROWS, ROOT, kws, printed, write_pages, write_texts
from tests.web.test_web import client_of

_TIMES = itertools.count(1)


def verdicts_on(client, query, answers):
    """As the search page makes them, for the hits in reading order. A dot leaves one out."""
    found = client.get("/api/search", params={"q": query, "sort": "order", "min_score": 0.001}).json()
    return [
        {"answer": {"y": "yes", "n": "no", "u": ""}[answer], "time": next(_TIMES), "collection": hit["collection"]}
        | {
            "page": page["full_name"],
            "line": spot["line"],
            "box": spot["box"],
            "word": spot["text"],
            "text": spot["line_text"],
        }
        | {name: page[name] for name in ("scan", "snapshot", "width", "around")}
        for answer, hit, page in zip(answers, found["hits"], found["pages"], strict=False)
        for spot in hit["spots"][: answer != "."]
    ]


def review(client, query, verdicts, **wanted):
    answer = client.post("/api/topic", json={"q": query, "verdicts": verdicts, "limit": 50, **wanted})
    return answer.raise_for_status().json()


def lines_now(index, query, verdicts):
    return [line and f"{line['page']} {line['line']}" for line in review(client_of(index), query, verdicts)["lines"]]


def with_scans(folder, shades):
    for name, shade in shades.items():
        Image.new("L", (200, 300), shade).save(folder / f"{name}.jpg")
    return folder


def test_the_lists_the_counts_and_the_latest_verdict(any_index, tmp_path):
    any_index.add(
        write_pages(tmp_path / "letters", {"1": ["to kew", "{k.5 n.5}ew moon", "at kew"], "2": ["kew", "cue"]})
    )
    client = client_of(any_index)
    verdicts = verdicts_on(client, "kew", "yyy") + verdicts_on(client, "kew", ".nu") + verdicts_on(client, "cue", "y")
    found = review(client, "kew", verdicts[::-1])
    assert (found["confirmed"], found["rejected"], found["unchecked"]) == (2, 1, 2)
    assert sorted(hit["text"] for hit in found["hits"]) == ["at kew", "kew"]
    assert found["unseen"]["least"] <= 2 <= found["unseen"]["most"] <= 3
    confirmed = review(client, "kew", verdicts, show="yes", cite=True)
    assert [(hit["text"], hit["spots"][0]["text"], hit["score"] > 0) for hit in confirmed["hits"]] == [
        ("to kew", "kew", True),
        ("cue", "cue", False),
    ]
    assert (len(confirmed["citations"]), sum(bar["expected"] for bar in confirmed["chart"]["bars"])) == (2, 2)
    assert [hit["line"] for hit in review(client, "kew", verdicts, show="no")["hits"]] == ["l2"]


def test_look_alikes_come_next_and_keep_their_scores(index, tmp_path):
    lines = ["{m.9 h.1}{a.9 o.1}bson", "ho{d.87 b.13}{r.87 s.13}on", "{m.9 h.1}{a.9 o.1}bson too"]
    index.add(write_pages(tmp_path / "letters", {"1": lines}), language="none")
    client = client_of(index)
    before = review(client, "hobson", [])["hits"]
    after = review(client, "hobson", verdicts_on(client, "hobson", "y"))["hits"]
    assert [hit["line"] for hit in before if hit["line"] != "l1"] == ["l2", "l3"]
    assert after == [hit for hit in before if hit["line"] != "l1"][::-1]


def test_verdicts_follow_their_boxes_and_scans(any_index, tmp_path):
    folder = with_scans(write_pages(tmp_path / "letters", {"1": ["a", "to kew"], "2": ["kew"]}), {"1": 10, "2": 90})
    any_index.add(folder)
    verdicts = verdicts_on(client_of(any_index), "kew", "yn")
    any_index.corrections(tmp_path / "corrected").save("letters", "1", "l2", "quite another text")
    any_index.add(folder, rebuild=True)
    assert lines_now(any_index, "kew", verdicts) == ["letters/1 l2", "letters/2 l1"]

    shutil.rmtree(folder)
    write_pages(folder, {"1": ["kew", "kew"], "2": ["a", "to hue"], "3": ["cue"]})
    any_index.remove("letters", corrections=True)
    assert lines_now(any_index, "kew", verdicts) == [None, None]
    any_index.add(with_scans(folder, {"1": 200, "2": 10, "3": 90}))
    assert lines_now(any_index, "kew", verdicts) == ["letters/2 l2", "letters/3 l1"]


def test_verdicts_outlast_teaching(index, tmp_path):
    (folder := tmp_path / "photos").mkdir()
    printed(LESSON_ROWS).save(folder / "1.png")
    printed(["a quince in rain", "the old quince"]).save(folder / "2.png")
    index.add(folder)
    verdicts, corrections = verdicts_on(client_of(index), "quince", "yn"), index.corrections(tmp_path / "corrected")
    for line, text in zip(index.lines("photos", "1"), LESSON_ROWS, strict=True):
        corrections.save("photos", "1", line.id, text)
    index.add(folder, corrected=tmp_path / "corrected", learn=True)
    assert lines_now(index, "quince", verdicts) == ["photos/2 l1", "photos/2 l2"]


def test_verdicts_follow_their_text_where_there_is_no_scan(index, tmp_path):
    rows = ["I wrote to Kew about the ferns", "and heard nothing", "Kew has sent no palms this year", "Kew again"]
    folder = write_texts(tmp_path / "letters", {"book": rows})
    index.add(folder)
    verdicts = verdicts_on(client_of(index), "kew", "yny")
    better = [
        "Dear Sir",
        "I wrote to Kew abovt the fern",
        "\fand heard nothing",
        "Kew has sent no Palms this year",
        "Yours",
    ]
    index.add(write_texts(folder, {"book": better}), prune=True)
    first, second = (page.full_name for page in index.pages("letters"))
    assert lines_now(index, "kew", verdicts) == [f"{first} line-2", f"{second} line-2", None]


def test_equal_rows_are_told_apart_by_their_neighbours(any_index, tmp_path):
    rows = ["Mary was baptised", "witness Thomas Smith", "John was buried in May", "witness Thomas Smith", "the end"]
    any_index.add(write_texts(tmp_path / "register", {"1": rows}))
    verdicts = verdicts_on(client_of(any_index), "smith", "ny")
    any_index.add(write_texts(tmp_path / "register", {"1": ["a title", "a date", *rows]}))
    assert lines_now(any_index, "smith", verdicts) == ["register/1 line-4", "register/1 line-6"]
    assert review(client_of(any_index), "", verdicts, show="yes")["hits"][0]["line"] == "line-6"


def test_a_verdict_whose_line_is_gone_takes_no_other(index, tmp_path):
    rows = ["Baptised Mary daughter of John Hooker, farmer", "Baptised Anne daughter of John Cooper, farmer"]
    index.add(write_texts(tmp_path / "register", {"1": rows}))
    folder = with_scans(write_pages(tmp_path / "letters", {"1": ["to Hooker", "a long line below"]}), {"1": 10})
    (folder / "1.xml").write_text((folder / "1.xml").read_text().replace(",120", ",90"))  # the two boxes overlap
    index.add(folder)
    verdicts = verdicts_on(client_of(index), "hooker", "yy")
    index.add(write_texts(tmp_path / "register", {"1": rows[1:]}))
    index.corrections(tmp_path / "corrected").mark_no_text("letters", "1", "l1")
    assert lines_now(index, "hooker", verdicts) == [None, None]


def test_the_server_is_read_only_without_a_folder(index, tmp_path):
    index.add(write_pages(tmp_path / "letters", {"1": ["kew"]}))
    index.close()
    client = client_of(index)
    before = {path: path.read_bytes() for path in tmp_path.glob("*.db")}
    review(client, "kew", verdicts_on(client, "kew", "y"))
    assert client.post("/api/notebook", json={"records": []}).status_code == 404
    assert client.post("/api/topic", json={"q": "kew", "verdicts": [{"answer": "maybe"}]}).status_code == 422
    huge = [verdict | {"box": [10**400, 1, 1, 1]} for verdict in verdicts_on(client, "kew", "y")]
    assert client.post("/api/topic", json={"q": "kew", "verdicts": huge}).status_code == 422
    assert client.post("/api/topic", json={"q": "(kew"}).status_code == 400
    assert client.post("/api/topic", content=b" " * 10_000_001).status_code == 413
    assert {path: path.read_bytes() for path in tmp_path.glob("*.db")} == before
    assert not list(tmp_path.rglob("kws-notebook*"))


def test_the_folder_merges_writers_and_is_no_page(index, tmp_path):
    folder = write_pages(tmp_path / "letters", {"1": ["kew"]})
    index.add(folder)
    clients, file = (
        [client_of(Index(index.address), corrected=folder / "mine") for _ in range(2)],
        folder / "mine/kws-notebook.json",
    )

    def keep(number, time=5, text="new", **headers):
        record = {"kind": "note", "topic": "kew", "id": str(number), "time": time, "text": text}
        return clients[number % 2].post("/api/notebook", json={"records": [record]}, headers=headers)

    with ThreadPoolExecutor(4) as pool:
        assert {answer.status_code for answer in pool.map(keep, range(20))} == {200}
    keep(0, 4, "older"), keep(1, 6, "later")
    texts = {record["id"]: record["text"] for record in clients[0].get("/api/notebook").json()["records"]}
    assert texts == dict.fromkeys(map(str, range(20)), "new") | {"1": "later"}
    assert keep(30, origin="https://elsewhere.example").status_code == 403
    index.corrections(file.parent).save("letters", "1", "l1", "Kew")
    outcome = kws("index", folder, "--corrected", file.parent)
    assert (outcome.status, "kws-notebook" in outcome.err) == (0, False)

    for content, message in (
        (b'{"format": "kws-no', "damaged"),
        (b'{"format": "kws-notebook", "version": 2}', "Upgrade"),
    ):
        file.write_bytes(content)
        assert message in keep(31).json()["detail"]
        assert file.read_bytes() == content


def test_a_notebook_of_version_1_opens_whole(demo_store, tmp_path):
    saved = ROOT / "tests/fixtures/notebook-1.json"
    with Index(shutil.copy(demo_store, tmp_path)) as index:
        client = client_of(index, corrected=tmp_path)
        shutil.copy(saved, tmp_path / "kws-notebook.json")
        records = client.get("/api/notebook").json()["records"]
        assert records == json.loads(saved.read_text())["records"]
        found = review(client, "rhododendron", [record for record in records if record["kind"] == "verdict"])
    assert (found["confirmed"], found["rejected"], None in found["lines"]) == (2, 1, False)
