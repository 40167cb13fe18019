"""Each kernel against the enumeration of every path."""

import itertools
import math
import re
from contextlib import closing
from dataclasses import astuple, replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import assume, given, strategies as st

from kws_index import Index
from kws_index.automata.dfa import accepts, line_dfa
from kws_index.automata.graph import build_graph
from kws_index.automata.pattern import Pattern
from kws_index.automata.regex_parser import parse_regex
from kws_index.core.alphabet import Alphabet
from kws_index.core.matrix import Matrix
from kws_index.core.occurrence import by_line
from kws_index.core.packing import pack, unpack_matrix
from kws_index.core.word_rules import PLAIN, STANDARD
from kws_index.decoding.best_path.regex_decoder import Capture, decode_regex
from kws_index.decoding.lattice.analyser import LineAnalyser, Pruning
from kws_index.decoding.lattice.marks import read_marks
from kws_index.decoding.spotting import tokens
from kws_index.decoding.spotting.batch import code_tables, make_batch
from kws_index.decoding.spotting.ctc import log_match_probabilities, match_probabilities
from kws_index.decoding.spotting.sieve import build_sieve, sift
from kws_index.decoding.spotting.spotters import CtcSpotter, PosteriorSpotter
from kws_index.decoding.spotting.tokens import follow_tokens
from kws_index.decoding.spotting.word_estimate import WordEstimator
from kws_index.language.bundle import Models
from kws_index.language.word_automaton import word_automaton
from kws_index.language.word_model import WordModel
from kws_index.query.syntax.parser import parse_query
from kws_index.store import open_store
from tests.reference import (
    ALPHABET,
    UNPRUNED,
    batch_of,
    every_path,
    every_reading,
    in_line,
    matrices,
    matrix_of,
    patterns,
    text_of,
)
from tests.support import CHARACTERS, spell

MODEL = WordModel({"a": 5, "ab": 3, "aab": 1, "b1": 2, "ba": 0.5})
LATIN = Alphabet.of(CHARACTERS)
words = st.text("ab1", min_size=1, max_size=3)


def close(expected):
    return pytest.approx(expected, rel=5e-3, abs=1e-9)


def expected_counts(found, lines):
    return np.bincount(found["line"], found["probability"], lines)


def exact_pass(pattern, batch, prune=False):
    floors = np.full(len(batch.follows), 1e-30)
    tables = code_tables(MODEL.weighting.temperature)
    return follow_tokens(pattern, batch, floors, ALPHABET, word_automaton(MODEL, ALPHABET), tables, prune)


@given(st.lists(matrices(), min_size=1, max_size=3), patterns(), st.booleans())
def test_match_probability_is_the_sum_over_all_paths(lines, source, match_case):
    matches, pattern, batch = (in_line(source, match_case).fullmatch, parse_regex(source, match_case), batch_of(lines))
    expected = [sum(p for text, p in every_reading(matrix).items() if matches(text)) for matrix in lines]
    assert match_probabilities(batch, line_dfa(pattern, ALPHABET)) == pytest.approx(expected, abs=1e-12)
    assert all(sift(build_sieve(pattern, ALPHABET), batch)[0] | (np.array(expected) == 0))


@given(matrices(), patterns(), st.booleans())
def test_ctc_occurrences_combine_to_the_match_probability(matrix, source, located):
    assume(not re.fullmatch(source, ""))
    found = CtcSpotter(batch_of([matrix]), ALPHABET, located).find(parse_regex(source))
    expected = sum(p for text, p in every_reading(matrix).items() if in_line(source).fullmatch(text))
    assert by_line(found, 1)[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "source", "expected"),
    [
        ("a{l.5}l", "all", 0.5),
        ("{a.5} {a.5}", "a", 0.75),
        ("kew", "kew", 1),
        ("skew kews", "kew", 0),
        ("{A.4 a.3}", "a", 0.7),
    ],
)
def test_match_probability_by_hand(text, source, expected):
    batch = batch_of([matrix_of(spell(text))], LATIN)
    assert match_probabilities(batch, line_dfa(parse_regex(source), LATIN))[0] == close(expected)


