"""Raw pointers and short vectors for numba.

The matrices of a boundary MPS are so small that a BLAS call, an array view or a loop's remainder costs
more than their arithmetic. With these, rows are padded to whole vectors and stay in registers. LLVM maps
the vectors to whatever instructions the processor has.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_FEATURES = binding.get_host_cpu_features().flatten() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES = 8 if "+avx512f" in _FEATURES else 4
_ALIGNMENT = 64


def aligned_zeros(size: int, dtype: Any) -> np.ndarray:
    """A flat array that starts on a cache line."""
    raw = np.zeros(size * np.dtype(dtype).itemsize + _ALIGNMENT, dtype=np.uint8)
    start = -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + len(raw) - _ALIGNMENT].view(dtype)


class _Vector(types.Type):
    """LANES numbers. Complex ones have their real and imaginary parts interleaved."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.is_complex = isinstance(dtype, types.Complex)
        self.part_bits = dtype.bitwidth // (1 + self.is_complex)
        super().__init__(f"Vector({dtype})")

    def llvm(self) -> Any:
        part = ir.DoubleType() if self.part_bits == 64 else ir.FloatType()
        return ir.VectorType(part, LANES * (1 + self.is_complex))


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.llvm())


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    )


def _splat(builder: Any, number: Any, llvm: Any) -> Any:
    first = builder.insert_element(ir.Constant(llvm, None), number, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * llvm.count)


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """The address of a contiguous array, which the kernel's caller must keep alive."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return types.CPointer(array.dtype)(array), emit


@intrinsic
def at(_: Any, start: Any, offset: Any) -> Any:
    """The pointer `offset` entries after `start`."""
    return start(start, types.intp), lambda context, builder, signature, args: builder.gep(args[0], [args[1]])


@intrinsic
def zeros(_: Any, like: Any) -> Any:
    """A vector of zeros, of the type that `like` points to."""
    vector = _Vector(like.dtype)
    return vector(like), lambda context, builder, signature, args: ir.Constant(vector.llvm(), None)


@intrinsic
def load(_: Any, start: Any, offset: Any) -> Any:
    vector = _Vector(start.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(builder.gep(args[0], [args[1]]), vector.llvm().as_pointer())
        return builder.load(address, align=vector.part_bits // 8, typ=vector.llvm())

    return vector(start, types.intp), emit


@intrinsic
def store(_: Any, start: Any, offset: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(builder.gep(args[0], [args[1]]), vector.llvm().as_pointer())
        builder.store(args[2], address, align=vector.part_bits // 8)
        return context.get_dummy_value()

    return types.none(start, types.intp, _Vector(start.dtype)), emit


@intrinsic
def add(_: Any, first: Any, second: Any) -> Any:
    return first(first, first), lambda context, builder, signature, args: builder.fadd(*args)


@intrinsic
def conj(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not vector.is_complex:
            return args[0]
        return builder.fmul(args[0], ir.Constant(vector.llvm(), [1.0, -1.0] * LANES))

    return vector(vector), emit


def _fused(builder: Any, vector: _Vector, a: Any, b: Any, c: Any) -> Any:
    """Emits a * b + c, where `a` is a number or a vector."""
    llvm, lanes = vector.llvm(), range(vector.llvm().count)

    def real_fused(x: Any, y: Any, z: Any) -> Any:
        return builder.fadd(builder.fmul(x, y, flags=["contract"]), z, flags=["contract"])

    if not vector.is_complex:
        return real_fused(a if a.type == llvm else _splat(builder, a, llvm), b, c)
    if a.type == llvm:
        real, imag = (_shuffle(builder, a, [i // 2 * 2 + part for i in lanes]) for part in (0, 1))
    else:
        real, imag = (_splat(builder, builder.extract_value(a, part), llvm) for part in (0, 1))
    times_i = builder.fmul(
        _shuffle(builder, b, [i ^ 1 for i in lanes]), ir.Constant(llvm, [-1.0, 1.0] * LANES)
    )
    return real_fused(imag, times_i, real_fused(real, b, c))


@intrinsic
def fma(_: Any, factor: Any, vector: Any, total: Any) -> Any:
    """factor * vector + total, where `factor` is a number or a vector."""
    signature = vector(vector if isinstance(factor, _Vector) else vector.dtype, vector, vector)
    return signature, lambda context, builder, signature, args: _fused(builder, vector, *args)


def tile(rows: int, vectors: int) -> Any:
    """The function that computes `rows` x `vectors` vectors of a product, all held in registers.

    Its arguments are those of `matmul`, with the row and the column at which the tile starts.
    """

    def compute(_: Any, c: Any, a: Any, b: Any, i: Any, j: Any, k: Any, keep: Any) -> Any:
        vector = _Vector(c[0].dtype)
        llvm, align = vector.llvm(), vector.part_bits // 8

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            target, (left, row_stride, column_stride, conjugate), right = (
                cgutils.unpack_tuple(builder, matrix) for matrix in args[:3]
            )
            first_row, first_column, inner, accumulate = args[3:]
            index = first_row.type

            def address(matrix: Any, row: Any, v: int) -> Any:
                offset = builder.add(builder.mul(row, matrix[1]), builder.add(first_column, index(v * LANES)))
                return builder.bitcast(builder.gep(matrix[0], [offset]), llvm.as_pointer())

            numbers = [builder.add(first_row, index(r)) for r in range(rows)]
            sums = {
                (r, v): cgutils.alloca_once_value(builder, ir.Constant(llvm, None))
                for r in range(rows)
                for v in range(vectors)
            }
            with builder.if_then(accumulate):
                for (r, v), total in sums.items():
                    builder.store(builder.load(address(target, numbers[r], v), align=align, typ=llvm), total)
            with cgutils.for_range(builder, inner) as loop:
                loaded = [
                    builder.load(address(right, loop.index, v), align=align, typ=llvm) for v in range(vectors)
                ]
                column = builder.gep(left, [builder.mul(loop.index, column_stride)])
                for r in range(rows):
                    entry = builder.load(builder.gep(column, [builder.mul(numbers[r], row_stride)]))
                    if vector.is_complex:
                        imag = builder.extract_value(entry, 1)
                        entry = builder.insert_value(
                            entry, builder.select(conjugate, builder.fneg(imag), imag), 1
                        )
                    for v in range(vectors):
                        builder.store(
                            _fused(builder, vector, entry, loaded[v], builder.load(sums[r, v])), sums[r, v]
                        )
            for (r, v), total in sums.items():
                builder.store(builder.load(total), address(target, numbers[r], v), align=align)
            return context.get_dummy_value()

        return types.none(c, a, b, types.intp, types.intp, types.intp, types.boolean), emit

    return intrinsic(compute)


@intrinsic
def after(_: Any, vector: Any, lane: Any) -> Any:
    """`vector` with zeros in the lanes up to and including `lane`."""
    llvm = vector.llvm()
    integers = ir.VectorType(ir.IntType(64), llvm.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        numbers = ir.Constant(integers, [i * LANES // llvm.count for i in range(llvm.count)])
        later = builder.icmp_signed(">", numbers, _splat(builder, args[1], integers))
        return builder.select(later, args[0], ir.Constant(llvm, None))

    return vector(vector, types.int64), emit
