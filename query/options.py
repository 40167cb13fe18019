"""How to search."""

from dataclasses import dataclass, fields
from enum import StrEnum

from kws_index.core.choices import chosen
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
    """By default none when sorting by score, and 0.05 when sorting in reading order."""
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
    def threshold(self) -> float:
        if self.min_score is None:
            return _ORDER_MIN_SCORE if self.sort == Sort.ORDER else 0.0
        return self.min_score

    @property
    def depth(self) -> int:
        """How many of the best hits must be known."""
        return min(self.offset + self.limit, _ALL) if self.limit and self.sort == Sort.SCORE else _ALL
