"""How wide each basis function is, which decides whether two are near and how many terms they need."""

from typing import Any

import numpy as np
import scipy.sparse

from fracctl.fractional.far.moments import Stars
from fracctl.fractional.tiles import in_lanes, tiled
from fracctl.runtime.arrays import Floats, Indices, Mask
from fracctl.runtime.kernels import inline, kernel
from fracctl.runtime.lanes import WIDTH, any_less, if_less, load, store

# The columns of a table of supports. The spread is a quadratic form: xx, xy, yy, xz, yz, zz.
CENTRE, RADIUS, WIDEST, SPREAD, COLUMNS = 0, 3, 4, 5, 11

# Supports whose bounding balls are closer than this multiple of their radii are always near.
_CLEARANCE = 1.0371
# A support's width across the line to another one counts with this share, and that along it with the rest.
_ACROSS = 0.4
# The search for near nodes passes over so many tiles at once.
_GROUP = 64


@kernel
def _centres_and_tails(stars: Stars, table: Floats, tails: Floats, delta: Floats) -> None:
    """Centres of mass and radii, and the mean of δδᵀ|δ|⁸ over the corners of the cells around each node."""
    count, corners = len(stars.points), stars.cells.shape[1]
    for node in range(count):
        star = stars.members[stars.starts[node] : stars.starts[node + 1]]
        measure = 0.0
        for cell in star:
            measure += stars.measures[cell]
            for other in stars.cells[cell]:
                for k in range(3):
                    table[node, k] += stars.measures[cell] * (stars.points[other, k] - stars.points[node, k])
        for k in range(3):
            table[node, k] = stars.points[node, k] + table[node, k] / (measure * (corners + 1))
        for cell in star:
            for other in stars.cells[cell]:
                for k in range(3):
                    delta[k] = stars.points[other, k] - table[node, k]
                square = delta[0] ** 2 + delta[1] ** 2 + delta[2] ** 2
                table[node, RADIUS] = max(table[node, RADIUS], np.sqrt(square))
                weight = stars.measures[cell] / (measure * (corners - 1)) * (square * square) ** 2
                for k in range(3):
                    for m in range(3):
                        tails[node, k, m] += weight * delta[k] * delta[m]


def support_table(stars: Stars) -> Floats:
    """A row for each node. The spread follows the tenth moment, since high terms feel the support's tips."""
    table, tails = np.zeros((len(stars.points), COLUMNS)), np.zeros((len(stars.points), 3, 3))
    _centres_and_tails(stars, table, tails, np.empty(3))
    largest = np.linalg.eigvalsh(tails)[:, -1, None, None]
    spread = largest**0.2 * (_ACROSS * np.eye(3) + (1 - _ACROSS) * tails / largest)
    table[:, WIDEST] = largest.ravel() ** 0.1
    table[:, SPREAD:] = spread[:, [0, 0, 1, 0, 1, 2], [0, 1, 1, 2, 2, 2]] * [1, 2, 1, 2, 2, 1]
    return table


@inline
def separation(tiles: Floats, t: int, table: Floats, node: int, limit: float) -> Any:
    """From a node to each of a tile: the vector z, 1/|z|², and (width/|z|)², or −1 where they are near."""
    x = load(tiles, (t, CENTRE)) - table[node, CENTRE]
    y = load(tiles, (t, CENTRE + 1)) - table[node, CENTRE + 1]
    z = load(tiles, (t, CENTRE + 2)) - table[node, CENTRE + 2]
    square = x * x + y * y + z * z
    clearance = _CLEARANCE * (load(tiles, (t, RADIUS)) + table[node, RADIUS])
    inverse = if_less(square, clearance * clearance, 0.0, 1.0 / square)
    xx = load(tiles, (t, SPREAD)) + table[node, SPREAD]
    xy = load(tiles, (t, SPREAD + 1)) + table[node, SPREAD + 1]
    yy = load(tiles, (t, SPREAD + 2)) + table[node, SPREAD + 2]
    xz = load(tiles, (t, SPREAD + 3)) + table[node, SPREAD + 3]
    yz = load(tiles, (t, SPREAD + 4)) + table[node, SPREAD + 4]
    zz = load(tiles, (t, SPREAD + 5)) + table[node, SPREAD + 5]
    ratio = (x * (xx * x + xy * y + xz * z) + y * (yy * y + yz * z) + z * zz * z) * inverse * inverse
    return x, y, z, inverse, if_less(0.0, inverse, if_less(ratio, limit, ratio, -1.0), -1.0)


