"""The mean of a power of the distance between two facets that are apart, from ratios to a typical distance.

With x = x̄ + Eξ and y = ȳ + Fη about the centres, |x − y|² = |x̄ − ȳ|² (1 + t) for t = a(ξ) + b(η) + ξᵀGη.
The means of t and t² have closed forms. What (1 + t)^e has beyond them is small, and needs few digits.
"""

from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fracctl.fractional.near.rules import MOST_POINTS, rules
from fracctl.fractional.power import power_tail
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import inline
from fracctl.runtime.lanes import load, splat, store, zero_lanes, zeros_like

# a and b are combinations of ξ₁, ξ₂, ξ₁², 2ξ₁ξ₂ and ξ₂². In tables, the weight or 1 follows them.
_TERMS = _WEIGHT = 5


class Ratios(NamedTuple):
    """The rules about their centres, and room for a pack. What the tail needs is in its own precision."""

    starts: Indices
    centres: Floats  # for each rule: the mean of ξ
    products: Floats  # for each rule: the means of the products of two terms
    terms: Floats  # for each point
    coefficients: Floats  # of a, of b, and G
    rounded: Floats
    b: Floats  # at each point


@cache
def _centred_rules() -> tuple[Floats, Floats, Floats]:
    table, centres, products, terms = rules(), [], [], []
    for start, stop in pairwise(table.starts):
        points, weights = table.points[start:stop, 1:3], table.weights[start:stop]
        centres.append(weights @ points)
        p, q = (points - centres[-1]).T
        values = np.array([p, q, p * p, 2 * p * q, q * q, np.ones_like(p)])
        products.append(values * weights @ values.T)
        terms.append(np.column_stack([*values[:_TERMS], weights]))
    return np.array(centres), np.array(products), np.concatenate(terms)


def empty_ratios(dtype: type) -> Ratios:
    centres, products, terms = _centred_rules()
    room = zero_lanes(3, _TERMS), zero_lanes(3, _TERMS, dtype=dtype), zero_lanes(MOST_POINTS, dtype=dtype)
    return Ratios(rules().starts, centres, products, terms.astype(dtype), *room)


@inline
def _dot(a: Any, b: Any) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _difference(x: Floats, m: int, y: Floats, n: int) -> Any:
    return (
        load(x, (m, 0)) - load(y, (n, 0)),
        load(x, (m, 1)) - load(y, (n, 1)),
        load(x, (m, 2)) - load(y, (n, 2)),
    )


@inline
def _plus(a: Any, factor: float, b: Any) -> Any:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inline
def _set_side(out: Floats, z: Any, first: Any, second: Any, sign: float, inverse: Any) -> None:
    store(out, 0, 2 * sign * inverse * _dot(z, first))
    store(out, 1, 2 * sign * inverse * _dot(z, second))
    store(out, 2, inverse * _dot(first, first))
    store(out, 3, inverse * _dot(first, second))
    store(out, 4, inverse * _dot(second, second))


@inline
def _side_means(coefficients: Floats, products: Floats) -> Any:
    """The means of a and a²."""
    mean = square = splat(0.0)
    for k in range(_TERMS):
        row = 0.5 * products[k, k] * load(coefficients, k)
        for m in range(k):
            row += products[k, m] * load(coefficients, m)
        mean += products[k, _WEIGHT] * load(coefficients, k)
        square += row * load(coefficients, k)
    return mean, square + square


@inline
def leading_means(x: Floats, y: Floats, rule_x: int, rule_y: int, exponent: float, work: Ratios) -> Any:
    """From the corners: |x̄ − ȳ|², and the mean of e t + e (e − 1) t² / 2. This prepares `tail_mean`."""
    out, centres, xx, yy = work.coefficients, work.centres, work.products[rule_x], work.products[rule_y]
    e1, e2, f1, f2 = (
        _difference(x, 1, x, 0),
        _difference(x, 2, x, 0),
        _difference(y, 1, y, 0),
        _difference(y, 2, y, 0),
    )
    z = _plus(_plus(_difference(x, 0, y, 0), centres[rule_x, 0], e1), centres[rule_x, 1], e2)
    z = _plus(_plus(z, -centres[rule_y, 0], f1), -centres[rule_y, 1], f2)
    typical = _dot(z, z)
    inverse = 1.0 / typical
    _set_side(out[0], z, e1, e2, 1.0, inverse)
    _set_side(out[1], z, f1, f2, -1.0, inverse)
    for k, product in enumerate((_dot(e1, f1), _dot(e1, f2), _dot(e2, f1), _dot(e2, f2))):
        store(out, (2, k), -2.0 * inverse * product)
    for side in range(3):
        for k in range(_TERMS):
            store(work.rounded, (side, k), load(out, (side, k)))

    (a, aa), (b, bb) = _side_means(out[0], xx), _side_means(out[1], yy)
    square = aa + bb + 2.0 * a * b
    for i in range(2):
        for j in range(2):
            left = xx[i, 0] * load(out, (2, j)) + xx[i, 1] * load(out, (2, 2 + j))
            square += left * (yy[0, j] * load(out, (2, 2 * i)) + yy[1, j] * load(out, (2, 2 * i + 1)))
    return typical, exponent * (a + b + (exponent - 1) / 2 * square)


@inline
def _at_point(coefficients: Floats, terms: Floats) -> Any:
    value = terms[0] * load(coefficients, 0)
    for k in range(1, _TERMS):
        value += terms[k] * load(coefficients, k)
    return value


@inline
def tail_mean(rule_x: int, rule_y: int, approximant: Any, work: Ratios) -> Any:
    """The mean of (1 + t)^e less its first three terms."""
    xs = work.terms[work.starts[rule_x] : work.starts[rule_x + 1]]
    ys = work.terms[work.starts[rule_y] : work.starts[rule_y + 1]]
    coefficients, b, total = work.rounded, work.b, splat(0.0)
    for n in range(len(ys)):
        store(b, n, _at_point(coefficients[1], ys[n]))
    for m in range(len(xs)):
        a = _at_point(coefficients[0], xs[m])
        p = xs[m, 0] * load(coefficients, (2, 0)) + xs[m, 1] * load(coefficients, (2, 2))
        q = xs[m, 0] * load(coefficients, (2, 1)) + xs[m, 1] * load(coefficients, (2, 3))
        inner = zeros_like(b)
        for n in range(len(ys)):
            inner += ys[n, _WEIGHT] * power_tail(a + load(b, n) + ys[n, 0] * p + ys[n, 1] * q, approximant)
        total += xs[m, _WEIGHT] * inner
    return approximant[0] * total