def test_folding_comes_after_collapsing():
    batch = batch_of([matrix_of(np.eye(len(ALPHABET))[[ALPHABET.number_of[it] for it in "Aaa"]])])
    assert [match_probabilities(batch, line_dfa(parse_regex(it), ALPHABET))[0] for it in ("a", "aa")] == [0, 1]


def test_long_lines_do_not_underflow():
    matrix = matrix_of(spell("{a.5 b.5}" * 6000 + " {k.9}ew"))
    batch, model = batch_of([matrix], LATIN), WordModel({"kew": 1, "ew": 1})
    assert match_probabilities(batch, line_dfa(parse_regex("kew"), LATIN))[0] == close(0.9)
    logarithm = log_match_probabilities(batch, line_dfa(parse_regex("^a+ kew$"), LATIN))[0]
    assert logarithm == close(6000 * math.log(0.5))
    assert decode_regex(matrix, build_graph(parse_regex("a+ kew").body, LATIN, False), LATIN).log_probability == close(
        logarithm
    )
    boundaries, network = LineAnalyser(model, LATIN, Pruning()).analyse(matrix)
    posted = dict(zip(network.words, network.probabilities, strict=True))["kew"]
    weighted = batch._replace(**vars(boundaries), weighted=np.ones(1, bool))
    assert (
        0.5 < posted == close(PosteriorSpotter(weighted, LATIN, model).find(Pattern.of_word("kew"))["probability"][0])
    )


@given(matrices(), patterns(), st.booleans())
def test_regex_decoders_against_the_best_matching_path(matrix, source, match_case):
    matches = re.compile(source, 0 if match_case else re.IGNORECASE).fullmatch
    paths = [(p, path) for path, p in every_path(matrix) if matches(text_of(path))]
    graph = build_graph(parse_regex(source, match_case).body, ALPHABET, match_case)
    exact, quick = (decode_regex(matrix, graph, ALPHABET, exact=it) for it in (True, False))
    if not paths:
        assert exact is quick is None
        return
    assert matches(exact.text)
    assert math.exp(exact.log_probability) == close(max(paths)[0])
    assert quick is None or (matches(quick.text) and quick.log_probability <= exact.log_probability)


def test_algorithm_8_is_exact_where_the_theorem_says_so():
    """The blank is among each frame's three likeliest, and the best path holds no label for three frames."""
    random, alphabet, checked = np.random.default_rng(0), Alphabet.of("abcde"), 0
    for source in ["[a-e]", "[a-e]{2}", "[a-d]e?", "[b-e]+a"] * 100:
        frames = random.random((4, 6)) ** 2 + 0.01
        frames[:, 0] = np.sort(frames[:, 1:])[:, -random.integers(2, 4)] + 0.005
        matrix = matrix_of(frames / frames.sum(1, keepdims=True))
        best, path = max(
            (p, it) for it, p in every_path(matrix, alphabet) if re.fullmatch(source, text_of(it, alphabet))
        )
        if not any(label and len(list(run)) > 2 for label, run in itertools.groupby(path)):
            quick = decode_regex(matrix, build_graph(parse_regex(source).body, alphabet, True), alphabet, exact=False)
            assert math.exp(quick.log_probability) == close(best)
            checked += 1
    assert checked > 250


@pytest.mark.parametrize(
    ("source", "text"),
    [
        (r"£(?P<pounds>\d+)\.(\d)", "£120.5"),
        (r"(?:(\d+),)+(x)?", "12,345,"),
        (r"((a)|(b))+c", "abc"),
        (r"(al+) (o+)", "all oo"),
    ],
)
def test_groups_have_the_text_and_frames_that_re_gives(source, text):
    decoding = decode_regex(matrix_of(spell(text)), build_graph(parse_regex(source).body, LATIN, False), LATIN)
    found = re.fullmatch(source, text)
    names = {number: name for name, number in found.re.groupindex.items()}
    assert decoding.groups == {
        names.get(n, str(n)): Capture(found[n], 2 * found.start(n), 2 * found.end(n) - 1)
        for n in range(1, found.re.groups + 1)
        if found[n]
    }


