"""Vectors of doubles as plain numbers in numba, with operators and pointer arithmetic.

A sweep does the same arithmetic for every shot, on matrices too small for BLAS. So each matrix entry
holds LANES shots, one in each lane, and scalar-looking code runs at the full width of the CPU. Lanes
never mix, which makes a shot's answer independent of its neighbours.

Inside a kernel, `pointer(array)` gives `p` with `p[i]` the i-th vector and `p + i` a later pointer.
Vectors have +, -, * and /, and the functions below.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

from ._simd import LANES, aligned_zeros

__all__ = ["LANES", "fma", "pointer", "splat", "sqrt", "swap_lanes", "vectors", "where_less"]

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="tn_decoders.lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes()
_POINTER = types.CPointer(_LANES)


def vectors(count: int) -> np.ndarray:
    """Zeroed memory of shape (count, LANES), aligned as `pointer` needs."""
    return aligned_zeros(count * LANES, np.float64).reshape(count, LANES)


@intrinsic
def pointer(typing: Any, array: Any) -> Any:
    """The start of an array made by `vectors`, which the caller must keep alive."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return builder.bitcast(data, _VECTOR.as_pointer())

    return _POINTER(array), emit


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """The same number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), args[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)([0] * LANES))

    return _LANES(types.float64), emit


@intrinsic
def where_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < b, and `otherwise` in the rest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", args[0], args[1]), args[2], args[3])

    return _LANES(_LANES, _LANES, _LANES, _LANES), emit


@intrinsic
def swap_lanes(typing: Any, vector: Any, mask: Any) -> Any:
    """The vector whose lane i is lane i ^ mask of `vector`, for a mask below LANES."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        swapped = args[0]
        for bit in (1, 2, 4)[: LANES.bit_length() - 1]:
            order = ir.VectorType(_INDEX, LANES)([lane ^ bit for lane in range(LANES)])
            wanted = cgutils.is_true(builder, builder.and_(args[1], args[1].type(bit)))
            swapped = builder.select(wanted, builder.shuffle_vector(swapped, swapped, order), swapped)
        return swapped

    return _LANES(_LANES, types.int64), emit


def _call(name: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(args))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, args)

    return emit


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return _LANES(_LANES, _LANES, _LANES), _call("fmuladd")


@intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    return _LANES(_LANES), _call("sqrt")


def _define(symbol: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args)

        return _LANES(_LANES, _LANES), emit

    @overload(symbol, strict=False)
    def _(a: Any, b: Any) -> Any:
        return (lambda a, b: apply(a, b)) if a == b == _LANES else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@intrinsic
def _advance(typing: Any, start: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.gep(args[0], [args[1]])

    return _POINTER(_POINTER, types.int64), emit


@overload(operator.add, strict=False)
def _pointer_plus(start: Any, count: Any) -> Any:
    if start == _POINTER and isinstance(count, types.Integer):
        return lambda start, count: _advance(start, count)
    return None
