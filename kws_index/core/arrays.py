"""Names for the array types in signatures."""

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
