"""Quadrature rules on simplices, and the table that picks one from a piece's distance."""

from functools import cache
from typing import Any, NamedTuple

import basix
import numpy as np

from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import inline

# Degrees worth their number of points, for points, segments, triangles and tetrahedra.
_DEGREES = ([0], range(3, 25, 2), [4, 5, 7, 8, 9, 10, 11, 12, 14, 16], range(2, 13))
# Measured factors on the modelled error of triangles' rules. Some are much better than their degree says, and
# the errors of the commonest ones add up on structured meshes.
_TRIANGLE_FACTORS = {7: 1.5, 8: 5, 9: 2, 10: 0.7, 12: 0.25, 16: 0.5}
RULE_COUNT = sum(map(len, _DEGREES))
TOO_CLOSE = -1
MOST_POINTS = 128

# Most pairs of triangles need degree 7, which Gatermann's rule reaches with 12 points where Basix's takes 15.
# Two barycentric coordinates and a weight for each of its four orbits under rotation:
_GATERMANN = np.array(
    [
        [0.0623822650944021, 0.0675178670739161, 0.0265170281574363],
        [0.0552254566569266, 0.3215024938519818, 0.0438814087144461],
        [0.0343243029450971, 0.6609491961867357, 0.0287750427849816],
        [0.5158423343535918, 0.2777161669763918, 0.0674931870098028],
    ]
)

# Tolerances are 2^−level. The clearance η² − 1 is looked up by its leading bits: 8 bins an octave from 2^−8.
LEVELS = 64
_BINS = 40 * 8
_FIRST_BIN = (1023 - 8) * 8


class Rules(NamedTuple):
    """Rule r has the points starts[r]:starts[r + 1], in barycentric coordinates. Its weights sum to 1."""

    starts: Indices
    points: Floats
    weights: Floats
    degrees: Indices
    corners: Indices
    finest: Indices  # by the number of corners


def _rule(dim: int, degree: int) -> tuple[Floats, Floats]:
    if dim == 0:
        x, weights = np.zeros((1, 0)), np.ones(1)
    elif (dim, degree) == (2, 7):
        a, b, weights = _GATERMANN.T
        x, weights = np.concatenate([(a, b), (b, 1 - a - b), (1 - a - b, a)], axis=1).T, np.tile(weights, 3)
    else:
        cell = (basix.CellType.interval, basix.CellType.triangle, basix.CellType.tetrahedron)[dim - 1]
        family = basix.QuadratureType.gauss_jacobi if dim == 1 else basix.QuadratureType.xiao_gimbutas
        x, weights = basix.make_quadrature(cell, degree, rule=family)
    return np.column_stack([1 - x.sum(axis=1), x, np.zeros((len(x), 3 - dim))]), weights / weights.sum()


@cache
def rules() -> Rules:
    points, weights = zip(*(_rule(dim, degree) for dim in range(4) for degree in _DEGREES[dim]), strict=True)
    counts = list(map(len, _DEGREES))
    return Rules(
        np.cumsum([0, *map(len, weights)]),
        np.concatenate(points),
        np.concatenate(weights),
        np.concatenate(_DEGREES),
        np.repeat([1, 2, 3, 4], counts),
        np.cumsum([0, *counts]) - 1,
    )


def rule_of_degree(corners: int, degree: int) -> tuple[Floats, Floats]:
    """The points and weights of the cheapest rule of at least this degree, or else of the finest."""
    table = rules()
    enough = np.flatnonzero((table.corners == corners) & (table.degrees >= degree))
    rule = enough[0] if enough.size else table.finest[corners]
    span = slice(table.starts[rule], table.starts[rule + 1])
    return table.points[span, :corners], table.weights[span]


@cache
def rule_choices(weight_degree: int, growth: float, decay: float) -> Indices:
    """For (level, corners, bin of η² − 1): the cheapest rule with an error below 2^−level, or TOO_CLOSE.

    η is the size of the largest Bernstein ellipse around the piece that is free of singularities. The
    error is modelled as (η/3)^growth n^−decay ρ^−n, with ρ = η + √(η² − 1) and n the first degree that the
    rule misses once `weight_degree` is spent on a polynomial factor.
    """
    table = rules()
    clearance = ((np.arange(_BINS) + _FIRST_BIN) << 49).view(np.float64)
    eta = np.sqrt(1 + clearance)
    choices = np.full((LEVELS, 5, _BINS), TOO_CLOSE, dtype=np.int8)
    for rule in range(RULE_COUNT - 1, 0, -1):
        missed, dim = table.degrees[rule] + 1 - weight_degree, table.corners[rule] - 1
        # Less and less of a simplex lies near its tips as its dimension grows.
        error = (
            (eta / 3) ** growth
            * missed ** -(decay + dim - 1.0)
            * (eta + np.sqrt(clearance)) ** -float(missed)
        )
        error *= _TRIANGLE_FACTORS.get(table.degrees[rule], 1) if dim == 2 else 1
        choices[:, dim + 1][error <= 0.5 ** np.arange(LEVELS)[:, None]] = rule
    choices[:, 1] = 0
    return choices


@inline
def choose_rule(choices: Any, level: int, corners: int, clearance: float) -> int:
    leading_bits: Any = np.float64(max(clearance, 0.0)).view(np.int64) >> 49
    which = min(max(leading_bits - _FIRST_BIN, 0), _BINS - 1)
    return choices[np.uint64(min(max(level, 0), LEVELS - 1)), np.uint64(corners), np.uint64(which)]
