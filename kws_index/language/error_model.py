"""How a recogniser misreads: which characters it confuses, leaves out and puts in."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from rapidfuzz.distance import Levenshtein

NOTHING = ""

_COMMONEST = 200  # characters that any other may be mistaken for
_SUBSTITUTED, _SURPLUS, _MISSING = 0.55, 0.17, 0.28  # the shares of errors that are expected before any is counted
_PRIOR_READINGS = 60.0  # a character's own counts outweigh what is expected of any after so many readings
_PRIOR_GAPS = 200.0  # likewise for what is missing after it
_MIRRORED = 0.5  # if `a` is read as `o`, then `o` is probably read as `a` too
_OTHER_KIND = 0.15  # a letter is less often taken for a digit or a mark than for a letter


@dataclass
class Tally:
    """Counts of folded characters in aligned texts."""

    read: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    meant: dict[str, dict[str, float]] = field(default_factory=lambda: defaultdict(lambda: defaultdict(float)))
    """For a character that was read wrongly, what stood there. That may be `NOTHING`."""
    missing: dict[str, dict[str, float]] = field(default_factory=lambda: defaultdict(lambda: defaultdict(float)))
    """For a character that was read, what was left out after it."""

    def add(self, read: str, edits: Iterable[tuple[str, str, bool]], weight: float = 1.0) -> None:
        for character in read:
            self.read[character] += weight
        for character, meant, is_missing in edits:
            (self.missing if is_missing else self.meant)[character][meant] += weight

    def absorb(self, fields: Mapping[str, Any], weight: float = 1.0) -> "Tally":
        """Add the counts of another tally or of an error model."""
        for character, count in fields.get("read", {}).items():
            self.read[character] += weight * count
        for name, table in (("meant", self.meant), ("missing", self.missing)):
            for character, row in fields.get(name, {}).items():
                for meant, count in row.items():
                    table[character][meant] += weight * count
        return self

    @property
    def rate(self) -> float:
        errors = sum(sum(row.values()) for table in (self.meant, self.missing) for row in table.values())
        return errors / max(sum(self.read.values()), 1.0)


def edits_between(read: str, meant: str) -> list[tuple[str, str, bool]]:
    """Each as a character that was read, what was meant, and whether that was left out after it."""
    return [
        (f" {read}"[edit.src_pos], meant[edit.dest_pos], True)
        if edit.tag == "insert"
        else (read[edit.src_pos], meant[edit.dest_pos] if edit.tag == "replace" else NOTHING, False)
        for edit in Levenshtein.editops(read, meant)
    ]


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """Counted errors, smoothed towards those of a recogniser that errs at the same rate with no preference."""

    rate: float
    """Errors for each character."""
    frequencies: Mapping[str, float]
    """The share of each folded character in the recogniser's text."""
    read: Mapping[str, float] = field(default_factory=dict)
    meant: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    missing: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """As in a `Tally`."""

    @classmethod
    def of(cls, rate: float, text: str, tally: Tally) -> "ErrorModel":
        def rounded(row: Mapping[str, float]) -> dict[str, float]:
            return {key: round(count, 2) for key, count in sorted(row.items()) if count >= 0.02}

        frequencies = {
            character: round(count / len(text), 7) for character, count in Counter(text).most_common(_COMMONEST)
        }
        tables = ({key: rounded(row) for key, row in sorted(table.items())} for table in (tally.meant, tally.missing))
        return cls(round(rate, 4), frequencies, rounded(tally.read), *tables)

    def behind(self, read: str) -> dict[str, float]:
        """What else may stand where a character was read, with its probability."""
        if read not in self._behind:
            shares = {
                other: share * (1.0 if _kind(other) == _kind(read) else _OTHER_KIND)
                for other, share in self._mistakable.items()
                if other != read
            }
            total = sum(shares.values()) or 1.0
            counts = {
                other: _PRIOR_READINGS * self.rate * _SUBSTITUTED * share / total for other, share in shares.items()
            }
            counts[NOTHING] = _PRIOR_READINGS * self.rate * _SURPLUS
            for other in counts:
                own, mirrored = self.meant.get(read, {}).get(other, 0.0), self.meant.get(other, {}).get(read, 0.0)
                counts[other] += (own + _MIRRORED * mirrored) / (1 + _MIRRORED) if other else own
            readings = self.read.get(read, 0.0) + _PRIOR_READINGS
            self._behind[read] = {other: count / readings for other, count in counts.items()}
        return self._behind[read]

    def after(self, read: str) -> dict[str, float]:
        """What may be missing after a character that was read, with its probability."""
        own, readings = self.missing.get(read, {}), self.read.get(read, 0.0) + _PRIOR_GAPS
        return {other: (own.get(other, 0.0) + _PRIOR_GAPS * share) / readings for other, share in self.left_out.items()}

    @cached_property
    def left_out(self) -> dict[str, float]:
        """The probability that each character is missing at any one place."""
        readings = sum(self.read.values()) + _PRIOR_GAPS * 10
        return {
            other: (
                sum(row.get(other, 0.0) for row in self.missing.values())
                + 10 * _PRIOR_GAPS * self.rate * _MISSING * share
            )
            / readings
            for other, share in self._mistakable.items()
        }

    def commonest_errors(self, count: int) -> list[tuple[str, str]]:
        """Pairs of the character that was read and the one that was meant."""
        pairs = {(read, meant): times for read, row in self.meant.items() for meant, times in row.items()}
        ranked = sorted(pairs, key=lambda pair: -pairs[pair])
        return [pair for pair in ranked if all(map(str.isalnum, pair))][:count]

    @cached_property
    def _mistakable(self) -> dict[str, float]:
        """Flatter than the frequencies, since a recogniser misreads rare characters more often."""
        shares = {character: share**0.75 for character, share in self.frequencies.items()}
        return {character: share / sum(shares.values()) for character, share in shares.items()}

    @cached_property
    def _behind(self) -> dict[str, dict[str, float]]:
        return {}

    def to_fields(self) -> dict[str, Any]:
        return asdict(self)


def _kind(character: str) -> int:
    return 1 if character.isalpha() else 2 if character.isdigit() else 0
