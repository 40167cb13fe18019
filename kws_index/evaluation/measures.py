"""Average precision and NDCG, as the ImageCLEF 2016 handwritten retrieval task defines them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kws_index.core.arrays import Array, Floats, Ints
from kws_index.evaluation import Means

MEASURES = ("gAP", "mAP", "gNDCG", "mNDCG")


@dataclass(frozen=True)
class Judged:
    """One query's retrieved items. A box may be partly a true and partly a false positive."""

    scores: Floats
    true: Floats
    false: Floats
    relevant: float

    @classmethod
    def of(cls, items: Sequence[tuple[float, float, float]], relevant: float) -> "Judged":
        scores, true, false = np.array(items, float).reshape(-1, 3).T
        return cls(scores, true, false, relevant)


class Ranking:
    """The items of several queries in one list. Equal scores form one step."""

    def __init__(self, queries: Sequence[Judged], plain: bool = False) -> None:
        """`plain` is trec_eval's way: ties stay in their order, and precision is not interpolated."""
        self._plain, self._relevant = plain, np.array([query.relevant for query in queries])
        scores, self._true, self._false = (
            np.concatenate([np.empty(0), *(getattr(query, name) for query in queries)])
            for name in ("scores", "true", "false")
        )
        self._query = np.repeat(np.arange(len(queries)), [len(query.scores) for query in queries])
        self.thresholds, self._step = np.unique(-scores, return_inverse=True)
        self.thresholds = -self.thresholds
        if plain:
            self._step = np.argsort(np.argsort(-scores, kind="stable"))

    def curve(self) -> tuple[Floats, Floats]:
        """Recall and precision at each of `thresholds`."""
        true, false = np.bincount(self._step, self._true).cumsum(), np.bincount(self._step, self._false).cumsum()
        return true / (self._relevant.sum() or 1), true / (true + false)

    def ap_and_ndcg(self, copies: Ints | None = None) -> tuple[float, float]:
        """`copies` says how many times each query counts, for the bootstrap."""
        copies = np.ones(len(self._relevant), int) if copies is None else copies
        weights, relevant = copies[self._query], float(self._relevant @ copies)
        sizes, true, false = (np.bincount(self._step, weights * it) for it in (1, self._true, self._false))
        sizes, true, false = sizes[sizes > 0].astype(int), true[sizes > 0], false[sizes > 0]
        if not relevant or not len(sizes):
            return 0.0, 0.0
        precision = true.cumsum() / (true + false).cumsum()
        if not self._plain:
            precision = np.maximum.accumulate(precision[::-1])[::-1]
            precision = (precision + np.append(precision[0], precision[:-1])) / 2
        discounts = 1 / np.log2(np.arange(max(sizes.sum(), int(relevant) + 1)) + 2)
        gain = np.repeat(2 ** (true / (true + false)) - 1, sizes) @ discounts[: sizes.sum()]
        ideal = discounts[: int(relevant)].sum() + relevant % 1 * discounts[int(relevant)]
        return float(true @ precision / relevant), float(gain / ideal)


@dataclass(frozen=True)
class Scores:
    queries: int
    values: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    """95%, by the percentile bootstrap over queries. Empty if no resample was asked for."""

    def formatted(self) -> list[str]:
        """Each value in percent, with its interval if it has one."""
        intervals = {name: f" ({100 * low:.1f}–{100 * high:.1f})" for name, (low, high) in self.intervals.items()}
        return [f"{100 * value:.2f}{intervals.get(name, '')}" for name, value in self.values.items()]


def measure(queries: Sequence[Judged], means: Means = Means.SCRIPT, resamples: int = 0, plain: bool = False) -> Scores:
    pooled = Ranking(queries, plain)
    each = np.array([Ranking([query], plain).ap_and_ndcg() for query in queries]).reshape(-1, 2)
    has_relevant = np.array([query.relevant > 0 for query in queries], bool)
    idle = ~has_relevant & np.array([not len(query.scores) for query in queries], bool)
    each[idle] = 1.0
    counts = {Means.SCRIPT: ~idle, Means.THESIS: idle | ~idle, Means.RELEVANT: has_relevant}[means]

    def values(copies: Ints) -> list[float]:
        global_ap, global_ndcg = pooled.ap_and_ndcg(copies)
        mean_ap, mean_ndcg = (copies * counts) @ each / max(1, (copies * counts).sum())
        return [global_ap, float(mean_ap), global_ndcg, float(mean_ndcg)]

    random, size = np.random.default_rng(0), len(queries)
    samples = [values(np.bincount(random.integers(size, size=size), minlength=size)) for _ in range(size and resamples)]
    bounds = np.percentile(samples, [2.5, 97.5], axis=0).T.tolist() if samples else []
    intervals = {name: (low, high) for name, (low, high) in zip(MEASURES, bounds, strict=False)}
    return Scores(size, dict(zip(MEASURES, values(np.ones(size, int)), strict=True)), intervals)


def calibration(queries: Sequence[Judged]) -> tuple[Array, Array, Array]:
    """For each tenth of the scores from 0.1 up that has hits: their number, mean score and share of right ones."""
    scores, true = (
        np.concatenate([np.empty(0), *(getattr(it, name) for it in queries)]) for name in ("scores", "true")
    )
    bins = np.minimum(scores * 10, 9).astype(int)
    hits, claimed, right = (np.bincount(bins, it, 10)[1:] for it in (np.ones(len(bins)), scores, true))
    return hits[hits > 0], claimed[hits > 0] / hits[hits > 0], right[hits > 0] / hits[hits > 0]


def calibration_error(queries: Sequence[Judged]) -> float:
    hits, claimed, right = calibration(queries)
    return float(hits @ np.abs(claimed - right) / max(1, hits.sum()))