@given(matrices())
def test_the_network_holds_each_words_expected_count(matrix):
    readings = every_reading(matrix, model=MODEL)
    network = LineAnalyser(MODEL, ALPHABET, UNPRUNED).analyse(matrix)[1]
    for word in {word for text in readings for word in PLAIN.folded_words(text)} | set(network.words):
        expected = sum(p * PLAIN.folded_words(text).count(word) for text, p in readings.items())
        found = [it.probability for it in network.candidates if it.word == word]
        assert sum(found) == close(expected) or (1.0 in found and sum(found) < expected)


@given(matrices(), words)
def test_rescoring_gives_a_words_expected_count_too(matrix, word):
    expected = sum(p * PLAIN.folded_words(text).count(word) for text, p in every_reading(matrix, model=MODEL).items())
    batch = batch_of([matrix], model=MODEL)
    found = exact_pass(Pattern.of_word(word), batch)["probability"]
    assert found.sum() == close(expected) or (1.0 in found and found.sum() < expected)
    if not re.search(r"(.)\1", word) and "a" not in word:  # else the estimate is not meant to be exact
        estimator = WordEstimator(batch, ALPHABET, code_tables(MODEL.weighting.temperature), MODEL)
        assert estimator.estimate(word, MODEL.weight(word))[0][0] == close(expected)


@given(matrices(), patterns())
def test_an_anchored_pattern_gets_its_posterior_probability(matrix, source):
    assume(not re.fullmatch(source, ""))
    matches = re.compile(source, re.IGNORECASE).fullmatch
    expected = sum(p for text, p in every_reading(matrix, model=MODEL).items() if matches(text))
    pattern = replace(parse_regex(source), at_start=True, at_end=True)
    assert exact_pass(pattern, batch_of([matrix], model=MODEL))["probability"].sum() == close(expected)


@given(matrices(max_frames=4), matrices(max_frames=3), st.sampled_from(["ab", "aa", "b1", '"a b"', '"b a"']))
def test_matches_over_a_lines_end(first, second, query):
    head, tail = query.strip('"')[0], query.strip('"')[-1]
    ending, beginning = (r"\W*", r"\W*") if " " in query else ("-[- ]*", "[- ]*")
    expected = 1.0
    for matrix, source in ((first, rf"(.*\W)?{head}{ending}"), (second, rf"{beginning}{tail}(\W.*)?")):
        readings = every_reading(matrix, model=MODEL).items()
        expected *= sum(p for text, p in readings if re.fullmatch(source, text, re.IGNORECASE))
    pattern, batch = parse_query(query).pattern, batch_of([first, second], model=MODEL)
    found = exact_pass(pattern, batch)
    assert found["probability"][found["line"] < found["last_line"]].sum() == close(expected)
    assert sift(build_sieve(pattern, ALPHABET), batch)[1].all() or expected == 0
    if query == "b1":
        estimator = WordEstimator(batch, ALPHABET, code_tables(MODEL.weighting.temperature), MODEL)
        assert estimator.estimate(query, MODEL.weight(head) * MODEL.weight(tail))[1][0] == close(expected)


@given(matrices(), st.text("ab1", min_size=1, max_size=8))
def test_an_estimated_word_covers_some_frames_of_its_line(matrix, word):
    estimator = WordEstimator(
        batch_of([matrix], model=MODEL), ALPHABET, code_tables(MODEL.weighting.temperature), MODEL
    )
    (start,), (end,) = estimator.locate(word, np.zeros(1, np.int64))
    assert 0 <= start < end <= matrix.frames
    assert len(word) <= matrix.frames or (start, end) == (0, matrix.frames)


