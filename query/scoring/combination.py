"""From the occurrences of terms to the probability that a unit satisfies the whole query.

Occurrences at different places count as independent, and those that share frames as exclusive.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from kws_index.core.arrays import Array, Floats, offsets
from kws_index.core.occurrence import log_absent
from kws_index.query.scoring.finder import Finder
from kws_index.query.scoring.units import FRAME_BITS, Units, places_of
from kws_index.query.syntax.tree import And, Not, Or, Query, is_choice_of_terms, sequences, terms_of


class Scorer:
    def __init__(self, query: Query, finder: Finder, units: Units) -> None:
        self._passage, self._units = finder.passage, units
        terms = terms_of(query)
        self.found = {term: finder.occurrences(term, located=len(terms) > 1) for term in dict.fromkeys(terms)}

    def score(self, query: Query) -> Floats:
        """One probability for each unit."""
        match query:
            case Not(excluded):
                return 1 - self.score(excluded)
            case And() if self._passage.context.options.ordered:
                return np.max([self._sequence(steps) for steps in sequences(query)], axis=0)
            case And(parts):
                scores = [self._repeated(part, times) for part, times in Counter(_flattened(parts)).items()]
                return np.prod(scores, axis=0)
            case Or(options) if not is_choice_of_terms(query):
                with np.errstate(divide="ignore"):
                    return -np.expm1(np.sum([np.log1p(-self.score(it)) for it in dict.fromkeys(options)], axis=0))
            case _:
                found = self._occurrences(query)
                units, members = self._units.memberships(found)
                return -np.expm1(np.bincount(units, log_absent(found)[members], len(self._units)))

    def _repeated(self, query: Query, times: int) -> Floats:
        return self._in_order([query] * times) if times > 1 and is_choice_of_terms(query) else self.score(query)

    def _sequence(self, steps: list[Query]) -> Floats:
        exclusions = [self.score(step) for step in steps if isinstance(step, Not)]
        wanted = [step for step in steps if not isinstance(step, Not)]
        return np.prod(exclusions + ([self._in_order(wanted)] if wanted else []), axis=0)

    def _in_order(self, steps: Sequence[Query]) -> Floats:
        scores = np.prod([self.score(step) for step in steps], axis=0)
        if len(steps) == 1:
            return scores
        lists = [self._occurrences(step) for step in steps]
        found, step_of = np.concatenate(lists), np.repeat(np.arange(len(steps)), list(map(len, lists)))
        units, members = self._units.memberships(found)
        order = np.lexsort((places_of(found)[members], units))
        members, bounds = members[order], offsets(np.bincount(units, minlength=len(scores))).tolist()
        rows = list(zip(*_spans(found), found["probability"].tolist(), step_of.tolist(), strict=True))
        for unit in np.flatnonzero(scores).tolist():
            inside = members[bounds[unit] : bounds[unit + 1]].tolist()
            scores[unit] = probability_in_order([rows[member] for member in inside], len(steps))
        return scores

    def _occurrences(self, choice: Query) -> Array:
        """Different words at one place add up; patterns may match the same reading, so the best counts."""
        terms = list(dict.fromkeys(terms_of(choice)))
        if len(terms) == 1:
            return self.found[terms[0]]
        found = np.concatenate([self.found[term] for term in terms])
        found = found[np.argsort(places_of(found), kind="stable")]
        exclusive = len({term.word for term in terms} - {""}) == len(terms)
        starts, ends = _spans(found)
        probabilities, kept = found["probability"].tolist(), [0] if len(found) else []
        totals = probabilities[:1]
        for place in range(1, len(found)):
            if starts[place] >= ends[kept[-1]]:
                kept.append(place)
                totals.append(probabilities[place])
            else:
                totals[-1] = totals[-1] + probabilities[place] if exclusive else max(totals[-1], probabilities[place])
                kept[-1] = max(kept[-1], place, key=probabilities.__getitem__)
        merged = found[kept]
        merged["probability"] = np.minimum(totals, 1.0)
        return merged


def probability_in_order(occurrences: Sequence[tuple[int, int, float, int]], steps: int) -> float:
    """The probability that steps 0, 1, ... occur one after another.

    Occurrences are (start, end, probability, step), sorted by start. One place serves one step at most.
    """
    done = [1.0] + [0.0] * steps
    first = 0
    while first < len(occurrences):
        chances = [0.0] * steps
        end = best = 0.0
        while first < len(occurrences) and (not best or occurrences[first][0] < end):
            _, own_end, probability, step = occurrences[first]
            chances[step] += probability
            end, best, first = own_end if probability > best else end, max(best, probability), first + 1
        for step in reversed(range(steps)):
            moved = done[step] * min(chances[step], 1.0)
            done[step] -= moved
            done[step + 1] += moved
    return min(done[-1], 1.0)


def _spans(found: Array) -> tuple[list[int], list[int]]:
    return places_of(found).tolist(), (found["last_line"].astype(np.int64) << FRAME_BITS | found["end"]).tolist()


def _flattened(parts: Sequence[Query]) -> list[Query]:
    return [inner for part in parts for inner in (_flattened(part.parts) if isinstance(part, And) else [part])]
