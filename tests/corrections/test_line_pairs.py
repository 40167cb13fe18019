"""The pairing of lines, beside plain references that compare every line with every other."""

import random
from collections import Counter

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from kws_index import Box
from kws_index.ingest.corrections import line_pairs
from kws_index.ingest.corrections.line_pairs import Pair, heaviest_chain, iou, overlapping_boxes, similar_texts
from tests.support import DEMO, corrected_lines, page_xml, write_texts

WORDS = (DEMO / "lm-text.txt").read_text().lower().split()


def misread(text, rate, chance):
    return "".join(chance.choice("aeinorst") if chance.random() < rate else character for character in text)


def rows(count, chance):
    return [" ".join(chance.choices(WORDS, k=7)) for _ in range(count)]


@pytest.mark.parametrize("seed", range(40))
def test_the_chain_is_the_heaviest(seed):
    chance = np.random.default_rng(seed)
    gains = chance.integers(-6, 5, chance.integers(1, 15, 2))
    best = np.zeros(np.add(gains.shape, 1))
    for (row, column), gain in np.ndenumerate(gains):
        best[row + 1, column + 1] = max(best[row, column + 1], best[row + 1, column], best[row, column] + gain)
    chain = heaviest_chain([Pair(gain, *place) for place, gain in np.ndenumerate(gains)])
    assert sum(pair.score for pair in chain) == best[-1, -1]
    assert (np.diff(np.reshape([pair[1:] for pair in chain], (-1, 2)), axis=0) > 0).all()


@pytest.mark.parametrize("seed", range(10))
def test_no_box_that_overlaps_enough_is_missed(seed):
    chance = random.Random(seed)
    left, right = (
        [Box(*chance.choices(range(300), k=2), *chance.choices(range(1, 200), k=2)) for _ in range(150)] + [None]
        for _ in range(2)
    )
    found = {(pair.left, pair.right): pair.score for pair in overlapping_boxes(left, right) if pair.score > 0.25}
    for place, box in enumerate(left[:-1]):
        shares = sorted((iou(box, other) for other in right[:-1]), reverse=True)[:8]
        own = sorted((score for (one, _), score in found.items() if one == place), reverse=True)
        assert own == pytest.approx([share for share in shares if share > 0.25])


@pytest.mark.parametrize(("count", "rate", "is_shuffled"), [(100, 0.5, True), (1500, 0.4, False), (1500, 0.05, True)])
def test_the_likest_line_is_found_as_by_comparing_all(count, rate, is_shuffled):
    chance = random.Random(count)
    true = rows(count, chance)
    read = [misread(row, rate, chance) for row in true]
    given = true[: count // 4] + true[count // 2 :]
    if is_shuffled:
        chance.shuffle(given)
    best = np.zeros(len(given))
    for pair in similar_texts(given, read):
        best[pair.left] = max(best[pair.left], pair.score)
    assert np.isclose(best, cdist(given, read, scorer=Levenshtein.normalized_similarity).max(1)).mean() >= 0.98


@pytest.fixture
def comparisons(monkeypatch):
    """Counts the pairs of texts and of boxes that are compared one by one."""
    counts, overlap = Counter(), Box.overlap

    def counted_cdist(one, others, **how):
        counts["texts"] += len(others)
        return cdist(one, others, **how)

    def counted_overlap(one, other):
        counts["boxes"] += 1
        return overlap(one, other)

    monkeypatch.setattr(line_pairs, "cdist", counted_cdist)
    monkeypatch.setattr(Box, "overlap", counted_overlap)
    return counts


def long_page():
    chance = random.Random(0)
    true = rows(3000, chance)
    return true, [misread(row, 0.1, chance) for row in true]


def test_a_long_text_is_matched_with_a_bounded_number_of_comparisons(index, tmp_path, comparisons):
    true, read = long_page()
    letters, folder = write_texts(tmp_path / "letters", {"1": read}), write_texts(tmp_path / "true", {"1": true})
    index.add(letters, text="recognised", corrected=folder, lm_text=DEMO / "lm-text.txt")
    assert list(corrected_lines(index).values()) == true
    assert 0 < comparisons["texts"] < 500 * len(true)


def test_a_long_layout_is_matched_likewise_after_its_lines_were_renamed(index, tmp_path, folder, comparisons):
    true, read = long_page()
    for path, texts in ((tmp_path / "letters", read), (folder, true)):
        path.mkdir()
        (path / "1.xml").write_text(page_xml([(f"l{number}", 80, text) for number, text in enumerate(texts)]))
    index.add("letters", text="recognised", corrected=folder, lm_text=DEMO / "lm-text.txt")
    index.corrections(folder).save("letters", "1", "l0", "typed")
    renamed = (folder / "1.xml").read_text().replace('<TextLine id="l', '<TextLine id="t').replace(">typed<", ">again<")
    (folder / "1.xml").write_text(renamed)
    index.add("letters", corrected=folder)
    assert list(corrected_lines(index).values()) == ["again", *true[1:]]
    assert 0 < comparisons.total() < 100 * len(true)
