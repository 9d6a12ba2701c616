"""A loose octree of the nodes: each sits in the smallest box whose margin still holds its support.

The boxes of one level are equal cubes, so that a few matrices couple all pairs of them.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from fracctl.fractional.triangulation import Triangulation
from fracctl.runtime.arrays import Floats, Indices

# Root sizes that are tried, as multiples of the least one. The best makes the boxes just fit most supports.
_ROOT_SIZES = 1.0007 * 2 ** (np.arange(6) / 6)


@dataclass(frozen=True, eq=False)
class Level:
    """The boxes of one level that hold nodes, in the order of `Tree.order`.

    Box b holds the nodes `order[starts[b]:stops[b]]`. Those before `middles[b]` fit none of its children.
    `neighbours` are the pairs of boxes that touch or are the same, and `partners` the other pairs whose
    parents do.
    """

    side: float
    places: Indices  # (boxes, dim): whole multiples of `side` from the tree's origin
    parents: Indices
    starts: Indices
    middles: Indices
    stops: Indices
    neighbours: Indices
    partners: Indices


@dataclass(frozen=True, eq=False)
class Tree:
    origin: Floats
    order: Indices
    levels: list[Level]

    def centres(self, level: Level) -> Floats:
        return self.origin + level.side * (level.places + 0.5)


def build_tree(mesh: Triangulation, margin: float) -> Tree:
    """`margin` is how far a support may reach from its node, along any axis, as a share of its box's side."""
    points = mesh.points[:, : mesh.dim]
    corners = points[mesh.cells.T]
    spans = np.maximum(corners.max(axis=0) - corners, corners - corners.min(axis=0)).max(axis=2)
    least_sides = np.zeros(mesh.size)
    np.maximum.at(least_sides, mesh.cells.T.ravel(), spans.ravel() / margin)

    extent = np.ptp(points, axis=0).max()
    root = min(
        extent * _ROOT_SIZES,
        key=lambda root: np.sum((root / 2.0 ** _depths(root, least_sides) / least_sides) ** mesh.dim),
    )
    origin = points.min(axis=0) - 3e-4 * extent  # off the lines on which structured meshes have their nodes
    return _subdivide(points - origin, origin, root, _depths(root, least_sides))


def _depths(root: float, least_sides: Floats) -> Indices:
    return np.clip(np.floor(np.log2(root / least_sides)), 0, 50).astype(np.int64)


def _subdivide(points: Floats, origin: Floats, root: float, depths: Indices) -> Tree:
    count, dim = points.shape
    digits = []  # which child a node is in, or −1 once it has stopped
    for depth in range(1, depths.max() + 2):
        octants = (np.floor(points * (2.0**depth / root)).astype(np.int64) & 1) @ (1 << np.arange(dim))
        digits.append(np.where(depths >= depth, octants, -1).astype(np.int8))
    order = np.lexsort(digits[::-1])

    zero, whole = np.zeros(1, dtype=np.int64), np.zeros((1, 2), dtype=np.int64)
    own_before = np.concatenate([[0], np.cumsum(depths[order] == 0)])
    levels = [
        Level(
            root,
            np.zeros((1, dim), dtype=np.int64),
            zero,
            zero,
            own_before[-1:],
            zero + count,
            whole,
            whole[:0],
        )
    ]
    differs = np.zeros(count - 1, dtype=bool)
    for depth, digit in enumerate(digits[:-1], start=1):
        digit, above = digit[order], levels[-1]
        differs |= digit[1:] != digit[:-1]
        bounds = np.concatenate([[0], np.flatnonzero(differs) + 1, [count]])
        is_box = digit[bounds[:-1]] >= 0
        starts, stops = bounds[:-1][is_box], bounds[1:][is_box]
        parents = np.searchsorted(above.starts, starts, side="right") - 1
        places = 2 * above.places[parents] + (digit[starts, None] >> np.arange(dim) & 1)
        own_before = np.concatenate([[0], np.cumsum(depths[order] == depth)])
        middles = starts + own_before[stops] - own_before[starts]
        pairs = _children_of_pairs(above, parents, digit[starts])
        touching = np.abs(places[pairs[:, 0]] - places[pairs[:, 1]]).max(axis=1) <= 1
        levels.append(
            Level(root / 2**depth, places, parents, starts, middles, stops, pairs[touching], pairs[~touching])
        )
    return Tree(origin, order, levels)


def _children_of_pairs(level: Level, parents: Indices, octants: Indices) -> Indices:
    """All pairs of children of the level's neighbours, sorted by the first."""
    dim = level.places.shape[1]
    children = np.full((len(level.starts), 2**dim), -1)
    children[parents, octants] = np.arange(len(parents))
    first, second = np.array(list(product(range(2**dim), repeat=2))).T
    pairs = np.stack(
        [children[level.neighbours[:, :1], first], children[level.neighbours[:, 1:], second]], axis=-1
    )
    pairs = pairs[(pairs >= 0).all(axis=-1)]
    return pairs[np.argsort(pairs[:, 0], kind="stable")]
