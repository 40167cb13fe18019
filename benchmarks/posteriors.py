"""The posteriors of a task's hits, with all else that a score is made from. Curves are fitted and judged on these."""

import math
import pickle
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple
from unittest import mock

import numpy as np

from benchmarks.common import WORK
from benchmarks.readings import Query, Sample
from kws_index import SearchOptions
from kws_index.core.line import SUREST, WORD_FLOOR
from kws_index.core.parallel import cores
from kws_index.ingest.indexing import learning
from kws_index.language.score import Asked, Calibration, Curve
from kws_index.query.recurrence import repeats_in
from kws_index.query.searcher import Searcher
from kws_index.store import open_store

_FLAT = Curve(slope=0.42, asking=0.0)  # so flat that no hit is pruned which a fitted curve could lift to 0.02
_QUERIES, _HITS = 1500, 300  # of each kind, and for each. With 300 queries, an ECE is off by up to five points


class Posteriors(NamedTuple):
    sample: Sample
    blank_offset: float | None
    """None if the pages had too few words to be calibrated."""
    queries: list[Query]
    asked: list[Asked]
    query_of: np.ndarray
    log_odds: np.ndarray
    is_right: np.ndarray
    """These three have an entry for each hit."""


def posteriors_of(samples: Sequence[Sample], name: str) -> list[Posteriors]:
    """They are kept under a name, since they take long and do not depend on the curves."""
    file = WORK / f"{name}.pickle"
    kept = {found.sample: found for found in pickle.loads(file.read_bytes())} if file.exists() else {}
    missing = [sample for sample in samples if sample not in kept]
    for reading in dict.fromkeys(sample.reading for sample in missing):
        reading.folder()
    with ProcessPoolExecutor(cores()) as pool:
        kept |= zip(missing, pool.map(_searched, missing), strict=True)
    file.write_bytes(pickle.dumps(list(kept.values())))
    return [kept[sample] for sample in samples]


def _searched(sample: Sample) -> Posteriors:
    calibration, queries = mock.Mock(return_value=Calibration(_FLAT, _FLAT)), sample.queries(_QUERIES)
    with mock.patch.object(learning, "calibration_for", calibration), sample.indexed() as index:
        searcher, options = Searcher(open_store(index.address)), SearchOptions(limit=_HITS, strategy="scan")
        (context,) = searcher.contexts(options)
        runs, asked, rows = searcher.rank([query.word for query in queries], options), [], []
        for number, (query, run) in enumerate(zip(queries, runs, strict=True)):
            places = [match.places_of(match.query) for match in run.matches]
            found = [-math.expm1(sum(math.log1p(-min(place.posterior, SUREST)) for place in own)) for own in places]
            found = [min(posterior, SUREST) for posterior in found]
            repeats = repeats_in([posterior for posterior in found if posterior >= WORD_FLOOR])
            words = context.models.words.asked_words([query.word])
            asked.append(words._replace(lines=context.collection.lines, repeats=repeats))
            for posterior, match in zip(found, run.matches, strict=True):
                is_right = (match.lines[0].page, match.lines[0].id) in query.lines
                rows.append((number, math.log(posterior / (1 - posterior)), is_right))
    query_of, log_odds, is_right = np.array(rows).reshape(-1, 3).T
    offset = context.models.words.weighting.blank_offset if calibration.called else None
    return Posteriors(sample, offset, queries, asked, query_of.astype(int), log_odds, is_right > 0)
