"""A correction belongs to one line of one page of one collection, and stays there."""

import shlex

import pytest

from kws_index import Index
from tests.support import corrected_lines, kws, write_pages, write_texts

ROWS = ["we walked to kew on monday", "the frost lay on tho pond", "and then went home"]


def afresh(tmp_path, folder, *sources, collection=None):
    """What a new store makes of the folder."""
    with Index(tmp_path / f"new-{len(list(tmp_path.glob('new-*.db')))}.db") as index:
        reports = [index.add(it, collection=collection, corrected=folder, text="recognised") for it in sources]
        return {it.collection: corrected_lines(index, it.collection) for it in reports}


def learn(corrections, collection="letters"):
    outcome = kws(*shlex.split(corrections.command(collection))[1:])
    assert outcome.status == 0, outcome.err
    return outcome.err


def test_collections_with_the_same_page_keep_their_own(index, tmp_path, folder):
    letters, diary = (write_pages(tmp_path / name, {"0001": ["a line", "another"]}) for name in ("letters", "diary"))
    index.add(letters)
    corrections = index.corrections(folder)
    corrections.save("letters", "0001", "l1", "of the letters")
    index.add(diary)
    assert corrections.of_page("diary", "0001") == {}
    corrections.save("diary", "0001", "l2", "of the diary")
    expected = {"letters": {"letters/0001:l1": "of the letters"}, "diary": {"diary/0001:l2": "of the diary"}}
    for name in expected:
        learn(corrections, name)
    assert {name: corrected_lines(index, name) for name in expected} == expected
    assert afresh(tmp_path, folder, diary, letters) == expected

    index.remove("letters")
    assert index.corrections(folder).of_page("diary", "0001") == {"l2": "of the diary"}
    learn(corrections, "diary")
    assert corrected_lines(index, "diary") == expected["diary"]
    index.add(letters)
    assert corrected_lines(index) == expected["letters"]


@pytest.mark.parametrize("volumes", [("1850", "1851"), ("a", "b/a")])
@pytest.mark.parametrize("apart", [False, True])
def test_volumes_with_the_same_page_keep_their_own(index, tmp_path, folder, volumes, apart):
    shelf, expected = tmp_path / "s", {}
    for volume in volumes:
        write_pages(shelf / volume, {"p": ["a line"]})
        index.add(shelf / volume if apart and "/" not in volume else shelf, collection="s")
        corrections = index.corrections(folder)
        assert corrections.of_page("s", f"{volume}/p") == {}
        corrections.save("s", f"{volume}/p", "l1", f"of {volume}")
        expected[f"{volume}/p:l1"] = f"of {volume}"
    learn(corrections, "s")
    assert corrected_lines(index, "s") == afresh(tmp_path, folder, shelf)["s"] == expected
    if "/" not in volumes[1]:
        assert afresh(tmp_path, folder, *(shelf / it for it in volumes[::-1]), collection="s")["s"] == expected


def test_the_same_pages_take_their_corrections_under_another_name(index, tmp_path, folder):
    index.add(write_texts(tmp_path / "letters", {"1": ROWS}), text="recognised")
    index.corrections(folder).save("letters", "1", "line-2", "The frost")
    assert afresh(tmp_path, folder, tmp_path / "letters", collection="x") == {"x": {"letters/1:line-2": "The frost"}}
    renamed = (tmp_path / "letters").rename(tmp_path / "box")
    assert afresh(tmp_path, folder, renamed) == {"box": {"box/1:line-2": "The frost"}}


def test_a_correction_returns_with_a_page_that_was_replaced(index, tmp_path, folder):
    first, second = write_texts(tmp_path / "1850", {"1": ROWS}), write_texts(tmp_path / "1851", {"1": ["quite other"]})
    index.add(first, collection="letters", text="recognised")
    index.corrections(folder).save("letters", "1", "line-2", "The frost")
    assert index.add(second, collection="letters", text="recognised", replace=True).set_aside == 1
    index.add(second, collection="letters")
    index.remove("letters")
    index.add(first, collection="letters", text="recognised")
    assert corrected_lines(index) == {"1850/1:line-2": "The frost"}
