"""A paragraph that was corrected as one row may since have been parted into the lines of its scan."""

import re
from dataclasses import replace
from itertools import pairwise

from rapidfuzz.distance import Levenshtein

from kws_index.ingest.corrections.correction_set import Correction, Snapshot, SnapshotLine


def correction_parts(correction: Correction, row: SnapshotLine, snapshot: Snapshot) -> list[tuple[int, Correction]]:
    """One for each of the lines that the row is now, with its number. Empty if the row was not parted."""
    is_part = re.compile(rf"{re.escape(row.id)}(\.\d+)?").fullmatch
    numbers = [number for number, line in enumerate(snapshot.lines) if is_part(line.id)]
    ends, hyphens = [0], []
    for text in (snapshot.lines[number].text for number in numbers):
        rest = row.text[ends[-1] :].lstrip()
        hyphens.append("" if rest.startswith(text) else "-")  # of a word that the line's end broke
        if not rest.startswith(text := text.removesuffix(hyphens[-1])):
            return []
        ends.append(len(row.text) - len(rest) + len(text))
    if len(numbers) < 2 or row.text[ends[-1] :].strip():
        return []
    true = correction.line.text or ""
    cuts = [0, *_places_in(true, row.text, ends[1:-1], hyphens), len(true)]
    parts = []
    for place, (number, (start, end), hyphen) in enumerate(zip(numbers, pairwise(cuts), hyphens, strict=True)):
        text = true[start:end].strip() + hyphen * _is_in_word(true, end)
        line = replace(correction.line, text=text, words=(), expansions=())
        parts.append((number, replace(correction, key=correction.key + f".{place}" * bool(place), line=line)))
    return parts


def _places_in(true: str, old: str, ends: list[int], hyphens: list[str]) -> list[int]:
    """Where the true text has some places of the old one. It is cut inside a word only where that was."""
    places, changes = [0], Levenshtein.opcodes(old, true)
    for end, hyphen in zip(ends, hyphens, strict=False):
        change = next(change for change in changes if change.src_end >= end)
        place = min(change.dest_start + end - change.src_start, change.dest_end)
        while not hyphen and _is_in_word(true, place):
            place += 1
        places.append(max(place, places[-1]))
    return places[1:]


def _is_in_word(text: str, place: int) -> bool:
    return 0 < place < len(text) and not (text[place - 1].isspace() or text[place].isspace())
