"""A cached property for work that threads should do side by side."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class lazy(Generic[Value]):
    """As `functools.cached_property`, which in Python 3.11 lets only one object of a class compute at a time."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute

    def __get__(self, owner: object, kind: type | None = None) -> Value:
        value = vars(owner)[self._compute.__name__] = self._compute(owner)
        return value