def test_matches_that_share_a_word_are_not_counted_twice():
    model, matrix = WordModel({"a": 1, "b": 1, "c": 1}), matrix_of(spell("a a a {b.2 c.8}"))
    expected = sum(p for text, p in every_reading(matrix, LATIN, model).items() if text.endswith("b"))
    found = PosteriorSpotter(batch_of([matrix], LATIN, model), LATIN, model).find(parse_regex("a.*b"))
    assert by_line(found, 1)[0] == close(expected)


def test_a_matrix_that_says_nothing_still_gets_a_network():
    matrix = matrix_of(np.full((300, len(LATIN)), 1 / len(LATIN)))
    boundaries, network = LineAnalyser(MODEL, LATIN, Pruning()).analyse(matrix)
    assert boundaries.after[-1] > 0
    assert all(sum(word.probability for word in slot) <= 1.01 for slot in network.by_slot)


MARKED = replace(Alphabet.of("a ,'-=£"), rules=STANDARD)


@given(matrices(alphabet=MARKED, max_cells=5))
def test_marks_against_the_whole_matrix(matrix):
    marks, cells = read_marks(matrix, MARKED, 1.0), matrix.dense(len(MARKED))

    def of(characters):
        return cells[:, [MARKED.number_of[character] for character in characters]]

    assert marks.hyphens == close(of("-=").max(1))
    assert marks.gaps == close(np.array([of(own).sum(1) for own in ([""], " ,'-=£", "'", ",'")]))
    assert marks.may_join == of(",'").any()
    assert {MARKED.labels[label]: value for value, label in marks.signs} == close(
        {sign: of(sign).max() for sign in ",'-=£" if of(sign).any()}
    )


@given(matrices(), st.sampled_from([ALPHABET, Alphabet.of([*"abA1 -", *map(chr, range(0x4E00, 0x5000))])]))
def test_packing_loses_nothing(matrix, alphabet):
    for copy in (unpack_matrix(pack(matrix, alphabet), len(alphabet)), Matrix(*batch_of([matrix], alphabet)[1:4])):
        assert all(map(np.array_equal, astuple(copy), astuple(matrix)))


@given(st.lists(matrices(), min_size=1, max_size=3), patterns(), st.booleans(), st.booleans())
def test_pruning_by_prospects_loses_no_match(lines, source, at_end, crosses_lines):
    assume(not re.fullmatch(source, ""))
    pattern, batch = (
        replace(parse_regex(source), at_end=at_end, crosses_lines=crosses_lines),
        batch_of(lines, model=MODEL),
    )
    with mock.patch.object(tokens, "_BEAM", 0.0), mock.patch.object(tokens, "_LINES_A_THREAD", 1):
        pruned = exact_pass(pattern, batch, prune=True)
    assert expected_counts(pruned, len(lines)) == close(expected_counts(exact_pass(pattern, batch), len(lines)))


@pytest.mark.parametrize("query", ["*tion", "con*", "letter~2"])
def test_a_pruned_pattern_scores_no_less_than_its_posted_words(real_store, query):
    """It would be of no use to score the spellings that have no posting by a pass that loses those that have."""
    pattern = parse_query(query).pattern
    with Index(real_store("hooker")) as index, closing(open_store(index.address)) as store:
        (collection,) = store.collections()
        stored, model = list(store.scan(collection)), Models(store.model(collection)).words
        batch = make_batch([line.packed_matrix for line in stored], len(collection.alphabet))
        posteriors = by_line(PosteriorSpotter(batch, collection.alphabet, model).find(pattern), len(stored))
        found = {f"{line.page}/{line.id}": posterior for line, posterior in zip(stored, posteriors, strict=True)}
        lines = {
            f"{page.name}/{it.id}": it for page in index.pages("hooker") for it in index.lines("hooker", page.name)
        }
    posted = {
        name: max((sum(p for text, p in word.readings if accepts(pattern, text)) for word in line.words), default=0)
        for name, line in lines.items()
    }
    assert [name for name, least in posted.items() if found[name] < least - 0.05] == []
    assert sum(posted.values()) > 5
