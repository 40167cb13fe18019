"""A historian checks the hits for a name, the likeliest first, with verdicts that are simulated from the truth.

python -m benchmarks.topics unseen        how good the estimate of the unseen mentions is
python -m benchmarks.topics fit           its model, from all collections
python -m benchmarks.topics look-alikes   how many hits must be checked, by score alone and with look-alikes first
"""

import argparse
import math
import pickle
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from benchmarks import examples
from benchmarks.common import WORK, print_table
from benchmarks.readings import Sample
from kws_index.query.scoring.posted_matches import completed
from kws_index.tasks.notebook.look_alikes import look_alikes_first
from kws_index.tasks.notebook.unseen import FAINTEST_LISTED, UnseenModel, unseen_mentions, weigh_shifts

FITTED_NAMES = 400
THRESHOLD = 0.1


class Name(NamedTuple):
    mentions: int
    hits: list[tuple[float, bool]]


def samples() -> dict[str, Sample]:
    own = examples.samples()
    texts = {
        f"{name}'s recognised text": replace(own[f"{name}, nothing given"], as_text=True)
        for name in ("hooker", "bronod")
    }
    return own | texts


def names_of(title: str) -> list[Name]:
    """The words that the training text lacks, also some that are on no page. They are kept from run to run."""
    file, sample = WORK / "topics" / f"{title}.pickle", samples()[title]
    if not file.exists():
        queries = [query for query in sample.queries() if query.is_name]
        with sample.indexed() as index:
            found = index.search_many([own.word for own in queries], limit=0, min_score=FAINTEST_LISTED, spots=False)
            rows = [
                (len(query.lines), [(hit.score, (hit.page, hit.line) in query.lines) for hit in hits])
                for query, hits in zip(queries, found, strict=True)
            ]
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(pickle.dumps(rows))
    return [Name(*row) for row in pickle.loads(file.read_bytes())]


def log_likelihood(name: Name, model: UnseenModel) -> float:
    """Of the verdicts on all its hits, and of the number of mentions that have none."""
    shifts, hitless = weigh_shifts([], name.hits, model), name.mentions - sum(is_right for _, is_right in name.hits)
    rates = shifts.hitless + 1e-9
    return float(np.logaddexp.reduce(shifts.log_weights + hitless * np.log(rates) - rates))


def fitted(titles: Sequence[str]) -> UnseenModel:
    names = [name for title in titles for name in random.Random(0).choices(names_of(title), k=FITTED_NAMES)]

    def model_at(values: np.ndarray) -> UnseenModel:
        return UnseenModel(*values[:2].tolist(), *np.exp(values[2:]).tolist())

    start = np.array([1.0, 0.0, 0.0, -1.0, -4.0, -4.0])
    best = minimize(
        lambda at: -sum(log_likelihood(name, model_at(at)) for name in names), start, method="L-BFGS-B", tol=1e-5
    )
    return UnseenModel(*(float(f"{value:.2g}") for value in model_at(best.x)))


def unseen_rows(title: str, model: UnseenModel) -> Iterator[list[object]]:
    names = [name for name in names_of(title) if name.mentions]
    depths = {
        "none": lambda name: 0,
        "from 10% up": lambda name: sum(score >= THRESHOLD for score, _ in name.hits),
        "20": lambda name: 20,
    }
    for checked, depth_of in depths.items():
        rows = []
        for name in names:
            done, left = name.hits[: depth_of(name)], name.hits[depth_of(name) :]
            confirmed = sum(is_right for _, is_right in done)
            unseen = unseen_mentions([score for score, _ in left], done, confirmed, model)
            true, found = name.mentions - confirmed, confirmed + sum(own for _, own in left[: unseen.to_check])
            rows.append(
                (
                    unseen.least <= true <= unseen.most,
                    unseen.most - unseen.least,
                    true,
                    unseen.expected,
                    sum(score for score, _ in left),
                    found,
                    name.mentions,
                )
            )
        held, width, true, expected, plain, found, mentions = np.array(rows, float).T
        shares = [100 * held.mean(), 100 * held[mentions >= 3].mean()]
        yield [
            title,
            checked,
            *shares,
            width.mean(),
            int(true.sum()),
            round(expected.sum()),
            round(plain.sum()),
            100 * found.sum() / mentions.sum(),
        ]


def look_alike_rows() -> Iterator[list[object]]:
    """For the names with several mentions: the hits checked until nine in ten of the listed ones are confirmed."""
    for title, sample in samples().items():
        queries, checked = [own for own in sample.queries() if own.is_name and len(own.lines) > 1], np.zeros(3, int)
        with sample.indexed() as index:
            for query in queries:
                shortlist = index.shortlist(query.word, limit=0, min_score=FAINTEST_LISTED)
                matches = completed(shortlist._matches, with_places=True)
                right = {match.order for match in matches if (match.page, match.lines[0].id) in query.lines}
                checked[0] += (wanted := math.ceil(0.9 * len(right)))
                for way in (1, 2):
                    left, confirmed = list(matches), []
                    while len(confirmed) < wanted:
                        checked[way] += 1
                        if (match := left.pop(0)).order in right:
                            confirmed.append(match)
                            left = (
                                look_alikes_first(sorted(left, key=lambda own: -own.score), confirmed)
                                if way == 2
                                else left
                            )
        yield [title, len(queries), *checked]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=("unseen", "fit", "look-alikes"))
    table = parser.parse_args().table
    if table == "fit":
        print(fitted(list(samples())))
    elif table == "unseen":
        models = {name: fitted([title for title in samples() if name not in title]) for name in ("hooker", "bronod")}
        rows = (
            row
            for name, model in models.items()
            for title in samples()
            if name in title
            for row in unseen_rows(title, model)
        )
        print_table(
            [
                "fitted to the others",
                "checked",
                "% in range",
                "of names with 3 or more",
                "width",
                "unseen",
                "estimate",
                "sum of scores",
                "% found after the advised hits",
            ],
            rows,
        )
    else:
        print_table(["hits checked", "names", "mentions", "by score", "look-alikes first"], look_alike_rows())
