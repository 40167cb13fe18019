"""A vector of 64 signed bytes, for kernels.

LLVM turns each of these operations into the machine's own vector instructions: one with AVX-512, two with AVX2, four
with NEON. So a kernel that is written with them does not depend on what the loop vectoriser happens to recognise.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from kws_index.core.jit import intrinsic
from kws_index.core.sketch import LANES

Lanes = Any

_BYTE, _WORD = ir.IntType(8), ir.IntType(32)
_VECTOR = ir.VectorType(_BYTE, LANES)
_MASK = ir.IntType(LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("lanes")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _VECTOR)


register_model(_LanesType)(_LanesModel)
_LANES = _LanesType()


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """From an array of bytes with no gaps, whatever its shape. No bound is checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=1)

    return _LANES(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, offset: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=1)

    return types.void(array, types.intp, _LANES), generate


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Asks for memory that will soon be read. It may lie beyond the array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(_address(context, builder, array, *values), _BYTE.as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[_WORD] * 3])
        for_reading, kept_close, is_data = _WORD(0), _WORD(3), _WORD(1)
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, for_reading, kept_close, is_data])

    return types.void(array, types.intp), generate


@intrinsic
def broadcast(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), values[0], _WORD(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_WORD, LANES)(None))

    return _LANES(types.int8), generate


@intrinsic
def where_equal(_: Any, left: Any, right: Any, chosen: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.icmp_signed("==", *values[:2]), *values[2:])

    return _LANES(_LANES, _LANES, _LANES, _LANES), generate


@intrinsic
def lanes_below(_: Any, lanes: Any, limit: Any) -> Any:
    """A bit for each."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(builder.icmp_signed("<", *values), _MASK)

    return types.uint64(_LANES, _LANES), generate


def _binary(build: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(_: Any, left: Any, right: Any) -> Any:
        return _LANES(_LANES, _LANES), lambda context, builder, signature, values: build(builder, *values)

    return intrinsic(typed)


def _llvm(name: str) -> Any:
    def build(builder: Any, left: Any, right: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"{name}.v{LANES}i8"), [left, right])

    return _binary(build)


least = _llvm("llvm.smin")
plus = _llvm("llvm.sadd.sat")
"""Stops at the ends of a byte's range."""
excess = _llvm("llvm.usub.sat")
"""By how much the first exceeds the second, or else 0."""
masked = _binary(ir.IRBuilder.and_)
shifted_right = _binary(ir.IRBuilder.lshr)
