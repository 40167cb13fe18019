"""No unit scores more than the features of its lines promise. That is what lets the index stop early.

Postings and the exact pass prune differently, and several doubtful places add up to more than their line's one
posting. So the bound would fail now and then, were it not part of the score. `retrieval.leads` reads the same
features from the store: a ceiling here that is higher than its ceiling there loses hits silently.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import pairwise, product

import numpy as np

from kws_index.core.arrays import Array, Floats
from kws_index.core.line import WORD_FLOOR
from kws_index.core.line_reading import Reading
from kws_index.core.stored import StoredLine
from kws_index.query.options import Scoring
from kws_index.query.scoring.passage import Passage
from kws_index.query.scoring.units import Units
from kws_index.query.syntax.tree import Query, Term, alternatives
from kws_index.store import features

_OfLine = Callable[[int], dict[str, float]]
"""The features of a passage's line, by its place."""


def has_features(word: str) -> bool:
    return 0 < len(word) < features.LONGEST_FEATURE


def written_forms(term: Term, word: str) -> tuple[str, ...]:
    """The word comes first. If it was typed in pieces it may be written in those, and its longest is part of a form."""
    forms = [word]
    for pieces in term.pieces:
        if "".join(pieces) == word:
            longest = pieces.index(max(pieces, key=len))
            spans = product(range(longest + 1), range(longest + 1, len(pieces) + 1))
            forms += ["".join(pieces[first:end]) for first, end in spans]
    for written, meant in term.pattern.rules.respellings.items():  # a break may fall inside what is written
        places = (found.start() for found in re.finditer(re.escape(meant), word) if written.isalnum())
        forms += [word[:place] + written + word[place + len(meant) :] for place in places]
    return tuple(dict.fromkeys(forms))


def has_other_form(reading: Reading, forms: Sequence[str]) -> bool:
    """Whether a line may hold a word in a way that its own postings do not count, as `Peter's` holds `peters`."""
    return any(whole.word in forms for whole in reading.wholes) or any(
        form in reading.network.words for form in forms[1:]
    )


def broken_forms(forms: Sequence[str]) -> tuple[str, ...]:
    """A line knows two parts of a broken word, and a page's last line one. So any start of the word may be it."""
    heads = list(dict.fromkeys(form[:length] for form in forms for length in range(1, len(form) + 1)))
    wholes = (features.broken(head) for head in heads if len(head) > 1)
    return (*wholes, *(features.page_head(head) for head in heads if head != forms[0]))


def under_ceilings(scores: Floats, query: Query, found: Mapping[Term, Array], passage: Passage, units: Units) -> Floats:
    """A unit's ceiling is the sum over the query's alternatives, each with that of its least likely word.

    A word that all of them need bounds the sum. One with no feature counts with the most that it could score.
    """
    context = passage.context
    if context.options.scoring != Scoring.POSTERIOR or not context.collection.has_matrices:
        return scores
    if passage.from_postings and all(len(set(own["line"].tolist())) == len(own) for own in found.values()):
        return scores  # each is a line's one posting
    choices = [
        [(term, word) for term in terms if not term.field for word in term.words if has_features(word)]
        for terms in alternatives(query)
    ]
    if not all(choices):
        return scores
    words = {word for choice in choices for word in choice}
    unlisted = {word: context.scale_of(word[0]).ceiling(WORD_FLOOR) for word in words}
    high = np.flatnonzero((scores > min(unlisted.values())) & (scores < 1))
    if not len(high):
        return scores
    chosen = units.at(high)
    word_features = cache(lambda place: features.word_features(passage.lines[place].reading))
    listed = {(term, word): _listed(term, word, found[term], passage, chosen, word_features) for term, word in words}
    most = {word: np.maximum(listed[word], unlisted[word]) for word in words}
    together = np.sum([np.min([listed[word] for word in choice], 0) for choice in choices], 0)
    alone = np.max([np.min([most[word] for word in choice], 0) for choice in choices], 0)
    needed = [most[word] for word in words if all(word in choice for choice in choices)]
    capped = scores.copy()
    capped[high] = np.min([scores[high], np.maximum(together, alone), *needed], 0)
    return capped


def _listed(term: Term, word: str, found: Array, passage: Passage, units: Units, word_features: _OfLine) -> Floats:
    """For each unit, the sum of what its lines promise for one word of a term."""
    holders, members = units.memberships(found)
    forms, lines = written_forms(term, word), len(passage.lines)
    whole, broken = np.zeros((2, lines))
    for first, last, is_broken in set(found[["line", "last_line", "broken"]][members].tolist()):
        shares_text = passage.lines[first].shares_text_with
        span = [first, *(place for place in range(first + 1, last + 1) if shares_text(passage.lines[place]))]
        whole[first] = max(whole[first], *(word_features(place).get(form, 0.0) for place in span for form in forms))
        if is_broken:
            broken[first] = max(broken[first], _broken_feature(forms, [passage.lines[place] for place in span]))
    holders, firsts = np.divmod(np.unique(holders * lines + found["line"][members]), lines)
    scale = passage.context.scale_of(term)
    promised = np.maximum(scale.score(np.maximum(whole, broken)[firsts]), scale.score(broken[firsts], True))
    return np.bincount(holders, promised, len(units)).astype(float)


def _broken_feature(forms: Sequence[str], lines: Sequence[StoredLine]) -> float:
    each = (
        features.broken_features(line.reading, [following.reading] if following.page == line.page else [])
        for line, following in pairwise(lines)
    )
    return max((own.get(form, 0.0) for own in each for form in broken_forms(forms)), default=0.0)
