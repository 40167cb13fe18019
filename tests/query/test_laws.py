"""What holds between the scores of related queries under the default scoring, on real matrices and recognised text."""

import itertools
import math
import random
import re
import shutil
from contextlib import closing
from dataclasses import replace
from operator import methodcaller

import pytest

from benchmarks.widening import kept_by_stems, line_scores, losses, unknown_names
from kws_index import Index
from kws_index.core.stored import StoredPage, listings_of
from kws_index.ingest.sources.reading import true_texts
from kws_index.store import open_store
from tests.query.oracle import holds, random_query, terms_in, written
from tests.support import shared

WITHIN = 0.02


@pytest.fixture(scope="module", params=["pages", "recognised"])
def hooker(request, real_store):
    with Index(real_store("hooker", request.param)) as index:
        yield index


@pytest.fixture(scope="module")
def runs():
    """Three words in a row, from each line of the true text that has so many."""
    texts = true_texts(shared("collections/hooker/transcripts")).values()
    chance, lines = random.Random(0), [re.findall("[a-z]{2,}", text.lower()) for text in texts]
    return [words[(first := chance.randrange(len(words) - 2)) : first + 3] for words in lines if len(words) > 2]


def found_for(index, forms, samples, **options):
    """For each sample and each line that any form of it finds: the queries, and their scores there."""
    queries = [[form.format(*words) for form in forms] for words in samples]
    found = line_scores(index, list(itertools.chain(*queries)), **options)
    for own in queries:
        scores = list(itertools.islice(found, len(forms)))
        for line in set().union(*scores):
            yield (own, line), [one.get(line, 0) for one in scores]


@pytest.mark.parametrize("scope", ["line", "segment"])
def test_a_wider_query_scores_no_less(hooker, runs, scope):
    names = unknown_names(shared("collections/hooker"), 2 if scope == "line" else 0)
    words = [words[1] for words in random.Random(1).sample(runs, 1 if scope == "line" else 0)]
    lost = losses(hooker, ["etruscan", *names, *words], scope=scope)
    assert {query: loss for query, loss in lost.items() if loss > WITHIN} == {}


def test_a_stem_keeps_four_in_five_of_a_names_sure_hits(hooker):
    kept = kept_by_stems(hooker, unknown_names(shared("collections/hooker"), 100))
    assert sum(kept) >= 0.8 * len(kept) > 20


def test_a_phrase_with_a_gap_scores_no_less_and_needs_its_words(hooker, runs):
    samples = [("challenger", "collection"), ("semi", "officially"), *random.Random(2).sample(runs, 12)]
    forms, likely = ['"{0} {1}"', '"{0} {1}"~1', '"{0} {1}"~2', '"{0} {1}" -{0}'], 0
    for where, (tight, looser, loosest, without) in found_for(hooker, forms, samples):
        likely += tight > 0.5
        assert (tight < looser + WITHIN, looser < loosest + WITHIN, without) == (True, True, 0), where
    assert likely > 8


@pytest.mark.parametrize("other", ["{1}", "{0}s", "{0:.3}*", '"{0} {1}"'])
def test_either_lies_between_the_higher_score_and_the_sum(hooker, runs, other):
    forms, both = ["{0}", other, f"{{0}} OR {other}"], 0
    for where, (one, two, either) in found_for(hooker, forms, random.Random(3).sample(runs, 5)):
        both += min(one, two) > 0.05
        assert max(one, two) - WITHIN < either < one + two + WITHIN, where
    assert both > 0


@pytest.mark.parametrize("other", ["{1}", "{0:.3}*", '"{0} {1}"'])
def test_the_cases_of_either_add_up(hooker, runs, other):
    forms = [f"{{0}} OR {other}", f"{{0}} {other}", f"{{0}} -{other}", f"{other} -{{0}}"]
    samples = [words for words in random.Random(4).sample(runs, 6) if len(words[0]) > 3 and words[0] != words[1]]
    for where, (either, *cases) in found_for(hooker, forms, samples, scope="segment", segment_lines=2):
        assert either == pytest.approx(sum(cases), abs=WITHIN), where


def by_enumeration(query, slots, ordered):
    """A slot's readings are each of its words, and none of them."""
    total = 0.0
    for reading in itertools.product(*([*slot.items(), (None, 1 - sum(slot.values()))] for slot in slots)):
        read = [word for word, _ in reading]
        spans = {
            term: [((0, n), (0, n + 1)) for n, word in enumerate(read) if word == term] for term in terms_in(query)
        }
        total += holds(query, spans, ordered) * math.prod(probability for _, probability in reading)
    return total


def asked_for(slot, context):
    """The probabilities of rival words, once the odds of each have been raised or lowered by its scale."""
    scores = {word: context.scale_for([word]).score(posterior) for word, posterior in slot.items()}
    kept = {word: min(posterior, scores[word]) for word, posterior in slot.items()}
    weights = {word: score / (1 - score) * (1 - kept[word]) for word, score in scores.items()}
    return {word: weight / (sum(weights.values()) + 1 - sum(kept.values())) for word, weight in weights.items()}


