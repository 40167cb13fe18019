"""What the summary says of how well the scans could be read."""

from collections import Counter

from kws_index.core.matrix import cost_table
from kws_index.core.page import Notes
from kws_index.core.scan_reading import ScanReading
from kws_index.core.text import counted
from kws_index.ingest.recognition.hands.hand import Hand

_SURE = 0.9
_CLEAR, _HARD = 0.75, 0.5  # shares of sure characters; docs/scans.md has them beside measured error rates
_NEXT_STEP = "Correct three to ten pages and pass them with --corrected, which teaches the recogniser this hand"


class Legibility:
    def __init__(self, hand: Hand) -> None:
        self._hand, self._counts = hand, Counter[str]()
        self._in_other_scripts: dict[str, list[str]] = {}

    def add(self, scan: str, reading: ScanReading, is_from_before: bool) -> None:
        self._counts.update(scans=1, from_before=is_from_before, lines=len(reading.matrices))
        for matrix in reading.matrices.values():
            chances = cost_table()[matrix.costs[matrix.frame_starts[matrix.best_path()[1]]]]
            self._counts.update(characters=len(chances), sure=int((chances >= _SURE).sum()))
        if others := [script for script in reading.scripts if script not in ("latin", *self._hand.scripts)]:
            self._in_other_scripts.setdefault(",".join(others), []).append(scan)

    def tell(self, notes: Notes) -> None:
        counts = self._counts
        for script, scans in self._in_other_scripts.items():
            remedy = f"--script {','.join((*self._hand.scripts, script))}"
            notes.warn(f"Scans that seem to be in another script, which needs {remedy}", scans[0], len(scans))
        if not counts["lines"]:
            return
        before = f" ({counts['from_before']:,} in an earlier run)" * bool(counts["from_before"])
        share = counts["sure"] / max(1, counts["characters"])
        read = f"The recogniser read {counted(counts['lines'], 'line')} on {counted(counts['scans'], 'scan')}{before}"
        notes.inferred[f"{read}, and is sure of {share:.0%} of the characters"] = 0
        notes.inferred[self._verdict(share)] = 0

    def _verdict(self, share: float) -> str:
        if share >= _CLEAR:
            return "It reads this hand well"
        if self._hand.head:
            return "It still misreads many words. More corrected pages, with --learn, would help"
        if share >= _HARD:
            return f"It misreads many words, most of which search will still find. {_NEXT_STEP}"
        return f"This hand is too hard for it, and search will miss much. {_NEXT_STEP}"
