"""The manual is complete, and its examples run as written."""

import re
import shlex
import subprocess

import httpx
import pytest

import kws_index
from kws_index.ingest.sources.reading import true_texts
from tests.support import DEMO, ROOT, command_options, kws, serving

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"


def examples(page):
    """Python blocks, and the `kws` and `mkdir` rows of shell blocks but for servers. A `text` block is a pattern."""
    for language, block in re.findall(r"```(sh|python)\n(.*?)```", page.read_text(), re.DOTALL):
        if language == "python":
            yield block
        else:
            yield from (shlex.split(row) for row in block.splitlines() if re.match("kws (?!serve)|mkdir", row))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(examples(page)) and page != TUTORIAL], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path):
    for folder in ("docs", "kws_index"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    for example in examples(page):
        if isinstance(example, str):
            exec(example, {})
            continue
        if example[0] == "mkdir":
            subprocess.run(" ".join(example), shell=True, check=True)
            continue
        arguments, output = (example[1:-2], example[-1]) if ">" in example else (example[1:], "output.txt")
        outcome = kws(*arguments)
        assert outcome.status == 0, (example, outcome.err)
        assert outcome.out or arguments[0] not in ("search", "suggest", "decode"), example
        (tmp_path / output).write_text(outcome.out)


def correct_the_first_page(client):
    """As the search page does it."""
    page, true = {"collection": "photos", "page": "journal-1"}, true_texts(DEMO / "transcripts")
    texts = [text for (name, _), text in true.items() if name == page["page"]]
    for line, text in zip(client.get("api/page", params=page).json()["lines"], texts, strict=True):
        client.post("api/corrections", json=page | {"line": line["id"], "text": text}).raise_for_status()


def test_the_tutorial_runs(tmp_path, monkeypatch):
    (tmp_path / "kws_index").symlink_to(ROOT / "kws_index")
    published = None
    for row in "".join(re.findall(r"```sh\n(.*?)```", TUTORIAL.read_text(), re.DOTALL)).splitlines():
        program, command, *options = shlex.split(row)
        if program == "cd":
            monkeypatch.chdir(command)
        elif program != "kws":
            subprocess.run(row, shell=True, check=True)
        elif command == "serve":
            with serving(*options) as url, httpx.Client(base_url=url, trust_env=False, timeout=120) as client:
                if "--corrected" in options:
                    correct_the_first_page(client)
                else:
                    published = (
                        client.get("iiif/photos/manifest.json").text,
                        client.get("api/search?q=herbarium").json(),
                    )
        else:
            outcome = kws(command, *options)
            assert (outcome.status, command != "search" or "journal-" in outcome.out) == (0, True), (row, outcome.err)
    manifest, answer = published
    assert "https://example.org/journal/" in manifest
    assert "Our archive" in manifest
    assert (answer["hits"][0]["score"], answer["hits"][0]["metadata"]["shelfmark"]) == (1, "DEMO/1/1")
    assert {hit["page"] for hit in answer["hits"][:3]} == {"journal-1", "journal-2", "journal-3"}
    assert all((tmp_path / "tutorial" / name).exists() for name in ("journal.model", "corrected/journal-1.xml"))


@pytest.mark.parametrize(("command", "options"), command_options().items())
def test_every_command_and_option_is_documented(command, options):
    _, shared, *sections = (ROOT / "docs" / "commands.md").read_text().split("\n## ")
    own = "" if command == "kws" else next(it for it in sections if re.match(rf"`kws {command.split()[1]}\b", it))
    assert not own or f"`{command}" in own
    assert [option for option in options if f"`{option}" not in own + shared] == []


def test_every_public_name_is_documented():
    text = (ROOT / "docs" / "python.md").read_text()
    members = [name for name in vars(kws_index.Index) if name[0] != "_"]
    assert [name for name in kws_index.__all__ + members if not re.search(rf"\b{name}\b", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []
    assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[0].read_text()
