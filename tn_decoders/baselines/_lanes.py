"""Lane-by-lane arithmetic on the vectors of `contraction._simd`, without fused or reordered rounding."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..contraction._simd import LANES


def _lanewise(operation: str) -> Any:
    @intrinsic
    def apply(_: Any, first: Any, second: Any) -> Any:
        return first(first, first), lambda context, builder, signature, args: getattr(builder, operation)(
            *args
        )

    return apply


plus, minus, times, over = map(_lanewise, ("fadd", "fsub", "fmul", "fdiv"))


@intrinsic
def filled(_: Any, like: Any, number: Any) -> Any:
    """A vector of the same type as `like` with `number` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        for lane in range(LANES):
            vector = builder.insert_element(vector, args[1], ir.IntType(32)(lane))
        return vector

    return like(like, types.float64), emit


@intrinsic
def less(_: Any, first: Any, second: Any) -> Any:
    """An integer with a bit for each lane where `first` < `second`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *args), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(first, first), emit


@intrinsic
def where(_: Any, bits: Any, first: Any, second: Any) -> Any:
    """`first` in the lanes whose bit is set, and `second` in the others."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.bitcast(builder.trunc(args[0], ir.IntType(LANES)), ir.VectorType(ir.IntType(1), LANES))
        return builder.select(mask, args[1], args[2])

    return first(types.int64, first, first), emit
