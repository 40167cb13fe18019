import itertools
import math

import numpy as np
import pytest
from hypothesis import given, strategies as st
from rapidfuzz.distance import Levenshtein

from benchmarks.scenes import scene_pairs
from kws_index.tasks.translation.association import Association
from kws_index.tasks.translation.clustering import cluster
from kws_index.tasks.translation.grammar import STOP, in_training_order, infer, minimal
from kws_index.tasks.translation.translation_model import Language, TranslationModel, _best_derivation
from tests.support import EXAMPLES, kws, write_pages

FIGURE = [
    "some snakes eat rats",
    "some people eat snakes",
    "some people eat rats",
    "some people are dangerous",
    "snakes are dangerous",
]
WORDS = ["", "some", "snakes", "people", "rats", "eat", "are", "dangerous"]
samples = st.lists(st.lists(st.integers(1, 3), min_size=1, max_size=5).map(tuple), min_size=1, max_size=6)


def derivations(grammar, state=0):
    rules = np.flatnonzero(grammar.sources == state).tolist()
    return [[rule, *rest] for rule in rules for rest in derivations(grammar, grammar.targets[rule])] or [[]]


def sentences(grammar):
    return {tuple(grammar.symbols[rules[:-1]].tolist()) for rules in derivations(grammar)}


def test_figure_1():
    grammars = [infer([tuple(map(WORDS.index, it.split())) for it in FIGURE[:count]]) for count in range(1, 6)]
    languages = [{" ".join(WORDS[symbol] for symbol in it) for it in sentences(grammar)} for grammar in grammars]
    assert languages[1] == languages[2] == {*FIGURE[:3], "some snakes eat snakes"}
    assert languages[4] == {*FIGURE, "some snakes eat snakes"}  # and not Figure 2's "some snakes are dangerous"
    assert [(it.states, len(it.sources)) for it in grammars] == [(6, 5), (8, 9), (8, 9), (10, 12), (11, 14)]


def test_figure_3():
    language = Language.train([it.split() for it in FIGURE], [["snakes", "rats", "people"]])
    expanded = {
        " ".join(words)
        for it in sentences(language.grammar)
        for words in itertools.product(*(language.categories[n - 1] for n in it))
    }
    animals = ["snakes", "rats", "people"]
    endings = ["are dangerous", *(f"eat {it}" for it in animals)]
    assert expanded == {f"{some}{it} {ending}" for some in ("", "some ") for it in animals for ending in endings}


@given(samples)
def test_a_grammar_covers_its_samples_and_minimising_keeps_its_language(given_samples):
    grammar = infer(in_training_order(given_samples))
    smallest, language = minimal(grammar), sentences(grammar)
    assert sentences(smallest) == language >= set(given_samples)
    assert len(derivations(smallest)) == len(language)
    prefixes = {it[:size] for it in language for size in range(len(it) + 1)}
    assert smallest.states == 1 + len(
        {frozenset(it[len(p) :] for it in language if it[: len(p)] == p) for p in prefixes}
    )


@given(samples, st.lists(st.integers(1, 4), max_size=5).map(tuple))
def test_error_correction_finds_the_closest_sentence(given_samples, sentence):
    grammar = minimal(infer(given_samples))
    edits = sum(
        min(step) < 0 or grammar.symbols[step[0]] != (*sentence, STOP)[step[1]] for step in grammar.align(sentence)
    )
    assert edits == min(Levenshtein.distance(sentence, it) for it in sentences(grammar))


@given(samples, st.randoms(use_true_random=False))
def test_the_search_finds_the_cheapest_output_of_an_allowed_length(given_samples, chance):
    grammar, length = minimal(infer(given_samples)), len(given_samples[0]) + 1
    costs = np.array([chance.random() for _ in grammar.sources])
    found = _best_derivation(grammar.sources, grammar.targets, costs, np.arange(length + 1) == length)
    assert costs[found].sum() == pytest.approx(min(costs[it].sum() for it in derivations(grammar) if len(it) == length))


def test_re_estimation_raises_the_likelihood_and_finds_the_rule_that_matters():
    state_of, pairs = np.array([0, 0]), [([0, 2], [0]), ([1, 2], [1]), ([0, 3], [0]), ([1, 3], [1])] * 5
    models = [Association.train(pairs, state_of, rounds) for rounds in (1, 2, 5, 40)]
    likelihoods = [
        math.prod(it.rule_probabilities(given, state_of)[chosen[0]] for given, chosen in pairs) for it in models
    ]
    assert likelihoods == sorted(set(likelihoods))
    assert models[-1].rule_probabilities([1, 2], state_of) == pytest.approx([0, 1], abs=0.01)


def test_clustering_groups_words_that_stand_in_like_places():
    texts = [["on", day, "at", hour] for day in ("monday", "friday") for hour in ("one", "two", "six")]
    assert sorted(map(sorted, cluster(texts, 4))) == [["at"], ["friday", "monday"], ["on"], ["one", "six", "two"]]


def test_unseen_scenes_are_translated_exactly():
    pairs = scene_pairs(11_000)
    translator = TranslationModel.train([(given.split(), wanted.split()) for given, wanted in pairs[:10_000]])
    assert sum(translator.translate(given).text == wanted for given, wanted in pairs[10_000:]) >= 990


def test_commands(tmp_path):
    source, target = EXAMPLES / "latin.txt", EXAMPLES / "english.txt"
    assert kws("translate", "train", source, target, "--categories", EXAMPLES / "names.txt", "--model", "m").status == 0
    (tmp_path / "new.txt").write_text("sepultus est Petrus filius Pauli\n\nsepultus esr Petrus filius Pauli\n")
    outcome = kws("translate", "apply", "new.txt", "--model", "m")
    assert outcome.out == "Peter son of Paul was buried\n\nPeter son of Paul was buried\n"
    assert ("row 3" in outcome.err, "row 1" in outcome.err) == (True, False)
    assert kws("translate", "evaluate", source, target, "--model", "m", "--format", "json").rows[0]["all"]["exact"] == 1
    assert "do not line up" in kws("translate", "train", source, "new.txt", "--model", "m").err

    folder = write_pages(tmp_path / "parish", {"1": ["sepultus est Petrus filius Pauli"]})
    kws("index", folder)
    assert kws("translate", "apply", folder, "--model", "m").out == "Peter son of Paul was buried\n"
    assert (
        kws("search", "petrus", "--translate", "m", "--format", "jsonl").rows[0]["translation"]
        == "Peter son of Paul was buried"
    )
