"""The posteriors of a task's hits, with all else that a score is made from. Curves are fitted and judged on these."""

import hashlib
import pickle
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from benchmarks.common import WORK
from benchmarks.readings import Query, Sample
from kws_index import SearchOptions
from kws_index.core.line import SUREST
from kws_index.core.parallel import cores
from kws_index.language.score import Asked, Scale, WordBasis
from kws_index.query.context import Context
from kws_index.query.places.passage import Passage
from kws_index.query.places.passes import Passes
from kws_index.query.places.posted import PassagePostings
from kws_index.query.recurrence import Recurrences
from kws_index.query.searcher import Searcher
from kws_index.store import open_store

_QUERIES, _HITS = 1500, 300  # of each kind, and for each. With 300 queries, an ECE is off by up to five points
_FAINTEST = 1e-14  # no curve lifts less to a score that anybody is shown


class Posteriors(NamedTuple):
    sample: Sample
    blank_offset: float | None
    """None if the pages had too few words for a word model."""
    queries: list[Query]
    asked: list[Asked]
    query_of: np.ndarray
    log_odds: np.ndarray
    is_right: np.ndarray
    """These three have an entry for each hit."""

    @property
    def basis(self) -> WordBasis:
        if self.blank_offset is None:
            return WordBasis.NO_WORDS
        if self.sample.has_text:
            return WordBasis.TRUE_TEXT
        return WordBasis.OWN_WORDS if self.sample.language == "none" else WordBasis.WORD_LIST


def posteriors_of(samples: Sequence[Sample]) -> list[Posteriors]:
    for reading in dict.fromkeys(sample.reading for sample in samples):
        reading.folder()
    with ProcessPoolExecutor(cores()) as pool:
        return list(pool.map(_cached, samples))


def _cached(sample: Sample) -> Posteriors:
    """They take long, and do not depend on the curves."""
    file = WORK / "posteriors" / hashlib.sha256(repr(sample).encode()).hexdigest()[:16]
    if not file.exists():
        with sample.indexed() as index:
            (context,) = Searcher(open_store(index.address)).contexts(SearchOptions())
            found = pickle.dumps(_searched(sample, context))
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(found)
    return pickle.loads(file.read_bytes())


def _searched(sample: Sample, context: Context) -> Posteriors:
    """A word's posterior on a line is its posting, or else its estimate."""
    lines, queries = list(context.store.scan(context.collection, None, None)), sample.queries(_QUERIES)
    passage = Passage(context, lines, np.arange(len(lines)) > 0, np.ones(len(lines), bool))
    passes, recurrences, model = Passes(passage), Recurrences(context.store, context.collection), context.models.words
    posted = PassagePostings(passage).places({query.word: [Scale()] for query in queries})
    asked, rows = [], []
    for number, query in enumerate(queries):
        posteriors, missed = np.zeros(len(lines)), np.ones(len(lines))
        posteriors[passage.flow[0]] = passes.estimated_posteriors(query.word)[0]
        for place in posted[query.word]:
            missed[place.line] *= 1 - place.score
        posteriors = np.where(missed < 1, np.minimum(1 - missed, SUREST), posteriors)
        best = np.argsort(-posteriors)[: min(_HITS, np.count_nonzero(posteriors > _FAINTEST))]
        is_right = [(lines[line].page, lines[line].id) in query.lines for line in best]
        log_odds = np.log(posteriors[best] / (1 - posteriors[best]))
        rows.append(np.column_stack([np.full(len(best), number), log_odds, is_right]))
        asked.append(model.asked_words([query.word])._replace(lines=len(lines), repeats=recurrences.of(query.word)))
    query_of, log_odds, is_right = np.concatenate(rows).T
    offset = model.weighting.blank_offset if model.all_counts else None
    return Posteriors(sample, offset, queries, asked, query_of.astype(np.int32), log_odds.copy(), is_right > 0)
