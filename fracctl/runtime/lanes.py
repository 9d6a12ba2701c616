"""`Lanes`: a Numba type for WIDTH numbers in SIMD registers, with the arithmetic of one.

Kernels written with it read like scalar formulas and do not depend on what an auto-vectoriser makes of
them. LLVM splits the vector into whatever registers the processor has. Lanes have the precision of the
array they were loaded from, plain numbers adopt it, and single precision meeting double becomes double.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from fracctl.runtime.arrays import Floats

WIDTH = 16
DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)


def padded_to_lanes(count: int) -> int:
    """The next multiple of WIDTH."""
    return -(-count // WIDTH) * WIDTH


def aligned_zeros(*shape: int, dtype: type = np.float64) -> Floats:
    """Zeros that start on a cache line, which halves the cost of a load."""
    size = math.prod(shape)
    buffer: Floats = np.zeros(size + 15, dtype=dtype)
    start = -buffer.__array_interface__["data"][0] % 64 // buffer.itemsize
    return buffer[start : start + size].reshape(shape)


def zero_lanes(*shape: int, dtype: type = np.float64) -> Floats:
    """Aligned zeros of shape (*shape, WIDTH)."""
    return aligned_zeros(*shape, WIDTH, dtype=dtype)


class Lanes(types.Type):
    def __init__(self, dtype: types.Float, width: int = WIDTH) -> None:
        self.dtype, self.width = dtype, width
        self.vector = ir.VectorType(ir.DoubleType() if dtype == types.float64 else ir.FloatType(), width)
        super().__init__(name=f"fracctl.Lanes({dtype}, {width})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


def _converted(context: Any, builder: ir.IRBuilder, value: ir.Value, kind: Any, wanted: Lanes) -> ir.Value:
    if kind == wanted:
        return value
    if isinstance(kind, Lanes):
        return (builder.fpext if wanted.dtype == types.float64 else builder.fptrunc)(value, wanted.vector)
    number = context.cast(builder, value, kind, wanted.dtype)
    first = builder.insert_element(wanted.vector(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), wanted.width)(None))


def lanewise(emit: Callable[..., ir.Value], *operands: Any) -> tuple[Any, Callable[..., ir.Value]]:
    """What an intrinsic returns, for an operation whose operands are lanes or plain numbers."""
    kinds = [kind for kind in operands if isinstance(kind, Lanes)]
    result = max(kinds, key=lambda kind: kind.dtype, default=Lanes(types.float64))

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        typed = zip(values, signature.args, strict=True)
        return emit(builder, *(_converted(context, builder, value, kind, result) for value, kind in typed))

    return result(*operands), generate


def _define_arithmetic(instruction: str, *operators: Any) -> None:
    """As instructions. An overload would be a function, compiled anew for each pair of types."""

    def emit(builder: ir.IRBuilder, x: ir.Value, y: ir.Value) -> ir.Value:
        return getattr(builder, instruction)(x, y, flags=("contract",))

    def result(a: Any, b: Any) -> Any:
        return lanewise(emit, a, b)[0].return_type if isinstance(a, Lanes) or isinstance(b, Lanes) else None

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return lanewise(emit, *signature.args)[1](context, builder, signature, values)

    for python_operator in operators:
        type_callable(python_operator)(lambda _context: result)
        for operands in (
            (Lanes, Lanes),
            (Lanes, types.Number),
            (Lanes, types.Boolean),
            (types.Number, Lanes),
        ):
            lower_builtin(python_operator, *operands)(generate)


_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub, operator.isub)
_define_arithmetic("fmul", operator.mul, operator.imul)
_define_arithmetic("fdiv", operator.truediv)


@intrinsic
def splat(_context: Any, number: Any) -> Any:
    """The number in every lane."""
    return lanewise(lambda _, x: x, number)


@intrinsic
def zeros_like(_context: Any, array: Any) -> Any:
    """Zero in every lane, in the precision of an array."""
    return Lanes(array.dtype)(array), lambda *_: Lanes(array.dtype).vector(None)


@intrinsic
def sum_of_products(_context: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """a b + c d, never fused, so that it rounds as c d + a b does."""

    def emit(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, c: ir.Value, d: ir.Value) -> ir.Value:
        flags = ("arcp",)  # of no effect, but Numba would let instructions without any flag be fused
        return builder.fadd(builder.fmul(a, b, flags=flags), builder.fmul(c, d, flags=flags), flags=flags)

    return lanewise(emit, a, b, c, d)


@intrinsic
def if_less(_context: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < b, and `otherwise` in the rest."""
    return lanewise(
        lambda builder, a, b, x, y: builder.select(builder.fcmp_ordered("<", a, b), x, y),
        a,
        b,
        then,
        otherwise,
    )


