"""Every command that reads matrices takes the same options for it."""

import pytest

from tests.support import EXAMPLES, ROOT, command_options, kws, write_pages

READING = {"--alphabet", "--blank", "--values", "--orientation", "--logical-order"}
MODELS = ROOT / "tests" / "fixtures" / "v1"


def test_the_options_come_together():
    offered = {name.removeprefix("kws "): READING & set(options) for name, options in command_options().items()}
    assert {name for name, options in offered.items() if options} == {
        *("index", "inspect", "decode", "transcribe", "report", "translate apply"),
        *("records apply", "records evaluate", "sentences apply", "sentences evaluate"),
    }
    assert all(options in (set(), READING) for options in offered.values())


@pytest.mark.parametrize(
    ("task", "written", "expected"),
    [
        ("records", "9 Bail Jean Roux", ",Roux,"),
        ("sentences", "The frost came.", "came. <s>"),
        (
            "translate",
            (EXAMPLES / "latin.txt").read_text().splitlines()[0],
            (EXAMPLES / "english.txt").read_text().splitlines()[0],
        ),
    ],
)
def test_a_task_reads_with_the_alphabet_given(tmp_path, task, written, expected):
    folder = write_pages(tmp_path / "pages", {"1": [written]})
    (folder / "syms.txt").rename(tmp_path / "elsewhere.txt")
    command = [task, "apply", folder, "--model", MODELS / f"{task}.model"]
    assert "no alphabet" in kws(*command).err
    assert expected in kws(*command, "--alphabet", "elsewhere.txt").out
