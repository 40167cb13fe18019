"""The scan of sketches against a plain alignment, and sketches against the estimates that they foretell."""

import itertools
import math
import platform
import random
import re
from contextlib import closing

import numba
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from kws_index import SearchOptions
from kws_index.automata.dfa import accepted
from kws_index.core.alphabet import Alphabet
from kws_index.core.sketch import (
    COST_OF_NIBBLE,
    DRIFT,
    JOINER_CODE,
    LISTED_LETTERS,
    MOST_COST,
    NO_LETTER,
    PLANES,
    STEPS_A_NAT,
    Sketches,
    Striped,
    letter_codes,
)
from kws_index.decoding.sketching import sketch_scan
from kws_index.decoding.sketching.sketch_profile import profile_of
from kws_index.decoding.sketching.sketch_scan import LONGEST_MATCH, TAIL_COLUMNS, line_costs
from kws_index.decoding.sketching.sketcher import Sketcher
from kws_index.language.score import SKETCH_MARGIN, SURE_SKETCH_MARGIN
from kws_index.language.word_model import WordModel
from kws_index.query.places.passage import Passage
from kws_index.query.places.passes import Passes
from kws_index.query.searcher import Searcher
from kws_index.query.syntax.parser import parse_query
from kws_index.store import open_store

ALPHABET = Alphabet.of("abcdefghijklmnop ")
MODEL = WordModel({}, omissions={"a": 0.1, "b": 0.01})
QUERIES = ["a", "abc", "baa", "ab*", "*cd", "a?c", "abcd~1", "abcd~2", "/a[bc]+d?/", "/(ab|cd)e/", "/a(bc)+d/", "zab"]


def random_sketches(seed, lines):
    """No path outlasts a column that is dear in every way, so none is longer than the scan follows it."""
    random = np.random.default_rng(seed)
    sizes = random.integers(1, 60, lines)
    columns = random.integers(0, 256, (sizes.sum(), PLANES), np.uint8)
    columns[:, :LISTED_LETTERS] = random.random((len(columns), 8)).argsort(1)[:, :LISTED_LETTERS]
    columns[:, DRIFT] = random.integers(-6, 4, len(columns)).astype(np.int8).view(np.uint8)
    for wall in range(3):
        columns[wall :: LONGEST_MATCH - 3, LISTED_LETTERS:] = [255] * (DRIFT - LISTED_LETTERS) + [MOST_COST]
    return Sketches(columns, sizes, random.random(lines) < 0.3)


def plain_costs(sketches, profile):
    """Viterbi's algorithm, one column after another."""

    def plus(*costs):
        total = costs[0]
        for cost in costs[1:]:
            total = min(max(total + cost, -MOST_COST - 1), MOST_COST)
        return total

    held, endings = [MOST_COST] * len(profile.reads), []
    for column in sketches.columns.tolist():
        nibbles = [nibble for pair in column[LISTED_LETTERS:DRIFT] for nibble in divmod(pair, 16)]
        *listed, other, blank, boundary = COST_OF_NIBBLE[nibbles].tolist()
        drift, passed = (column[DRIFT] + 128) % 256 - 128, [held[0]]
        joiner = listed[column.index(JOINER_CODE)] if JOINER_CODE in column[:LISTED_LETTERS] else MOST_COST
        held[0] = plus(min(plus(held[0], blank), boundary), drift)
        for state in range(1, len(held)):
            first, past = profile.code_starts[profile.reads[state] :][:2]
            codes = profile.codes[first:past].view(np.uint8).tolist()
            fitting = [cost for code, cost in zip(column, listed, strict=False) if code in codes]
            letter = min([other, *fitting]) if codes else listed[0]
            sources = profile.sources[profile.source_starts[state] : profile.source_starts[state + 1]]
            arriving = min(passed[source] for source in sources)
            pause = min(blank, plus(joiner, int(profile.joins[state])))
            passed.append(min(held[state], plus(arriving, int(profile.omissions[state]))))
            held[state] = min(plus(held[state], plus(min(letter, pause), drift)), plus(arriving, plus(letter, drift)))
        endings.append(plus(min(passed[state] for state in profile.finals), boundary))
    by_line = np.split(np.array(endings), sketches.sizes.cumsum()[:-1])
    tails = [own[:TAIL_COLUMNS].min() for own in by_line[1:]] + [MOST_COST]
    return [
        min(own.min(), tail if on else MOST_COST)
        for own, tail, on in zip(by_line, tails, sketches.runs_on, strict=True)
    ]


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from([1, 3, 40, 260]), st.sampled_from(QUERIES), st.integers(-10, 60))
def test_the_scan_against_a_plain_alignment(seed, lines, query, ceiling):
    """With 260 lines, each lane has several tiles, and is longer than a path is followed into the next."""
    term = parse_query(query)
    sketches, profile = random_sketches(seed, lines), profile_of(term.word or term.parts[0], ALPHABET, MODEL)
    expected = [min(cost, ceiling) for cost in plain_costs(sketches, profile)]
    assert line_costs(Striped.of(sketches), profile, ceiling).tolist() == expected


