"""Correcting lines through the server."""

import shlex
from concurrent.futures import ThreadPoolExecutor

import pytest

from kws_index import Index, InputError
from tests.support import DEMO, alto_xml, imported_lines, kws, page_xml, printed, scores, write_pages
from tests.web.test_web import client_of

PAGES = {"1": ["la {v.6 u.4}ille", "the boiler", "the pond"], "2": ["a walled garden"]}


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "corrected"


def save(client, line, text, page="1", collection="letters", headers=None, **more):
    edit = {"collection": collection, "page": page, "line": line, "text": text, **more}
    return client.post("/api/corrections", json=edit, headers=headers)


def certain(index, collection="letters"):
    pages = index.pages(collection)
    return {
        f"{it.name}/{line.id}": line.text
        for it in pages
        for line in index.lines(collection, it.name)
        if line.is_certain
    }


def test_a_correction_is_found_at_once_and_outlives_the_store(any_index, tmp_path, folder):
    any_index.add(write_pages(tmp_path / "letters", PAGES))
    text = "La ville L'Evêque <&> Ωμέγα"
    done = save(client_of(any_index, corrected=folder), "l1", f" {text}\n").json()
    assert (done["lines"], done["total"]) == ({"l1": text}, 1)
    assert scores(any_index.search("eveque ωμεγα")) == {"1/l1": 1}
    assert scores(any_index.search("boiler", min_score=0.5)).keys() == {"1/l2"}
    (line, *_) = any_index.lines("letters", "1")
    assert [line.text[slice(*word.span)] for word in line.words] == ["La", "ville", "L", "Evêque", "Ωμέγα"]
    assert imported_lines(folder / "1.xml") == [text, "", ""]

    assert (any_index.add(tmp_path / "letters").unchanged, certain(any_index)) == (2, {"1/l1": text})
    outcome = kws(*shlex.split(done["command"])[1:])
    assert (outcome.status, "1 corrected line on 1 page" in outcome.err) == (0, True)
    with Index(tmp_path / "new.db") as other:
        other.add(tmp_path / "letters", corrected=folder)
        assert certain(other) == certain(any_index) == {"1/l1": text}


def test_learning_again_keeps_the_other_options(index, tmp_path, folder):
    index.add(write_pages(tmp_path / "letters", PAGES), lm_text=DEMO / "lm-text.txt")
    client = client_of(index, corrected=folder)
    for count, line in enumerate(("l1", "l2"), 1):
        outcome = kws(*shlex.split(save(client, line, "the boiler").json()["command"])[1:])
        assert (f"{count} corrected line" in outcome.err, "the earlier --lm-text" in outcome.err) == (True, True)


def test_no_edit_is_lost_between_tabs_or_servers(index, tmp_path, folder):
    index.add(write_pages(tmp_path / "letters", {"1": ["a line"] * 12}))
    clients = [client_of(it, corrected=folder) for it in (index, Index(index.address))]
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda n: save(clients[n % 2], f"l{n}", f"line {n}", seen="a line"), range(1, 13)))
    assert {answer.status_code for answer in answers} == {200}
    assert certain(index) == {f"1/l{n}": f"line {n}" for n in range(1, 13)}
    late = save(clients[0], "l1", "another", seen="a line")
    assert (late.status_code, late.json()["text"], certain(index)["1/l1"]) == (409, "line 1", "line 1")
    assert save(clients[0], "l1", "another", seen="line 1").json()["total"] == 12
    assert [path.name for path in folder.iterdir()] == ["1.xml"]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("page/1.xml", page_xml([("x1", 16, "la ville"), ("x2", 20, None)], extra="<!-- mine -->")),
        ("page/1.xml", page_xml([("x1", 16, "la ville")], extra="<!-- mine -->")),
        ("1.txt", "la ville\n"),
        ("1.xml", alto_xml(['<TextBlock><TextLine ID="l1"><String CONTENT="la ville"/></TextLine></TextBlock>'])),
    ],
)
def test_what_the_folder_held_is_kept(index, tmp_path, folder, name, content):
    (folder / name).parent.mkdir(parents=True)
    (folder / name).write_text(content)
    (folder / "2.txt").write_text("a walled Garden")
    index.add(write_pages(tmp_path / "letters", PAGES))
    assert save(client_of(index, corrected=folder), "l2", "The Boiler").json()["total"] == 3
    with Index(tmp_path / "new.db") as other:
        other.add(tmp_path / "letters", corrected=folder)
        assert certain(other) == {"1/l1": "la ville", "1/l2": "The Boiler", "2/l1": "a walled Garden"}
    kept = [path.read_text() for path in folder.rglob("1.*")]
    assert content in kept or (len(kept) == 1 and "<!-- mine -->" in kept[0])


def test_every_kind_of_page_takes_corrections(index, tmp_path, folder):
    for volume in ("1850", "1851"):
        (tmp_path / "texts" / volume).mkdir(parents=True)
        (tmp_path / "texts" / volume / "1.txt").write_text("one line\n\nanother line")
    (tmp_path / "photos").mkdir()
    printed(["the palm house", "a walled garden"]).save(tmp_path / "photos/1.png")
    index.add("texts", text="recognised")
    index.add("photos")
    client = client_of(index, corrected=folder)
    for collection, page, line in (("texts", "1851/1", "line-3"), ("photos", "1", "l2")):
        save(client, line, "first try", page, collection)
        done = save(client, line, "Quite different", page, collection).json()
        assert kws(*shlex.split(done["command"])[1:]).status == 0
        assert (done["total"], certain(index, collection)) == (1, {f"{page}/{line}": "Quite different"})
    assert len(index.lines("photos", "1")) == 2
    assert [imported_lines(path) for path in folder.rglob("*.xml")] == [["", "Quite different"]] * 2


def test_only_the_search_page_writes_and_only_into_the_folder(index, tmp_path, folder):
    index.add(write_pages(tmp_path / "letters", PAGES))
    assert save(client_of(index), "l1", "x").status_code == 404
    client = client_of(index, corrected=folder, cors_origins=("*",))
    for headers in (
        {"Origin": "http://localhost:9000"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Content-Type": "text/plain"},
    ):
        assert save(client, "l1", "x", headers=headers).status_code == 403
    assert [
        save(client, *it).status_code for it in (("l1", " "), ("l9", "x"), ("l1", "x", "../1"), ("l1", "x" * 20_000))
    ] == [400, 400, 404, 400]
    assert not list(folder.iterdir())
    (folder / "1.xml").symlink_to(tmp_path / "letters/1.xml")
    before = (tmp_path / "letters/1.xml").read_bytes()
    assert (save(client, "l1", "x").status_code, (tmp_path / "letters/1.xml").read_bytes()) == (400, before)
    assert save(client, "l1", "x", "2", headers={"Origin": "http://localhost:8000"}).status_code == 200
    with pytest.raises(InputError, match="would be written over"):
        index.corrections(tmp_path / "letters")
    for option in (
        ["--host", "0.0.0.0"],
        ["--allow-host", "archive.example"],
        ["--base-url", "https://archive.example/"],
    ):
        assert "this computer alone" in kws("serve", "--corrected", folder, *option).err
