"""Powers in all lanes at once, from exponent bits and two polynomials, to about 1e-14."""

import math
import operator
from fractions import Fraction
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial

from fracctl.runtime.kernels import inline
from fracctl.runtime.lanes import DOUBLES, WIDTH, lanewise

_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_MANTISSA_BITS = 52
_ONE = int(np.float64(1).view(np.int64))
_ROOT_HALF = int(np.sqrt(0.5).view(np.int64))
# Adding this rounds to a whole number, which is left in the lowest bits.
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS


def _economised(series: list[float], degree: int, low: float, high: float) -> tuple[float, ...]:
    chebyshev = Polynomial(series).convert(kind=Chebyshev, domain=[low, high])
    return tuple(chebyshev.cutdeg(degree).convert(kind=Polynomial).coef)


# log₂((1 + z) / (1 − z)) / z in powers of z², and (2^f − 1) / f in powers of f.
_LOG = _economised([2 / math.log(2) / (2 * n + 1) for n in range(20)], 5, 0, (3 - 8**0.5) ** 2)
_EXP = _economised([math.log(2) ** n / math.factorial(n) for n in range(1, 20)], 9, -0.5, 0.5)


def _bits(value: int) -> ir.Constant:
    return _BITS([value] * WIDTH)


def _biased_exponent(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    return builder.lshr(
        builder.add(builder.bitcast(x, _BITS), _bits(_ONE - _ROOT_HALF)), _bits(_MANTISSA_BITS)
    )


@intrinsic
def _exponent(_context: Any, x: Any) -> Any:
    """e in x = m 2^e with 1/√2 ≤ m < √2."""

    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        # Through the bits, since AVX2 cannot convert 64-bit integers.
        shifted = builder.or_(_biased_exponent(builder, x), _bits(int(np.float64(_ROUNDER).view(np.int64))))
        return builder.fsub(builder.bitcast(shifted, DOUBLES), DOUBLES([_ROUNDER + 1023] * WIDTH))

    return lanewise(emit, x)


@intrinsic
def _mantissa(_context: Any, x: Any) -> Any:
    """m in x = m 2^e with 1/√2 ≤ m < √2."""

    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        shifted = builder.add(builder.bitcast(x, _BITS), _bits(_ONE - _ROOT_HALF))
        fraction = builder.and_(shifted, _bits(2**_MANTISSA_BITS - 1))
        return builder.bitcast(builder.add(fraction, _bits(_ROOT_HALF)), DOUBLES)

    return lanewise(emit, x)


@intrinsic
def _two_to_lowest_bits(_context: Any, x: Any) -> Any:
    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        return builder.bitcast(builder.shl(builder.bitcast(x, _BITS), _bits(_MANTISSA_BITS)), DOUBLES)

    return lanewise(emit, x)


@inline
def power(x: Any, exponent: float, offset: float) -> Any:
    """x^exponent − offset for x > 0. With offset 1 it stays accurate as the exponent vanishes."""
    m = _mantissa(x)
    z = (m - 1.0) / (m + 1.0)
    z2 = z * z
    z4 = z2 * z2
    a, b = _LOG, _EXP
    series = (a[0] + a[1] * z2) + z4 * ((a[2] + a[3] * z2) + z4 * (a[4] + a[5] * z2))
    log = _exponent(x) + z * series
    rounded = exponent * log + (_ROUNDER + 1023)
    f = exponent * log - (rounded - (_ROUNDER + 1023))
    f2 = f * f
    even = b[0] + f2 * (b[2] + f2 * (b[4] + f2 * (b[6] + f2 * b[8])))
    odd = b[1] + f2 * (b[3] + f2 * (b[5] + f2 * (b[7] + f2 * b[9])))
    scale = _two_to_lowest_bits(rounded)
    return (scale - offset) + (scale * f) * (even + f * odd)


@cache
def tail_approximant(exponent: float, n: int) -> tuple[float, tuple[float, ...], tuple[float, ...]]:
    """The [n + 2 / n] Padé approximant (1 + t)^e ≈ 1 + e t + e (e − 1) t² / 2 + c t³ N(1 + t) / D(1 + t).

    Return c, and the monic N and D without their leading 1, lowest power first. In powers of 1 + t their
    coefficients are positive, so that nothing cancels. Fractions keep them accurate as e vanishes.
    """

    def hypergeometric(degree: int, shift: Fraction) -> list[Fraction]:
        ratios = (Fraction(degree - m, (2 * n + 2 - m) * (m + 1)) * (shift - m) for m in range(degree))
        return list(accumulate(ratios, operator.mul, initial=Fraction(1)))

    def about_minus_one(c: list[Fraction]) -> tuple[float, ...]:
        terms = [[c[m] * math.comb(m, k) * (-1) ** (m - k) for m in range(k, len(c))] for k in range(len(c))]
        return tuple(float(sum(row) / c[-1]) for row in terms[:-1])

    e = Fraction(exponent)
    above, below = hypergeometric(n + 2, n + e), hypergeometric(n, n + 2 - e)
    padded = [*below, Fraction(0), Fraction(0)]
    tail = [above[k] - padded[k] - e * (padded[k - 1] + (e - 1) / 2 * padded[k - 2]) for k in range(3, n + 3)]
    return float(tail[-1] / below[-1]), about_minus_one(tail), about_minus_one(below)


@inline
def power_tail(t: Any, approximant: Any) -> Any:
    """t³ N / D: cheaper than `power`, and wrong by about ((√(1+t) − 1) / (√(1+t) + 1))^(2n+3)."""
    _, above, below = approximant
    u, n = t + 1.0, len(below)
    top, bottom = above[n - 2] + u, below[n - 2] + (below[n - 1] + u) * u
    for k in range(n - 3, -1, -1):
        top, bottom = above[k] + top * u, below[k] + bottom * u
    return t * t * (t * top) / bottom
