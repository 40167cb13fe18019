"""Reads Java's object serialisation as plain data. No class is loaded, and no claimed size is trusted."""

import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kws_index.core.limits import MAX_NESTING

MAGIC = b"\xac\xed\x00\x05"

_NULL, _REFERENCE, _CLASS, _OBJECT, _STRING, _ARRAY, _, _BLOCK, _END, _, _LONG_BLOCK = range(0x70, 0x7B)
_FIRST_HANDLE = 0x7E0000
_WRITES_MORE = 0x01
_PRIMITIVES = {"B": "b", "C": "H", "D": "d", "F": "f", "I": "i", "J": "q", "S": "h", "Z": "?"}
_MOST_VALUES = 5_000_000


@dataclass(eq=False, repr=False)
class Instance:
    fields: dict[str, Any] = field(default_factory=dict)
    contents: list[Any] = field(default_factory=list)
    """The objects that its classes wrote themselves, such as a map's keys and values in turn."""


@dataclass(eq=False, repr=False)
class _Class:
    name: str
    flags: int = 0
    fields: list[tuple[str, str]] = field(default_factory=list)
    lineage: tuple["_Class", ...] = ()


def load_java(data: bytes) -> Any:
    """Raises ValueError, LookupError, AttributeError or struct.error on a malformed stream."""
    if not data.startswith(MAGIC):
        raise ValueError("it does not start as one")
    return _Reader(data).value(0)


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.data, self.position, self.values = memoryview(data), len(MAGIC), 0
        self.handles: list[Any] = []

    def value(self, depth: int) -> Any:
        self.values += 1
        if depth > MAX_NESTING or self.values > _MOST_VALUES:
            raise ValueError("it is nested too deeply, or has too many parts")
        tag = self.number("B")
        if tag == _NULL:
            return None
        if tag == _REFERENCE:
            return self.handles[self.number("I") - _FIRST_HANDLE]
        if tag == _STRING:
            return self.keep(self.text())
        if tag in (_BLOCK, _LONG_BLOCK):
            return self.take(self.number("B" if tag == _BLOCK else "I"))
        if tag not in (_CLASS, _ARRAY, _OBJECT):
            raise ValueError(f"byte {self.position - 1} is no known tag")
        return {_CLASS: self.description, _ARRAY: self.array, _OBJECT: self.instance}[tag](depth + 1)

    def description(self, depth: int) -> _Class:
        described = self.keep(_Class(self.text()))
        self.take(8)
        described.flags = self.number("B")
        for _ in range(self.number("H")):
            kind = chr(self.number("B"))
            described.fields.append((self.text(), kind))
            if kind not in _PRIMITIVES:
                self.value(depth)
        self.contents(depth)
        parent = self.value(depth)
        described.lineage = (*(() if parent is None else parent.lineage[-MAX_NESTING:]), described)
        return described

    def array(self, depth: int) -> Any:
        kind, count = self.value(depth).name[1], self.number("I")
        if kind in _PRIMITIVES:
            dtype = np.dtype(">" + _PRIMITIVES[kind])
            return self.keep(np.frombuffer(self.take(count * dtype.itemsize), dtype))
        items: list[Any] = self.keep([])
        for _ in range(count):
            items.append(self.value(depth))
        return items

    def instance(self, depth: int) -> Instance:
        lineage, made = self.value(depth).lineage, self.keep(Instance())
        for described in lineage:
            for name, kind in described.fields:
                made.fields[name] = self.number(_PRIMITIVES[kind]) if kind in _PRIMITIVES else self.value(depth)
            if described.flags & _WRITES_MORE:
                made.contents += self.contents(depth)
        return made

    def contents(self, depth: int) -> list[Any]:
        items = []
        while self.data[self.position] != _END:
            items.append(self.value(depth))
        self.position += 1
        return [item for item in items if not isinstance(item, memoryview)]

    def keep(self, value: Any) -> Any:
        self.handles.append(value)
        return value

    def text(self) -> str:
        return bytes(self.take(self.number("H"))).decode("utf-8", "replace")

    def number(self, code: str) -> Any:
        return struct.unpack(">" + code, self.take(struct.calcsize(">" + code)))[0]

    def take(self, count: int) -> memoryview:
        if self.position + count > len(self.data):
            raise ValueError("it is cut short")
        self.position += count
        return self.data[self.position - count : self.position]
