"""Names for the array types in signatures, and helpers for runs of numbers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Array = NDArray[Any]
Records = Any
"""A structured array or one of its rows, whose fields numba also offers as attributes."""


def offsets(sizes: Any) -> NDArray[np.int64]:
    """Where each of several consecutive runs starts, followed by where the last one ends."""
    result = np.zeros(len(sizes) + 1, np.int64)
    np.add.accumulate(sizes, dtype=np.int64, out=result[1:])
    return result


def are_outside(values: Ints, edges: Ints) -> Bools:
    """Which lie in none of some ranges. `edges` has the first and the end of each, in turn and ascending."""
    return edges.searchsorted(values, "right") % 2 == 0
