"""A matrix as its file holds it, before anything is inferred."""

from dataclasses import dataclass

from kws_index.core.arrays import Array
from kws_index.core.errors import InputError
from kws_index.core.limits import MAX_LABELS, MAX_MATRIX_CELLS
from kws_index.ingest.sources.settings import Values


@dataclass(frozen=True)
class Symbols:
    """The text of each column, as a file lists it."""

    source: str
    texts: tuple[str, ...]
    """Without the blank."""
    blank: int | None
    """The blank's column, which lies between the others. None if the file does not say."""
    alternatives: tuple[tuple[str, str], ...] = ()
    """Characters that share another one's column, each with that other one."""


@dataclass(frozen=True)
class RawMatrix:
    key: str
    cells: Array
    symbols: Symbols | None = None
    values: Values | None = None
    """Given where the format fixes it, and then the orientation is frames by labels."""
    baseline: tuple[tuple[float, float], ...] = ()
    span: tuple[float, float] | None = None
    """The shares of its line's baseline at which the frames begin and end, if they are not 0 and 1."""


def check_shape(shape: tuple[int, ...], source: str) -> None:
    """Call this before allocating: a header may claim anything."""
    cells = 1
    for size in shape:
        cells *= size
    if min(shape, default=0) < 0 or max(shape, default=0) > MAX_LABELS or cells > MAX_MATRIX_CELLS:
        raise InputError(
            f"{source}: a matrix of {' x '.join(map(str, shape))} is over the limit of {MAX_MATRIX_CELLS:,} cells "
            f"and {MAX_LABELS:,} a side. Export one matrix for each line."
        )
