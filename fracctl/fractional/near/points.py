"""The quadrature points of a pack of pieces, as (points, coordinates, WIDTH)."""

from typing import Any

import numpy as np

from fracctl.fractional.near.pieces import Pieces
from fracctl.fractional.near.rules import Rules
from fracctl.fractional.power import tail_approximant
from fracctl.runtime.arrays import Floats
from fracctl.runtime.kernels import inline
from fracctl.runtime.lanes import any_less, load, splat, store

# Where rules up to these degrees are enough, Padé approximants of these orders are more accurate still.
_PADE_ORDERS = {7: 4, 10: 6, 16: 11}
DISTANT, MIDDLING, CLOSE = _PADE_ORDERS


def tail_approximants(exponent: float) -> tuple[Any, ...]:
    return tuple(tail_approximant(exponent, order) for order in _PADE_ORDERS.values())


@inline
def load_corners(corners: Floats, pieces: Pieces, pack: int, side: int, table: Rules, out: Floats) -> int:
    """Write the corners of one side of a pack to `out`, and return its rule."""
    first_piece, size, rule = pieces.packs[pack, 0], pieces.packs[pack, 1], pieces.packs[pack, 2 + side]
    count = table.corners[rule]
    for lane in range(size):
        row = pieces.members[np.uint64(first_piece + lane), side]
        for m in range(4):  # a fixed length, so that it is unrolled
            if m < count:
                for k in range(3):
                    out[m, k, np.uint64(lane)] = corners[row, m, k]
    for m in range(count, 3):
        for k in range(3):
            store(out, (m, k), load(out, (0, k)))
    return rule


@inline
def place_points(rule: int, table: Rules, out: Floats) -> slice:
    """Replace the corners in `out` by the points of a rule, and return their place in the table."""
    start, stop, count = table.starts[rule], table.starts[rule + 1], table.corners[rule]
    for k in range(3):
        first = load(out, (0, k))
        edge_1 = load(out, (1, k)) - first
        edge_2 = load(out, (2, k)) - first
        edge_3 = load(out, (count - 1, k)) - first
        for n in range(start, stop):
            point = table.points[np.uint64(n)]
            store(out, (n - start, k), first + point[1] * edge_1 + point[2] * edge_2 + point[3] * edge_3)
    return slice(start, stop)


@inline
def load_scales(pieces: Pieces, pack: int, spare: Floats) -> tuple[Any, Any]:
    """The weights and the floors of a pack."""
    store(spare, 1, splat(0.0))
    for lane in range(pieces.packs[pack, 1]):
        row = pieces.members[np.uint64(pieces.packs[pack, 0] + lane), 0]
        spare[0, lane], spare[1, lane] = pieces.scales[row, 0], pieces.scales[row, 1]
    return load(spare, 0), load(spare, 1)


@inline
def pair_in(pieces: Pieces, pack: int, lane: int) -> int:
    return pieces.members[np.uint64(pieces.packs[pack, 0] + lane), 2]


@inline
def degree_needed(pieces: Pieces, pack: int, table: Rules, floor: Any) -> int:
    """A measure of how close a pack's pieces are."""
    if any_less(0.0, floor):
        return CLOSE + 1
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
def mean_point(points: Floats, weights: Floats, out: Floats) -> None:
    for k in range(3):
        mean = splat(0.0)
        for n, weight in enumerate(weights):
            mean += weight * load(points, (n, k))
        store(out, k, mean)
