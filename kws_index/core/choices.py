"""Options that take one of a few names."""

from enum import StrEnum
from typing import TypeVar

from kws_index.core.errors import InputError

Named = TypeVar("Named", bound=StrEnum)


def chosen(kind: type[Named], name: str, option: str) -> Named:
    if name not in list(kind):
        raise InputError(f"{option} cannot be {name!r}. Use one of: {', '.join(kind)}.")
    return kind(name)
