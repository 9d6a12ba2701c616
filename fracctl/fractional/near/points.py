"""The quadrature points of a pack of pieces, as (points, coordinates, WIDTH)."""

from typing import Any

import numpy as np

from fracctl.arrays import Floats
from fracctl.fractional.compiler import inline
from fracctl.fractional.lanes import any_less, load, splat, store
from fracctl.fractional.near.pieces import Pieces
from fracctl.fractional.near.rules import Rules
from fracctl.fractional.power import pade_coefficients

# Where rules up to these degrees are enough, Padé approximants of these orders are more accurate still.
_PADE_ORDERS = {7: 5, 12: 9}
DISTANT, MIDDLING = _PADE_ORDERS


def pade_approximants(exponent: float) -> tuple[Any, ...]:
    return tuple(pade_coefficients(exponent, order) for order in _PADE_ORDERS.values())


@inline
def place_points(corners: Floats, pieces: Pieces, pack: int, side: int, table: Rules, out: Floats) -> slice:
    """Write the points of one side of a pack to `out`, and return their place in the table."""
    first_piece, size, rule = pieces.packs[pack, 0], pieces.packs[pack, 1], pieces.packs[pack, 2 + side]
    start, stop, count = table.starts[rule], table.starts[rule + 1], table.corners[rule]
    for lane in range(size):
        row = pieces.members[np.uint64(first_piece + lane), side]
        for m in range(4):  # a fixed length, so that it is unrolled
            if m < count:
                for k in range(3):
                    out[m, k, np.uint64(lane)] = corners[row, m, k]
    for k in range(3):
        first = load(out, (0, k))
        edge_1 = load(out, (min(1, count - 1), k)) - first
        edge_2 = load(out, (min(2, count - 1), k)) - first
        edge_3 = load(out, (count - 1, k)) - first
        for n in range(start, stop):
            point = table.points[np.uint64(n)]
            store(out, (n - start, k), first + point[1] * edge_1 + point[2] * edge_2 + point[3] * edge_3)
    return slice(start, stop)


@inline
def load_scales(pieces: Pieces, pack: int, spare: Floats) -> tuple[Any, Any]:
    """The weights and the softenings of a pack."""
    store(spare, 1, splat(0.0))
    for lane in range(pieces.packs[pack, 1]):
        row = pieces.members[np.uint64(pieces.packs[pack, 0] + lane), 0]
        spare[0, lane], spare[1, lane] = pieces.scales[row, 0], pieces.scales[row, 1]
    return load(spare, 0), load(spare, 1)


@inline
def pair_in(pieces: Pieces, pack: int, lane: int) -> int:
    return pieces.members[np.uint64(pieces.packs[pack, 0] + lane), 2]


@inline
def degree_needed(pieces: Pieces, pack: int, table: Rules, softening: Any) -> int:
    """A measure of how close a pack's pieces are."""
    if any_less(0.0, softening):
        return MIDDLING + 1
    degree = 0
    for side in range(2):
        rule = pieces.packs[pack, 2 + side]
        # More of a segment than of a triangle lies near its tips, where the approximants are worst.
        degree = max(degree, table.degrees[rule] + 4 * (table.corners[rule] == 2))
    return degree


@inline
def squared_distance(x: Floats, m: int, y: Floats, n: int) -> Any:
    square = splat(0.0)
    for k in range(3):
        difference = load(x, (m, k)) - load(y, (n, k))
        square += difference * difference
    return square


@inline
def relative_squares(
    x: Floats, y: Floats, weights_x: Floats, weights_y: Floats, out: Floats
) -> tuple[Any, Any]:
    """Prepare `out` for `relative_square`. Return the squared distance of the centres, and the mean of t."""
    (x0, x1, x2), (y0, y1, y2) = _mean_point(x, weights_x), _mean_point(y, weights_y)
    typical = (x0 - y0) * (x0 - y0) + (x1 - y1) * (x1 - y1) + (x2 - y2) * (x2 - y2)
    inverse = 1.0 / typical
    mean = _recentre(x, weights_x, (x0, x1, x2), inverse, -2.0 * inverse, 0.0, out[0])
    return typical, mean + _recentre(y, weights_y, (x0, x1, x2), inverse, 1.0, -1.0, out[1])


@inline
def _mean_point(points: Floats, weights: Floats) -> Any:
    a = b = c = splat(0.0)
    for n, w in enumerate(weights):
        a, b, c = a + w * load(points, (n, 0)), b + w * load(points, (n, 1)), c + w * load(points, (n, 2))
    return a, b, c


@inline
def _recentre(
    points: Floats, weights: Floats, origin: Any, inverse: Any, scale: Any, shift: float, out: Floats
) -> Any:
    mean = splat(0.0)
    for n, weight in enumerate(weights):
        a, b, c = (
            load(points, (n, 0)) - origin[0],
            load(points, (n, 1)) - origin[1],
            load(points, (n, 2)) - origin[2],
        )
        square = (a * a + b * b + c * c) * inverse + shift
        store(out, (n, 0), scale * a)
        store(out, (n, 1), scale * b)
        store(out, (n, 2), scale * c)
        store(out, (n, 3), square)
        mean += weight * square
    return mean


@inline
def relative_square(relative: Floats, m: int, n: int) -> Any:
    """t, which is |x_m − y_n|² over the squared distance of the centres, less 1."""
    t = load(relative, (0, m, 3)) + load(relative, (1, n, 3))
    for k in range(3):
        t += load(relative, (0, m, k)) * load(relative, (1, n, k))
    return t
