"""A page's features against the places that a search finds, and the slots against the phrases of a scan."""

import random
from collections import Counter
from contextlib import closing
from itertools import groupby, pairwise

import numpy as np
import pytest

from kws_index import Index, SearchOptions
from kws_index.core.line import quantised
from kws_index.ingest.sources.reading import true_texts
from kws_index.query.places.passage import Passage
from kws_index.query.places.posted import PassagePostings
from kws_index.query.searcher import Searcher
from kws_index.store import features, open_store, slots
from kws_index.store.protocol import Neighbours, Selection
from tests.query.test_contract import missed
from tests.support import shared, write_pages

SOURCES = [("hooker",), ("bronod", "recognised")]


@pytest.mark.parametrize("source", SOURCES, ids=" ".join)
def test_what_indexing_stored_is_the_weight_of_each_words_places(real_store, source):
    with closing(open_store(real_store(*source))) as store:
        (context,) = Searcher(store).contexts(SearchOptions())
        pages = [list(lines) for _, lines in groupby(store.scan(context.collection), lambda line: line.page)]
        for lines in random.Random(0).sample(pages, 4):
            postings = PassagePostings(Passage(context, lines, np.arange(len(lines)) > 0, np.ones(len(lines), bool)))
            derived = features.page_features(lines, context.collection.rules)
            for word in sorted(postings.spellings)[::3]:
                expected = [postings.weight(number, {word}) for number in range(len(lines))]
                assert [quantised(own.weights[word]) if word in own.weights else 0 for own in derived] == expected
                (found,) = store.select(context.collection, [Selection((word,), 1000)], lines[0].page)
                stored = dict(zip([window.first for window in found.windows()], found.weights, strict=True))
                assert [odds / (1 + odds) for odds in map(stored.get, range(len(lines)), [0] * len(lines))] == expected


@pytest.mark.parametrize("source", SOURCES, ids=" ".join)
@pytest.mark.parametrize("gap", [0, 2])
def test_a_join_on_slots_leaves_out_only_unlikely_phrases(real_store, source, gap):
    with Index(real_store(*source)) as index, closing(open_store(index.address)) as store:
        (collection,) = store.collections()
        text = collection.rules.folded_words(
            " ".join(true_texts(shared("collections", source[0], "transcripts")).values())
        )
        pairs = [
            (text[place], text[place + 1 + place % 3]) for place in random.Random(0).sample(range(len(text) - 3), 40)
        ]
        queries = [f'"{first} {second}"~{gap}' for first, second in pairs]
        scanned = index.search_many(queries, strategy="scan", limit=0, min_score=1.01 - slots.LIKELY_WORD, spots=False)
        checked = ruled_out = 0
        for (first, second), hits in zip(pairs, scanned, strict=True):
            own, other = (
                (word, *(features.page_head(word[:cut]) for cut in range(len(word)))) for word in (first, second)
            )
            selections = [
                Selection(own, 5000),
                Selection(other, 5000),
                Selection(own, 5000, neighbours=Neighbours((), other, gap)),
            ]
            firsts, seconds, joined = (
                {line.key for line in found.lines(slice(None))} for found in store.select(collection, selections)
            )
            posted = {(hit.page, hit.line_number) for hit in hits if hit.score >= 0.5} & firsts & seconds
            assert posted <= joined, (first, second)
            checked, ruled_out = checked + len(posted), ruled_out + len(firsts & seconds - joined)
    assert min(checked, ruled_out) > 20


def test_a_join_lowers_a_line_to_its_best_neighbour_unless_that_is_likely(index, tmp_path):
    lines = ["royal {g.9 w.1}ardens", "royal {g.2 w.8}ardens", "{r.05 l.95}oyal {g.2 w.8}ardens", "royal palace of kew"]
    lines += ["royal {g.2 w.8}ardens and royal gardens", "the royal", "{g.2 w.8}ardens"]
    index.add(write_pages(tmp_path / "letters", {"p1": lines}))
    with closing(open_store(index.address)) as store:

        def weights(word, neighbours=None):
            (found,) = store.select(store.collections()[0], [Selection((word,), 10, neighbours=neighbours)])
            assert sorted(found.weights, reverse=True) == list(found.weights)
            return {window.first: weight for window, weight in zip(found.windows(), found.weights, strict=True)}

        own, other = weights("royal"), weights("gardens")
        joined = weights("royal", Neighbours((), ("gardens",), 0, likely=0.6))
    assert own[2] < other[2] < own[1]
    assert joined == {0: own[0], 1: other[1], 2: own[2], 4: own[4], 5: other[6]}


@pytest.mark.parametrize("scope", ["line", "segment"])
def test_the_best_few_hits_of_common_phrases_are_a_scans(real_store, scope):
    """So few are asked for that the index stops early, by what the neighbours' postings allow."""
    text = " ".join(true_texts(shared("collections", "hooker", "transcripts")).values()).lower().split()
    pairs = Counter(pair for pair in pairwise(text) if "".join(pair).isalpha())
    queries = [f'"{first} {second}"' for (first, second), _ in pairs.most_common(60)]
    options = {"limit": 3, "scope": scope, "spots": False}
    with Index(real_store("hooker")) as index:
        scanned = list(index.search_many(queries, strategy="scan", **options))
        joined = list(index.search_many(queries, strategy="index", rescore=1, **options))
    assert [pair for pair in zip(joined, scanned, strict=True) if missed(*pair, 0.25)] == []


def test_a_page_with_more_words_than_slots(any_index, tmp_path, monkeypatch):
    monkeypatch.setattr(slots, "LAST_SLOT", 20)
    pages = {
        "p1": ["text:one two three"] * 12 + ["text:royal gardens of kew"],
        "p2": ["text:palace"] + ["text:and so on"] * 100,
    }
    any_index.add(write_pages(tmp_path / "long", pages))
    for phrase in ("royal gardens", "three royal", "kew palace"):
        assert len(any_index.search(f'"{phrase}"', strategy="index", rescore=1)) == 1
