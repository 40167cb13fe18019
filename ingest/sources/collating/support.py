"""Which words of a transcript its page's matrices do not bear out.

A word's surprise is the cost of its letters in nats, less the entropy of its frames, which is what the right word would
cost on average. So a word is not marked because the recogniser cannot read it, but because it reads something else.
`python -m benchmarks.collating replaced --set` tries other values.
"""

from collections.abc import Iterator, Mapping
from typing import TypeVar

import numpy as np
from rapidfuzz.distance import LCSseq

from kws_index.core.alphabet import BLANK, Alphabet
from kws_index.core.word_rules import STANDARD
from kws_index.ingest.sources.collating.letter_costs import NO_LABEL, emissions, letter_classes
from kws_index.ingest.sources.collating.text_fusion import FittedText

Key = TypeVar("Key")
Span = tuple[int, int]

_MOST_SURPRISE = 7.7
_MISREAD, _OVERLOOKED = 1e-3, 0.1  # how often the recogniser is sure of another letter, or of none, and wrong
_USUAL_SHARE, _USUAL_SURPRISE = 0.75, 0.5  # so many of a page's words stay below that, if the hand was learnt
_FEWEST_EXPANDED = 2  # letters that an abbreviation leaves out


def unsupported_spans(fits: Mapping[Key, FittedText], alphabet: Alphabet) -> dict[Key, tuple[Span, ...]]:
    """For each line of a page. Where the recogniser is often surprised, it takes more to mark a word."""
    found = {key: dict(_surprises(fit, alphabet)) for key, fit in fits.items()}
    surprises = [surprise for words in found.values() for surprise in words.values()]
    usual = np.quantile(surprises or [0], _USUAL_SHARE, method="lower")
    most = _MOST_SURPRISE + 2 * max(0.0, usual - _USUAL_SURPRISE)
    return {key: tuple(span for span, surprise in words.items() if surprise > most) for key, words in found.items()}


def _surprises(fit: FittedText, alphabet: Alphabet) -> Iterator[tuple[Span, float]]:
    """Only letters count. A word that the alphabet cannot spell has none, nor has an expanded abbreviation."""
    names, members = letter_classes(alphabet.labels)
    letters, agreeing = fit.probabilities @ members, fit.agreeing() @ members
    has_letter = members.argmax(1)[fit.path()] != BLANK
    chances = (letters * agreeing).sum(1) + _MISREAD + _OVERLOOKED * has_letter * letters[:, BLANK]
    surprises = (letters * np.log(letters + 1e-9)).sum(1) - np.log(chances)
    read, text = emissions(letters).argmax(1), fit.lettering.text
    edges = [-1, *fit.frames.tolist(), len(letters)]
    for start, end in STANDARD.word_spans(text):
        frames = np.arange(edges[start] + 1, edges[end + 1])
        frames = frames[~fit.in_gaps[frames]]
        written = "".join(names[letter] for letter in read[frames])
        if NO_LABEL not in fit.lettering.labels[start:end] and not _abbreviates(written, text[start:end]):
            yield (start, end), float(surprises[frames].sum())


def _abbreviates(written: str, word: str) -> bool:
    """As `recd` does `received`. So does the first part of a word that the transcript joined across two lines."""
    word = STANDARD.fold(word)
    is_shorter = 0 < len(written) <= len(word) - _FEWEST_EXPANDED
    return is_shorter and written[0] == word[0] and LCSseq.similarity(written, word) == len(written)
