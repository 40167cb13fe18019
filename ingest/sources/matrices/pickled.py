"""Reads a pickle as plain data. Nothing is imported, built or called, whatever the file asks for."""

import pickletools
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

_CONSTANTS = {"NONE": None, "NEWTRUE": True, "NEWFALSE": False}
_EMPTIES = {"EMPTY_DICT": dict, "EMPTY_LIST": list, "EMPTY_TUPLE": tuple}
_LITERALS = (
    "BININT",
    "LONG1",
    "BINFLOAT",
    "BINUNICODE",
    "SHORT_BINUNICODE",
    "BINBYTES",
    "SHORT_BINBYTES",
    "BYTEARRAY8",
)
_MOST_OPERATIONS = 5_000_000


@dataclass(eq=False, repr=False)
class Call:
    """Stands for the object that a name, called with arguments and given a state, would have made."""

    name: str
    arguments: Any = ()
    state: Any = None


class ForbiddenError(ValueError):
    pass


def load_plain(data: bytes, allowed: Collection[str]) -> Any:
    """`allowed` are the last parts of the NumPy and SciPy names that may occur.

    Raises ValueError, LookupError, TypeError or AttributeError on a malformed pickle.
    """
    stack: list[Any] = []
    marks: list[int] = []
    memo: dict[int, Any] = {}

    def take(count: int | None = None) -> list[Any]:
        start = marks.pop() if count is None else len(stack) - count
        taken, stack[start:] = stack[start:], []
        return taken

    for number, (operation, argument, _) in enumerate(pickletools.genops(data)):
        code: str = operation.name
        value: Any = argument
        if number > _MOST_OPERATIONS:
            raise ValueError("it has too many parts")
        if code.startswith(_LITERALS):
            stack.append(value)
        elif code in _CONSTANTS or code in _EMPTIES:
            stack.append(_EMPTIES[code]() if code in _EMPTIES else _CONSTANTS[code])
        elif code in ("MEMOIZE", "BINPUT", "LONG_BINPUT"):
            memo[len(memo) if value is None else value] = stack[-1]
        elif code in ("BINGET", "LONG_BINGET"):
            stack.append(memo[value])
        elif code == "MARK":
            marks.append(len(stack))
        elif code.startswith("TUPLE"):
            stack.append(tuple(take(int(code[5:]) if code[5:] else None)))
        elif code in ("APPEND", "APPENDS"):
            items = take(1 if code == "APPEND" else None)
            stack[-1].extend(items)
        elif code in ("SETITEM", "SETITEMS"):
            items = take(2 if code == "SETITEM" else None)
            stack[-1].update(zip(map(str.__str__, items[::2]), items[1::2], strict=True))
        elif code in ("GLOBAL", "STACK_GLOBAL"):
            module, _, name = (value or " ".join(take(2))).partition(" ")
            if name not in allowed or module.partition(".")[0] not in ("numpy", "scipy", "_codecs"):
                raise ForbiddenError(f"{module}.{name}")
            stack.append(Call(name))
        elif code in ("REDUCE", "NEWOBJ"):
            function, arguments = take(2)
            stack.append(Call(function.name, arguments))
        elif code == "BUILD":
            state = stack.pop()
            stack[-1].state = state
        elif code not in ("PROTO", "FRAME", "STOP"):
            raise ForbiddenError(f"the operation {code}")
    return stack[-1]
