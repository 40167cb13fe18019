"""Boolean scores against the enumeration of every reading."""

import itertools
import math
import random
import re

import pytest

from kws_index import Index
from kws_index.ingest.sources.reading import true_texts
from tests.query.oracle import Text, holds, random_query, terms_in, written
from tests.support import STORES, scores, shared, write_pages

WRITTEN = ["{k.6 n.4}ew", "{k.3 n.5 f.2}e{w.7 t.3}", "kew", "{a.5 o.5}t", "{n.9 k.1}et", "at{_.5}top", "the"]
TERMS = ["kew", "Kew", "new", "net", "at", "attop", "the", "k*", "*w", "?e?", "kew~1", "/[kn]ew/", "/k.w/", "/^kew/"]
PHRASES = ['"at kew"', '"at new"', '"kew net"', '"the kew"', '"at top"']
_chance = random.Random(0)
PAGES = {
    f"p{n}": [" ".join(_chance.choices(WRITTEN, k=_chance.randint(1, 2))) + " ." for _ in range(2)] for n in range(15)
}


def readings(line):
    """Each text with its probability."""
    options = []
    for choices, certain in re.findall(r"\{(.+?)\}|(.)", line):
        listed = [(it[0].replace("_", " "), float(it[1:])) for it in choices.split()] or [(certain, 1.0)]
        rest = 1 - sum(probability for _, probability in listed)
        options.append(listed + [("", rest)] * (rest > 1e-9))
    return [("".join(text for text, _ in path), math.prod(p for _, p in path)) for path in itertools.product(*options)]


def by_enumeration(query, lines, ordered):
    total = 0.0
    for reading in itertools.product(*map(readings, lines)):
        text = Text({"page": [line for line, _ in reading]})
        total += holds(query, {term: text.spans(term) for term in terms_in(query)}, ordered) * math.prod(
            p for _, p in reading
        )
    return total


@pytest.fixture(scope="module", params=STORES)
def doubtful(request, module_address, tmp_path_factory):
    """A last line on each page keeps phrases from running into the next."""
    with Index(module_address(request.param)) as index:
        pages = {name: [*lines, "end"] for name, lines in PAGES.items()}
        index.add(write_pages(tmp_path_factory.mktemp("doubtful"), pages))
        yield index


@pytest.mark.parametrize(
    ("scope", "terms"),
    [("line", TERMS), ("page", TERMS), ("page", TERMS[:7] + PHRASES)],
    ids=["line", "page", "phrases"],
)
def test_generated_queries_against_every_reading(doubtful, scope, terms):
    chance, uncertain = random.Random(0), 0
    units = {f"{name}/l{n}": [line] for name, lines in PAGES.items() for n, line in enumerate(lines, 1)}
    units = units if scope == "line" else {f"{name}/l1": lines for name, lines in PAGES.items()}
    for _ in range(40):
        query, ordered = random_query(chance, lambda it: it.choice(terms)), chance.random() < 0.3
        expected = {name: by_enumeration(query, lines, ordered) for name, lines in units.items()}
        uncertain += sum(0.01 < probability < 0.99 for probability in expected.values())
        for how in ({"strategy": "scan"}, {"strategy": "index", "rescore": 0}):
            hits = doubtful.search(written(query), scoring="ctc", scope=scope, ordered=ordered, limit=0, **how)
            found = {name: scores(hits).get(name, 0) for name in units}
            assert found == pytest.approx(expected, abs=0.003), (written(query), ordered, how)
            assert all(hit.spots for hit in hits)
    assert uncertain > 100


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("kew new", 0),
        ("kew -new", 0.6),
        ("kew -kew", 0),
        ("kew OR new", 1),
        ("kew ke*", 0.6),
        ("?ew -kew", 0.4),
        ("/k.w/ -kew", 0),
        ('kew -"kew gardens"', 0),
        ('"kew gardens" OR "new gardens"', 1),
        ("(gardens kew) OR (gardens new)", 1),
        ("gardens gardens", 0),
    ],
)
def test_rival_readings_by_hand(index, tmp_path, query, expected):
    index.add(write_pages(tmp_path / "letters", {"1": ["{k.6 n.4}ew gardens"]}))
    assert sum(hit.score for hit in index.search(query, scoring="ctc")) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("scope", ["line", "segment"])
def test_the_laws_of_logic_hold_under_the_word_model(demo_store, scope):
    with Index(demo_store) as index:

        def found(query):
            return scores(index.search(query, scope=scope, limit=0, min_score=1e-4, merge_segments=False))

        assert found("(the in) OR (the and)") == pytest.approx(found("the (in OR and)")) != {}
        assert found("the (the OR in)") == pytest.approx(found("(The the) OR (in the)")) != {}
        assert found("frost -frost") == found("frost -fro*") == {}


@pytest.mark.parametrize("forms", [('"{0} {1}"', "{1}"), ('"{0} {1}"', '"{1} {2}"'), ("{1}", "{1:.5}*")], ids=" ".join)
def test_terms_that_overlap_keep_their_scores_when_they_are_combined(real_store, forms):
    """The map to a score raises some posteriors and lowers others. It must count once where terms share a word."""
    texts = true_texts(shared("collections/washington/transcripts")).values()
    starts = [words[:3] for text in texts if len(words := re.findall("[a-z]{2,}", text.lower())) > 2]
    likely = 0
    with Index(real_store("washington")) as index:
        for words in [*starts[::5], ["the", "virginia", "regiment"], ["fort", "cumberland", "october"]]:
            a, b = (form.format(*words) for form in forms)
            queries = [a, b, f"{a} OR {b}", f"{b} -{a}", f"{a} {b}"]
            found = [scores(hits) for hits in index.search_many(queries, limit=0, strategy="scan", spots=False)]
            for line in set().union(*found):
                one, other, either, without, both = (own.get(line, 0) for own in found)
                likely += max(one, other) > 0.5
                assert max(one, other) - 0.02 < either < one + other + 0.02, (a, b, line)
                assert without + both == pytest.approx(other, abs=0.02), (a, b, line)
    assert likely > 15