@inline
def reach(radius: float, widest: float, other_radius: float, other_widest: float, limit: float) -> float:
    """A distance beyond which supports of at most these sizes are not near."""
    return max(_CLEARANCE * (radius + other_radius), np.sqrt((widest**2 + other_widest**2) / limit))


@inline
def _within_reach(box: Floats, other: Floats, limit: float) -> bool:
    square = 0.0
    for k in range(3):
        gap = max(max(box[0, k] - other[1, k], other[0, k] - box[1, k]), 0.0)
        square += gap * gap
    distance = reach(box[1, RADIUS], box[1, WIDEST], other[1, RADIUS], other[1, WIDEST], limit)
    return square <= distance * distance


@kernel
def _near_columns(table: Floats, search: Any, wanted: Indices, limit: float, out: Any) -> int:
    """List the near nodes of as many of the wanted ones as fit, and return how many those were."""
    (tiles, boxes, groups, candidates, ratios), (counts, columns) = search, out
    home, found, filled = -1, 0, 0
    for n in range(len(wanted)):
        node = wanted[n]
        if node // WIDTH != home:
            home, found = node // WIDTH, 0
            for group in range(len(groups)):
                if _within_reach(boxes[home], groups[group], limit):
                    for t in range(group * _GROUP, min((group + 1) * _GROUP, len(tiles))):
                        candidates[found] = t
                        found += _within_reach(boxes[home], boxes[t], limit)
        if filled + WIDTH * found >= len(columns):
            return n
        before = filled
        for m in range(found):
            t = candidates[m]
            ratio = separation(tiles, t, table, node, limit)[4]
            if any_less(ratio, 0.0):
                store(ratios, 0, ratio)
                for lane in range(min(WIDTH, len(table) - t * WIDTH)):
                    columns[filled] = t * WIDTH + lane
                    filled += ratios[lane] < 0
        counts[node] = filled - before
    return len(wanted)


def near_pattern(supports: Floats, nodes: Indices, wanted: Mask, limit: float) -> scipy.sparse.csr_array:
    """A matrix of zeros whose `wanted` rows list the near nodes, all among the ascending `nodes`."""
    table, rows = supports[nodes], np.flatnonzero(wanted[nodes])
    counts, parts = np.zeros(len(nodes), dtype=np.int32), [np.zeros(0, dtype=np.int32)]
    if len(rows):
        tiles = in_lanes(table, tiled(np.arange(len(table))))
        low, high, firsts = tiles.min(axis=2), tiles.max(axis=2), np.arange(0, len(tiles), _GROUP)
        groups = np.stack([np.minimum.reduceat(low, firsts), np.maximum.reduceat(high, firsts)], axis=1)
        search = (
            tiles,
            np.stack([low, high], axis=1),
            groups,
            np.empty(len(tiles) + 1, np.int64),
            np.empty(WIDTH),
        )
        columns = np.empty(8 * WIDTH * len(tiles), dtype=np.int32)
    while len(rows):
        done = _near_columns(table, search, rows, limit, (counts, columns))
        parts.append(nodes[columns[: counts[rows[:done]].sum()]].astype(np.int32))
        rows = rows[done:]
    starts = np.zeros(len(supports) + 1, dtype=np.int32)
    starts[nodes + 1] = counts
    pattern = np.concatenate(parts), np.cumsum(starts, dtype=np.int32)
    return scipy.sparse.csr_array((np.zeros(counts.sum()), *pattern), shape=(len(supports),) * 2)
