"""What the summary says of how well the scans could be read."""

from collections import Counter

import numpy as np

from kws_index.core.alphabet import Kind
from kws_index.core.matrix import cost_table
from kws_index.core.page import Notes
from kws_index.core.scan_reading import ScanReading
from kws_index.core.text import counted
from kws_index.ingest.recognition.hands.hand_file import AnyHand
from kws_index.ingest.recognition.kraken.kraken_hand import KrakenHand
from kws_index.ingest.recognition.scan_page import OFF_THE_INK

_SURE = 0.9
_CLEAR, _HARD = 0.75, 0.5  # shares of sure characters; docs/scans.md has them beside measured error rates
_FEWEST_LETTERS, _TELLING_FRAMES = 0.1, 100  # for each frame, of a page with so many; the hardest hands give twice that
_NEXT_STEP = (
    "Correct three to ten pages and pass them to `kws index --corrected`, which teaches the recogniser this hand"
)
_OTHER_SCRIPTS = "If it is Cyrillic, Arabic, Hebrew or the like, give `kws index --model` a Kraken model"


class Legibility:
    def __init__(self, hand: AnyHand) -> None:
        self._hand, self._counts, self._warnings = hand, Counter[str](), Notes()

    def add(self, scan: str, reading: ScanReading, is_from_before: bool, is_joined: bool) -> None:
        counts = Counter(scans=1, from_before=int(is_from_before), lines=len(reading.matrices), joined=int(is_joined))
        for matrix in reading.matrices.values():
            labels, starts = matrix.best_path()
            chances = cost_table()[matrix.costs[matrix.frame_starts[starts]]]
            letters = np.isin(reading.alphabet.kinds[labels], (Kind.LETTER, Kind.UNSPACED)).sum()
            counts.update(frames=matrix.frames, letters=int(letters))
            counts.update(characters=len(chances), sure=int((chances >= _SURE).sum()))
        warnings = list(reading.warnings)
        known = () if isinstance(self._hand, KrakenHand) else self._hand.scripts
        if others := [script for script in reading.scripts if script not in ("latin", *known)]:
            warnings.append(
                f"Scans that seem to be in another script, which needs --script {','.join([*known, *others])}"
            )
        elif OFF_THE_INK in warnings:
            counts["off_the_ink"] = 1
        elif counts["frames"] >= _TELLING_FRAMES and counts["letters"] < _FEWEST_LETTERS * counts["frames"]:
            warnings.append("Scans whose lines give hardly a letter, as in a script that the recogniser does not know")
            counts["unread"] = 1
        self._counts.update(counts)
        for warning in warnings:
            self._warnings.warn(warning, scan)

    def tell(self, notes: Notes) -> None:
        counts = self._counts
        notes.absorb(self._warnings)
        if not counts["lines"]:
            return
        before = f" ({counts['from_before']:,} in an earlier run)" * bool(counts["from_before"])
        share = counts["sure"] / max(1, counts["characters"])
        read = f"The recogniser read {counted(counts['lines'], 'line')} on {counted(counts['scans'], 'scan')}{before}"
        notes.inferred[f"{read}, and is sure of {share:.0%} of the characters"] = 0
        notes.inferred[self._verdict(share)] = 0

    def _verdict(self, share: float) -> str:
        hand, half = self._hand, self._counts["scans"] / 2
        if self._counts["off_the_ink"] >= half:
            return "The layouts do not fit the scans. Mend them, or move them away, so that the lines are found anew"
        if self._counts["unread"] >= half:
            remedy = "Try another model" if isinstance(hand, KrakenHand) else _OTHER_SCRIPTS
            return f"This is no script that the recogniser knows, and search will find next to nothing. {remedy}"
        if self._counts["joined"] >= half:
            further = "" if isinstance(hand, KrakenHand) or hand.tuned else ". --teach thorough finds more"
            return f"What it read is searched as one with the pages' own text or matrices{further}"
        if share >= _CLEAR:
            return (
                "It reads this hand well" if _is_telling(hand) else "How well it reads, only corrected lines can tell"
            )
        if isinstance(hand, KrakenHand):
            return "It misreads many words. Try another model, or teach the built-in recogniser"
        if hand.has_corrections:
            more = "More corrected pages, with --learn, would help"
            return f"It still misreads many words. {more}" + ("" if hand.tuned else ", and so would --teach thorough")
        if share >= _HARD and _is_telling(hand):
            return f"It misreads many words, most of which search will still find. {_NEXT_STEP}"
        return f"This hand is too hard for it, and search will miss much. {_NEXT_STEP}. {_OTHER_SCRIPTS}"


def _is_telling(hand: AnyHand) -> bool:
    """Whether its confidence says how well it reads. Self-training makes a recogniser sure of its errors too."""
    return isinstance(hand, KrakenHand) or hand.has_corrections or not hand.tuned
