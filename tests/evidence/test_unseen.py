"""The estimate of the mentions that are still unseen."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.stats import poisson

from benchmarks.readings import Reading, Sample
from kws_index import Index
from kws_index.tasks.notebook.unseen import FAINTEST_LISTED, FITTED, count_distributions, unseen_mentions, weigh_shifts


@settings(max_examples=25)
@given(st.integers(0, 1500), st.sampled_from([0.3, 1, 8]), st.integers(0, 2**32 - 1))
def test_the_distribution_of_the_count_is_that_of_adding_one_hit_after_another(count, power, seed):
    scores = np.sort(np.maximum(np.random.default_rng(seed).random(count) ** power, FAINTEST_LISTED))[::-1]
    shifts = weigh_shifts(scores.tolist(), [], FITTED)
    for row in (5, 20, 30):
        fast = count_distributions(shifts)[row]
        plain = poisson.pmf(np.arange(len(fast)), shifts.hitless[row])
        for chance in shifts.chances[row]:
            plain = np.convolve(plain, [1 - chance, chance])[: len(fast)]
        assert fast.cumsum() == pytest.approx(plain.cumsum(), abs=0.002)


def test_verdicts_correct_the_estimate():
    left = [0.05] * 20
    plain, raised, lowered = (unseen_mentions(left, own, 3) for own in ([], [(0.06, True)] * 3, [(0.9, False)] * 3))
    assert lowered.expected < plain.expected / 2 < raised.expected / 6
    assert lowered.most < plain.most < raised.most
    assert lowered.to_check == 0 < raised.to_check


def test_true_text_is_counted_exactly():
    unseen = unseen_mentions([1.0] * 2000, [(1.0, False)] * 5 + [(1.0, True)] * 10, 10)
    assert (unseen.least, unseen.most, unseen.to_check) == (2000, 2000, pytest.approx(1799, abs=1))


def test_the_range_holds_for_the_names_of_a_hard_hand(real_store):
    with Index(real_store("hooker")) as index:
        names = [own for own in Sample(Reading("hooker"), tuple(Reading("hooker").pages)).queries() if own.is_name]
        names = [name for name in names if len(name.lines) > 1]
        found = list(index.search_many([name.word for name in names], limit=0, min_score=FAINTEST_LISTED, spots=False))
    held = []
    for name, hits in zip(names, found, strict=True):
        checked = [(hit.score, (hit.page, hit.line) in name.lines) for hit in hits if hit.score >= 0.1]
        confirmed = sum(is_right for _, is_right in checked)
        unseen = unseen_mentions([hit.score for hit in hits[len(checked) :]], checked, confirmed)
        held.append(unseen.least <= len(name.lines) - confirmed <= unseen.most)
    assert len(held) > 150
    assert np.mean(held) >= 0.85
