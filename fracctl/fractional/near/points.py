"""The quadrature points of a pack of pieces, as (points, POINT_ROWS, WIDTH)."""

from typing import Any

import numpy as np

from fracctl.arrays import Floats
from fracctl.fractional.compiler import inline
from fracctl.fractional.lanes import any_less, load, splat, store
from fracctl.fractional.near.pieces import Pieces
from fracctl.fractional.near.rules import Rules

# Three coordinates, then four rows for `relative_square`.
_RELATIVE, POINT_ROWS = 3, 7
# Where rules up to this degree are enough, the error of `power_near_one` is below theirs.
_DISTANT_DEGREE = 8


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
def is_distant(pieces: Pieces, pack: int, table: Rules, softening: Any) -> bool:
    degree = max(table.degrees[pieces.packs[pack, 2]], table.degrees[pieces.packs[pack, 3]])
    return degree <= _DISTANT_DEGREE and not any_less(0.0, softening)


@inline
def squared_distance(x: Floats, m: int, y: Floats, n: int) -> Any:
    square = splat(0.0)
    for k in range(3):
        difference = load(x, (m, k)) - load(y, (n, k))
        square += difference * difference
    return square


@inline
def relative_squares(x: Floats, y: Floats, weights_x: Floats, weights_y: Floats) -> Any:
    """Return the squared distance of the centres, and add to the points what `relative_square` needs."""
    x0 = x1 = x2 = y0 = y1 = y2 = splat(0.0)
    for m, w in enumerate(weights_x):
        x0, x1, x2 = x0 + w * load(x, (m, 0)), x1 + w * load(x, (m, 1)), x2 + w * load(x, (m, 2))
    for n, w in enumerate(weights_y):
        y0, y1, y2 = y0 + w * load(y, (n, 0)), y1 + w * load(y, (n, 1)), y2 + w * load(y, (n, 2))
    typical = (x0 - y0) * (x0 - y0) + (x1 - y1) * (x1 - y1) + (x2 - y2) * (x2 - y2)
    inverse = 1.0 / typical
    _recentre(x, len(weights_x), (x0, x1, x2), inverse, -2.0 * inverse, 0.0)
    _recentre(y, len(weights_y), (x0, x1, x2), inverse, splat(1.0), -1.0)
    return typical


@inline
def _recentre(points: Floats, count: int, origin: Any, inverse: Any, scale: Any, shift: float) -> None:
    for n in range(count):
        a, b, c = (
            load(points, (n, 0)) - origin[0],
            load(points, (n, 1)) - origin[1],
            load(points, (n, 2)) - origin[2],
        )
        store(points, (n, _RELATIVE), scale * a)
        store(points, (n, _RELATIVE + 1), scale * b)
        store(points, (n, _RELATIVE + 2), scale * c)
        store(points, (n, _RELATIVE + 3), (a * a + b * b + c * c) * inverse + shift)


@inline
def relative_square(x: Floats, m: int, y: Floats, n: int) -> Any:
    """|x_m − y_n|² over the squared distance of the centres, less 1."""
    t = load(x, (m, _RELATIVE + 3)) + load(y, (n, _RELATIVE + 3))
    for k in range(_RELATIVE, _RELATIVE + 3):
        t += load(x, (m, k)) * load(y, (n, k))
    return t