def test_boolean_scores_are_those_of_an_enumeration_of_readings(hooker):
    """The words are two rivals in each of three slots of a line, and stand nowhere else in it."""
    with closing(open_store(hooker.address)) as store:
        (collection,) = store.collections()
        lines = list(store.scan(collection))
    (context,) = hooker._contexts(None)
    chance, uncertain = random.Random(5), 0
    for line in chance.sample([line for line in lines if line.reading.hyphen < 0.01], 60):
        network = line.reading.network
        listed = [*network.words, *(whole.word for whole in line.reading.wholes)]
        once = [[word for word in slot if listed.count(word.word) == 1][:2] for slot in network.by_slot]
        rivals = [two for two in once if len(two) == 2 and two[0].start < two[1].end and two[1].start < two[0].end]
        if not (chosen := sorted(rivals, key=lambda two: two[0].start)[::2][:3]):
            continue
        query = random_query(chance, methodcaller("choice", [word.word for two in chosen for word in two]))
        slots = [{word.word: word.probability for word in two if word.word in terms_in(query)} for two in chosen]
        ordered = chance.random() < 0.3
        expected = by_enumeration(query, [asked_for(slot, context) for slot in slots], ordered)
        hits = hooker.search(written(query), ordered=ordered, pages=line.page, limit=0, spots=False)
        uncertain += 0.05 < expected < 0.95
        assert sum(hit.score for hit in hits if hit.line == line.id) == pytest.approx(expected, abs=WITHIN), query
    assert uncertain > 15


@pytest.fixture(scope="module")
def larger(real_store, tmp_path_factory):
    """Each line comes three times, so every score is tied, and there are too many for a scan to be the rule."""
    folder = tmp_path_factory.mktemp("larger")
    shutil.copy(real_store("hooker"), folder / "kws.db")
    with closing(open_store(folder / "kws.db")) as store:
        (collection,) = store.collections()
        for info in store.pages(collection):
            lines = list(store.scan(collection, info, info))
            store.write(collection, [renamed(info, lines, f"{copy}-{info.name}") for copy in "ab"])
        store.flush(collection)
    with Index(folder / "kws.db") as index:
        assert index.collections()[0].lines > 5000
        yield index


def renamed(info, lines, name):
    full_name = f"{info.volume}/{name}"
    return StoredPage(replace(info, name=name, full_name=full_name), [replace(line, page=name) for line in lines])


@pytest.mark.parametrize(
    ("query", "options"),
    [
        ("the", {}),
        ("the", {"scope": "segment"}),
        ("the", {"scope": "page"}),
        ("herbarium", {}),
        ("of the", {}),
        ('"of the"', {}),
        ("of OR the", {}),
        ("the -of", {}),
        ("th*", {}),
        ("etruscan", {}),
        ("etruscan", {"strategy": "index"}),
    ],
    ids=str,
)
def test_the_order_is_total_whatever_the_limit_and_the_offset(larger, query, options):
    def ranked(**window):
        return [(hit.page, hit.line, hit.score) for hit in larger.search(query, spots=False, **options, **window)]

    whole = ranked(limit=90)
    assert [hit for offset in (0, 20, 40) for hit in ranked(limit=20, offset=offset)] == whole[:60]
    assert (ranked(limit=1), len(set(whole))) == (whole[:1], len(whole))
    assert len(whole) > 20


@pytest.mark.parametrize(
    ("narrow", "wide"),
    [("Peter's", "Peter's*"), ("Peter's", "*Peter's"), ("don't", "don't*"), (r"/etrusc\w*/", r"/etrusc\w*|the/")],
)
def test_other_ways_to_widen_a_query(real_store, narrow, wide):
    with Index(real_store("hooker")) as index:
        less, more = line_scores(index, [narrow, wide])
    assert max(less.values()) > 0.3
    assert [line for line, score in less.items() if more.get(line, 0) < score - WITHIN] == []


def test_a_faint_word_counts_only_beside_one_that_is_there(demo_store):
    pairs = list(itertools.combinations(["frost", "magnolia", "garden", "seeds", "rain", "palm", "fern", "pond"], 2))
    with Index(demo_store) as index:

        def lines(query):
            return {(hit.page, hit.line) for hit in index.search(query, limit=0, strategy="scan")}

        found = [(lines(f"{one} {other}"), lines(one), lines(other)) for one, other in pairs]
    assert any(both - (one & other) for both, one, other in found)
    assert all(both <= one | other for both, one, other in found)


def test_the_slots_at_some_frames_are_those_of_the_whole_line(demo_store):
    chance = random.Random(0)
    with closing(open_store(demo_store)) as store:
        for reading in (line.reading for line in store.scan(store.collections()[0])):
            start, end = sorted(chance.choices(range(reading.frames), k=2))
            slots = (
                [word for word in slot if word.start <= end and start <= word.end] for slot in reading.network.by_slot
            )
            assert reading.network.slots_at(start, end) == list(filter(None, slots))


def test_listings_unpacked_together_are_those_of_each_line(demo_store):
    with closing(open_store(demo_store)) as store:
        lines = list(store.scan(store.collections()[0]))
    assert listings_of(lines) == [line.listing for line in lines]
    assert len(lines) > 50
