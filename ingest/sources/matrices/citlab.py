"""CITlab's container of one page's matrices, baselines and alphabet."""

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from kws_index.core.errors import InputError
from kws_index.ingest.sources.matrices.java import Instance, load_java
from kws_index.ingest.sources.matrices.raw import RawMatrix, Symbols, check_shape
from kws_index.ingest.sources.settings import Values

_CERTAIN, _STEPS_A_NAT = 32767, 1310.7


def read_container(data: bytes, source: str) -> Iterator[RawMatrix]:
    try:
        fields = load_java(data).fields
        symbols, cells = _symbols(fields["cm"].fields, source), 0
        for key, rows, baseline in zip(fields["lineIDs"], fields["mats"], fields["bls"], strict=True):
            if not isinstance(key, str) or {row.shape for row in rows} - {rows[0].shape if len(rows) else ()}:
                raise ValueError("a line has no id, or rows of different lengths")
            check_shape((len(rows), len(rows[0]) if len(rows) else 0), f"{source}: line {key}")
            cells += sum(map(len, rows)) + (0 if baseline is None else baseline.size)
            if cells > len(data):
                raise ValueError("it refers to the same rows again and again")
            points = (
                () if baseline is None else tuple(zip(*baseline.astype(np.int16).reshape(2, -1).tolist(), strict=True))
            )
            values = (np.array(rows, np.float32) - _CERTAIN) / _STEPS_A_NAT
            yield RawMatrix(key, values, symbols, Values.LOG_PROBABILITIES, points)
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, struct.error) as error:
        raise InputError(
            f"{source}: not a whole CITlab container ({error!s:.80}). Restore or export it again."
        ) from None


def _symbols(maps: dict[str, Instance], source: str) -> Symbols:
    """`shortMap` gives each column's usual character, and `bwdMap` the column of every character."""
    usual = {column: text[0] for column, text in _pairs(maps["shortMap"])}
    others = [(chr(character), usual[column]) for character, column in _pairs(maps["bwdMap"]) if column]
    texts = tuple(usual[column] for column in range(1, len(usual)))
    "".join([*texts, *dict(others)]).encode()  # refuses half a surrogate pair
    return Symbols(source, texts, 0, tuple(pair for pair in others if pair[0] != pair[1]))


def _pairs(mapping: Instance) -> list[tuple[Any, Any]]:
    values = [item if isinstance(item, str) else item.fields["value"] for item in mapping.contents]
    return list(zip(values[::2], values[1::2], strict=True))
