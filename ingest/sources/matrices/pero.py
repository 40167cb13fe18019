"""pero-ocr's `.logits`: a pickle of line ids and sparse matrices."""

import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from kws_index.core.arrays import Array
from kws_index.core.errors import InputError
from kws_index.core.limits import MAX_UNPACKED_BYTES
from kws_index.core.textfile import check_size
from kws_index.ingest.sources.matrices.pickled import Call, ForbiddenError, load_plain
from kws_index.ingest.sources.matrices.raw import RawMatrix, Symbols, check_shape
from kws_index.ingest.sources.settings import Values

ABSENT = -80.0  # a cell that was pruned is negligible, not zero

_NAMES = ("csc_matrix", "csc_array", "_reconstruct", "_frombuffer", "ndarray", "dtype", "scalar", "encode")
_TYPES = ("f2", "f4", "f8", "i4", "i8")


def read_logits(data: bytes, source: str) -> Iterator[RawMatrix]:
    try:
        entries = dict(load_plain(data, _NAMES).items())
        characters, ranges = entries.pop("line_characters", {}), entries.pop("logit_coords", {})
        unpacked = 0
        for key, entry in entries.items():
            cells = _dense(entry.state, f"{source}: line {key}")
            unpacked += cells.nbytes
            check_size(f"{source}, unpacked", unpacked, MAX_UNPACKED_BYTES)
            start, end = map(_number, ranges.get(key) or (None, None))
            listed = characters.get(key)
            symbols = _symbols(listed, cells.shape[1], source) if listed else None
            yield RawMatrix(key, cells[start:end], symbols, Values.LOGITS)
    except ForbiddenError as error:
        raise InputError(
            f"{source}: the pickle asks for {error}, which is never run. Export it from pero-ocr."
        ) from None
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"{source}: not whole pero-ocr logits ({error!s:.80}). Restore or export it again.") from None


def _symbols(characters: list[str], columns: int, source: str) -> Symbols:
    "".join(characters).encode()  # refuses all but text
    texts = tuple(characters[:-1] if len(characters) == columns else characters)
    return Symbols(source, texts, blank=len(texts))


def _dense(fields: dict[str, Any], source: str) -> Array:
    frames, labels = map(_number, fields.get("_shape") or fields["shape"])
    check_shape((frames, labels), source)
    values, rows, starts = (_array(fields[name]) for name in ("data", "indices", "indptr"))
    counts = np.diff(starts)
    if (
        len(counts) != labels
        or counts.min(initial=0) < 0
        or counts.max(initial=0) > len(rows)
        or counts.sum() != len(rows)
    ):
        raise ValueError("a matrix contradicts its shape")
    cells = np.full((frames, labels), ABSENT, np.float32)
    with np.errstate(all="ignore"):
        cells[rows, np.repeat(np.arange(labels), counts)] = values
    return cells


def _array(call: Call) -> Array:
    if call.name == "_reconstruct":
        *_, dtype, _, data = call.state
    else:
        data, dtype = call.arguments[:2] if call.name == "_frombuffer" else call.arguments[::-1]
    if isinstance(data, Call):  # how protocol 2 holds bytes
        data = data.arguments[0].encode("latin-1")
    if dtype.arguments[0] not in _TYPES:
        raise ValueError("an array does not hold numbers")
    return np.frombuffer(data, (">" if dtype.state[1] == ">" else "<") + dtype.arguments[0])


def _number(value: Any) -> Any:
    return None if value is None else int(_array(value)[0]) if isinstance(value, Call) else operator.index(value)
