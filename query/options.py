"""How to search."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from enum import StrEnum

from kws_index.core.choices import chosen
from kws_index.core.dates import ALL_TIME, DateError, Period, period_of
from kws_index.core.errors import InputError


class Scope(StrEnum):
    LINE = "line"
    SEGMENT = "segment"
    PAGE = "page"
    SENTENCE = "sentence"


class Scoring(StrEnum):
    POSTERIOR = "posterior"
    CTC = "ctc"
    THESIS = "thesis"


class Strategy(StrEnum):
    AUTO = "auto"
    INDEX = "index"
    SCAN = "scan"


class Sort(StrEnum):
    SCORE = "score"
    ORDER = "order"
    DATE = "date"


class Likelihood(StrEnum):
    PATH = "path"
    CTC = "ctc"


class Prior(StrEnum):
    ABS = "abs"
    PRIOR = "prior"
    DA = "da"


_LEAST = {"limit": 0, "offset": 0, "segment_lines": 1, "rescore": 0}
_ORDER_MIN_SCORE = 0.05
_ALL = 2**31 - 1


@dataclass(frozen=True)
class SearchOptions:
    """Each choice may be given as its name, such as `scope="segment"`."""

    scope: Scope | str = Scope.LINE
    segment_lines: int = 6
    ordered: bool = False
    match_case: bool = False
    collection: str | tuple[str, ...] | None = None
    pages: str | None = None
    """A pattern for page names, with `*` and `?`."""
    limit: int = 20
    """0 means all."""
    offset: int = 0
    min_score: float | None = None
    """By default none when sorting by score, and 0.05 otherwise."""
    sort: Sort | str = Sort.SCORE
    scoring: Scoring | str = Scoring.POSTERIOR
    strategy: Strategy | str = Strategy.AUTO
    rescore: int = 100
    """How many lines the index strategy rescores for each word, beyond its postings."""
    merge_segments: bool = True
    """Show overlapping segments that have the same spots once."""
    spots: bool = True
    """Without spots and text, a long list of hits comes much faster."""
    explain: bool = False
    seconds: float | None = None
    """Give up with a `QueryError` after this long."""

    likelihood: Likelihood | str = Likelihood.CTC
    prior: Prior | str = Prior.DA
    normalize: bool = True
    per_frame: bool = False
    separator_threshold: float = 0.0

    date_from: str | None = None
    date_to: str | None = None
    """A year or a month stands for all of it."""
    where: Mapping[str, str | Sequence[str]] | Sequence[str] = ()
    """Values by column, or texts such as `place=Kew`. Of a column's values any will do."""

    best_path: bool = False
    """Show the recogniser's own text in place of the likeliest words."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(field.default, StrEnum):
                chosen(type(field.default), value, field.name)
            if field.name in _LEAST and not _LEAST[field.name] <= value <= _ALL:
                raise InputError(f"{field.name} cannot be {value}. Use a whole number from {_LEAST[field.name]} up.")
            if field.name in ("min_score", "separator_threshold") and not 0 <= (value or 0) <= 1:
                raise InputError(f"{field.name} cannot be {value}. Use a probability from 0 to 1.")

    @property
    def days(self) -> tuple[str, str]:
        """The first and the last that the dates let in, as in 1867-03-04."""
        first, last = _period("--from", self.date_from).first, _period("--to", self.date_to).last
        if first > last:
            raise InputError(f"The dates from {self.date_from} to {self.date_to} run backwards. Swap them.")
        return first, last

    @property
    def threshold(self) -> float:
        if self.min_score is None:
            return _ORDER_MIN_SCORE if self.sort != Sort.SCORE else 0.0
        return self.min_score

    @property
    def depth(self) -> int:
        """How many of the best hits must be known."""
        return min(self.offset + self.limit, _ALL) if self.limit and self.sort == Sort.SCORE else _ALL


def _period(option: str, text: str | None) -> Period:
    try:
        return period_of(str(text or "")) or ALL_TIME
    except DateError as error:
        raise InputError(f"{option}: {error}") from None
