"""The manual is complete, and its examples run as written."""

import re
import shlex

import pytest

import kws_index
from tests.support import ROOT, command_options, kws

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    """Python blocks, and the `kws` rows of shell blocks but for servers. A `text` block is only a pattern."""
    for language, block in re.findall(r"```(sh|python)\n(.*?)```", page.read_text(), re.DOTALL):
        if language == "python":
            yield block
        else:
            yield from (shlex.split(row)[1:] for row in block.splitlines() if re.match("kws (?!serve)", row))


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    for folder in ("docs", "kws_index"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    for example in examples(page):
        if isinstance(example, str):
            exec(example, {})
            continue
        arguments, output = (example[:-2], example[-1]) if ">" in example else (example, "output.txt")
        outcome = kws(*arguments)
        assert outcome.status == 0, (example, outcome.err)
        assert outcome.out or arguments[0] not in ("search", "suggest", "decode"), example
        (tmp_path / output).write_text(outcome.out)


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
