"""Teaches a hand on corrected lines, and tests it on some that were held out."""

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from kws_index.core.arrays import Floats
from kws_index.core.progress import Progress
from kws_index.core.text import compose, counted
from kws_index.ingest.recognition.hands.ctc_loss import fewest_frames
from kws_index.ingest.recognition.hands.hand import Hand
from kws_index.ingest.recognition.hands.training import Example, trained

_FEWEST_LINES = 10
_HELD_OUT_SHARE, _HELD_OUT_LINES = 0.1, (3, 40)


class CorrectedLine(NamedTuple):
    looks: Sequence[Floats]
    text: str


def taught_hand(hand: Hand, lines: Sequence[CorrectedLine], progress: Progress) -> tuple[Hand, list[str]]:
    """The better of the hand as it was and as it is after teaching, and what the summary says of that."""
    lines = [line._replace(text=" ".join(compose(line.text).split())) for line in lines]
    usable = [line for line in lines if _can_be_spelled(line)]
    remarks = []
    if unfit := len(lines) - len(usable):
        cause = "whose text runs from right to left or is too long for its place"
        remarks.append(f"Teaching left out {counted(unfit, 'corrected line')} {cause}")
    if len(usable) < _FEWEST_LINES:
        cause = f"The recogniser is not taught, since that needs {_FEWEST_LINES} corrected lines and has {len(usable)}"
        return hand, [*remarks, f"{cause}. Correct more, with a row for each line of the page"]

    count = int(np.clip(_HELD_OUT_SHARE * len(usable), *_HELD_OUT_LINES))
    places = {(2 * step + 1) * len(usable) // (2 * count) for step in range(count)}
    held_out = [usable[place] for place in sorted(places)]
    pupil = hand.extended("".join(line.text for line in usable))
    examples = [
        Example(looks, np.array([pupil.alphabet.number_of[character] for character in text]))
        for place, (looks, text) in enumerate(usable)
        if place not in places
    ]
    pupil = trained(pupil, examples, progress)
    before, after = _error_rate(hand, held_out), _error_rate(pupil, held_out)
    remarks.append(
        f"The recogniser was taught on {counted(len(examples), 'corrected line')}. On {len(held_out)} others that were "
        f"held out, it misread {before:.1%} of the characters before and {after:.1%} after"
    )
    return (pupil, remarks) if after < before else (hand, [*remarks, "That is no better, so it stays as it was"])


def _can_be_spelled(line: CorrectedLine) -> bool:
    is_backwards = any(unicodedata.bidirectional(character) in ("R", "AL") for character in line.text)
    return not is_backwards and fewest_frames(np.array(list(map(ord, line.text)))) <= len(line.looks[0])


def _error_rate(hand: Hand, lines: Sequence[CorrectedLine]) -> float:
    errors = sum(Levenshtein.distance(hand.read(looks[0]).strip(), text) for looks, text in lines)
    return errors / sum(len(line.text) for line in lines)
