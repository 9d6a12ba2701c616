"""`Lanes`: a Numba type for WIDTH doubles in SIMD registers, with the arithmetic of one.

Kernels written with it read like scalar formulas and do not depend on what an auto-vectoriser makes of
them. LLVM splits the vector into whatever registers the processor has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from fracctl.arrays import Floats

WIDTH = 16
DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
FUSED = ("contract",)


def zero_lanes(*shape: int) -> Floats:
    """Zeros of shape (*shape, WIDTH) that start on a cache line, which halves the cost of a load."""
    size = WIDTH * math.prod(shape)
    buffer = np.zeros(size + 7)
    start = -buffer.ctypes.data // 8 % 8
    return buffer[start : start + size].reshape(*shape, WIDTH)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="fracctl.Lanes")


lanes = Lanes()


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Lanes) -> None:
        super().__init__(manager, numba_type, DOUBLES)


def broadcast(builder: ir.IRBuilder, number: ir.Value) -> ir.Value:
    """Emit a vector with this double in every lane."""
    first = builder.insert_element(DOUBLES(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def lanewise(emit: Callable[..., ir.Value], *operands: Any) -> tuple[Any, Callable[..., ir.Value]]:
    """What an intrinsic returns, for an operation whose operands are lanes or plain numbers."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        vectors = [
            value if kind == lanes else broadcast(builder, context.cast(builder, value, kind, types.float64))
            for value, kind in zip(values, signature.args, strict=True)
        ]
        return emit(builder, *vectors)

    return lanes(*operands), generate


def _overload_arithmetic(instruction: str, *operators: Any) -> None:
    @intrinsic
    def apply(_context: Any, a: Any, b: Any) -> Any:
        return lanewise(lambda builder, x, y: getattr(builder, instruction)(x, y, flags=FUSED), a, b)

    for python_operator in operators:
        overload(python_operator, jit_options={"forceinline": True}, strict=False)(
            lambda a, b: (lambda a, b: apply(a, b)) if lanes in (a, b) else None
        )


_overload_arithmetic("fadd", operator.add, operator.iadd)
_overload_arithmetic("fsub", operator.sub, operator.isub)
_overload_arithmetic("fmul", operator.mul, operator.imul)
_overload_arithmetic("fdiv", operator.truediv)


@intrinsic
def splat(_context: Any, number: Any) -> Any:
    """The number in every lane."""
    return lanewise(lambda _, x: x, number)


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
def any_less(_context: Any, a: Any, b: Any) -> Any:
    """Whether a < b in any lane."""

    def emit(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
        bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(a, b), lanewise(emit, a, b)[1]


def address(
    context: Any, builder: ir.IRBuilder, kind: Any, array: ir.Value, index: list[ir.Value]
) -> ir.Value:
    """Emit a pointer to the lanes at `index`, whose missing last entries are 0."""
    index = index + [context.get_constant(types.intp, 0)] * (kind.ndim - len(index))
    view = context.make_array(kind)(context, builder, array)
    return builder.bitcast(
        cgutils.get_item_pointer(context, builder, kind, view, index), DOUBLES.as_pointer()
    )


def _addressed(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    kind, index = signature.args[1], values[1]
    parts = (
        zip(cgutils.unpack_tuple(builder, index), kind, strict=True)
        if hasattr(kind, "count")
        else [(index, kind)]
    )
    index = [context.cast(builder, part, part_kind, types.intp) for part, part_kind in parts]
    return address(context, builder, signature.args[0], values[0], index)


@intrinsic
def load(_context: Any, array: Any, index: Any) -> Any:
    """WIDTH consecutive doubles of a C array, from `array[index]` on. Nothing is checked."""
    return lanes(array, index), lambda *site: site[1].load(_addressed(*site), align=8)


@intrinsic
def store(_context: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        builder.store(values[2], _addressed(context, builder, signature, values), align=8)

    return types.none(array, index, lanes), generate


@intrinsic
def lane_sum(_context: Any, x: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        for step in range(WIDTH.bit_length() - 2, -1, -1):
            partners = ir.VectorType(ir.IntType(32), WIDTH)([lane ^ (1 << step) for lane in range(WIDTH)])
            x = builder.fadd(x, builder.shuffle_vector(x, x, partners))
        return builder.extract_element(x, ir.IntType(32)(0))

    return types.float64(x), lanewise(emit, x)[1]