@intrinsic
def maximum(_context: Any, a: Any, b: Any) -> Any:
    return lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), b, a), a, b)


@intrinsic
def sqrt(_context: Any, x: Any) -> Any:
    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        name = f"llvm.sqrt.v{x.type.count}{x.type.element.intrinsic_name}"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, ir.FunctionType(x.type, [x.type]), name), [x]
        )

    return lanewise(emit, x)


@intrinsic
def any_less(_context: Any, a: Any, b: Any) -> Any:
    """Whether a < b in any lane."""

    def emit(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
        bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(a.type.count))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(a, b), lanewise(emit, a, b)[1]


def _address(context: Any, builder: ir.IRBuilder, signature: Any, values: Any, kind: Lanes) -> ir.Value:
    """Emit a pointer to the lanes of an array at an index, whose missing last entries are 0."""
    (array_kind, index_kind, *_), (array, index, *_) = signature.args, values
    is_tuple = isinstance(index_kind, types.BaseTuple)
    parts = (
        zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True)
        if is_tuple
        else [(index, index_kind)]
    )
    index = [context.cast(builder, part, given, types.intp) for part, given in parts]
    index += [context.get_constant(types.intp, 0)] * (array_kind.ndim - len(index))
    view = context.make_array(array_kind)(context, builder, array)
    pointer = cgutils.get_item_pointer(context, builder, array_kind, view, index)
    return builder.bitcast(pointer, kind.vector.as_pointer())


def _loading(kind: Lanes, array: Any, index: Any) -> tuple[Any, Callable[..., ir.Value]]:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return builder.load(_address(context, builder, signature, values, kind), align=4)

    return kind(array, index), generate


@intrinsic
def load(_context: Any, array: Any, index: Any) -> Any:
    """WIDTH consecutive numbers of a C array, from `array[index]` on. Nothing is checked."""
    return _loading(Lanes(array.dtype), array, index)


@intrinsic
def load_four(_context: Any, array: Any, index: Any) -> Any:
    """The same, as four lanes. They do not mix with wider ones."""
    return _loading(Lanes(array.dtype, 4), array, index)


@intrinsic
def four(_context: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four numbers as four lanes."""
    kind = Lanes(a, 4)

    def generate(_context: Any, builder: ir.IRBuilder, _signature: Any, values: Any) -> ir.Value:
        vector = kind.vector(ir.Undefined)
        for lane, value in enumerate(values):
            vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
        return vector

    return kind(a, b, c, d), generate


@intrinsic
def store(_context: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""
    kind = Lanes(array.dtype, getattr(value, "width", WIDTH))

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        vector = _converted(context, builder, values[2], value, kind)
        builder.store(vector, _address(context, builder, signature, values, kind), align=4)

    return types.none(array, index, value), generate


@intrinsic
def lane_sum(_context: Any, x: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        width = x.type.count
        for step in range(width.bit_length() - 2, -1, -1):
            partners = ir.VectorType(ir.IntType(32), width)([lane ^ (1 << step) for lane in range(width)])
            x = builder.fadd(x, builder.shuffle_vector(x, x, partners))
        return builder.extract_element(x, ir.IntType(32)(0))

    return types.float64(x), lanewise(emit, x)[1]