@pytest.mark.parametrize("query", QUERIES)
def test_a_profile_matches_what_its_pattern_does(query):
    """It matches more where a state reads its letters again, and so an open place any number of them."""
    words = ["".join(letters) for length in range(1, 6) for letters in itertools.product("abcde", repeat=length)]
    space = [*[NO_LETTER] * LISTED_LETTERS, 255, 255, 255, 0xF0, 0]
    rows = [
        [[letter_codes(ALPHABET)[letter], *space[1:LISTED_LETTERS], 0x0F, 255, 255, 255, 0] for letter in word]
        for word in words
    ]
    columns = np.array([space, *(column for row in rows for column in (*row, space))], np.uint8)
    sizes = np.array([len(word) + 1 + (word == "a") for word in words])
    term = parse_query(query)
    costs = line_costs(
        Striped.of(Sketches(columns, sizes, np.zeros(len(words), bool))), profile_of(term.parts[0], ALPHABET, MODEL), 1
    )
    free, matching = (
        {word for word, cost in zip(words, costs, strict=True) if not cost},
        set(accepted(term.pattern, words)),
    )
    assert matching <= free
    if not re.search(r"a\?|~|\)\+", query):
        assert [word for word in free - matching if not re.search(r"(.)\1", word)] == []
    assert "eeeee" not in free


@given(st.integers(0, 2**32), st.integers(1, 50))
def test_striped_sketches_come_back_whole(seed, lines):
    sketches = random_sketches(seed, lines)
    assert [part.tolist() for part in Striped.of(sketches).sketches()] == [part.tolist() for part in sketches]


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="it knows the instructions of x86")
def test_the_scan_uses_vector_instructions(monkeypatch):
    compiled = numba.njit(error_model="numpy", _nrt=False)(sketch_scan._scan.py_func)  # a cached one shows no code
    monkeypatch.setattr(sketch_scan, "_scan", compiled)
    line_costs(Striped.of(random_sketches(0, 1)), profile_of("a", ALPHABET, MODEL), 0)
    (code,) = compiled.inspect_asm().values()
    assert re.search(r"pminsb.*%[xyz]mm", code)
    assert re.search(r"paddsb.*%[xyz]mm", code)


@pytest.mark.parametrize("source", [("hooker",), ("bronod",), ("bronod", "recognised")], ids=" ".join)
def test_sketches_foretell_the_estimates_of_unknown_words(real_store, source):
    with closing(open_store(real_store(*source))) as store:
        (context,) = Searcher(store).contexts(SearchOptions())
        lines, model = list(store.scan(context.collection))[:1000], context.models.words
    passage = Passage(context, lines, np.arange(len(lines)) > 0, np.ones(len(lines), bool))
    passes, striped = Passes(passage), Striped.of(Sketcher(passage.alphabet, model).sketch(passage.batch))
    words = sorted({word for line in lines for word in line.listing.words[:12] if len(word) > 5 and word.isalpha()})
    errors, passing = [], []
    for word in random.Random(0).sample(list(itertools.filterfalse(model.knows, words)), 500):
        posteriors, _ = passes.estimated_posteriors(word)
        costs = line_costs(striped, profile_of(word, passage.alphabet, model), MOST_COST)
        foretold, are_faint_hits = (
            math.log(model.weight(word)) - costs / STEPS_A_NAT,
            (posteriors > 1e-4) & (posteriors < 5e-3),
        )
        errors += (np.log(posteriors[are_faint_hits]) - foretold[are_faint_hits])[:2].tolist()  # a formula recurs
        passing.append(np.mean(foretold[posteriors < 1e-6] + SKETCH_MARGIN > math.log(1e-4)))
    assert len(errors) > 40
    assert abs(np.median(errors)) < 2
    assert np.mean(np.array(errors) < SKETCH_MARGIN) > 0.85  # these lie further below a posting than most hits do
    assert np.mean(np.array(errors) < SURE_SKETCH_MARGIN) > 0.97
    assert np.mean(passing) < 0.005
