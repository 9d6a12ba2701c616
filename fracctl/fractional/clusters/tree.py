"""A loose octree of the nodes: each sits in the smallest box whose margin still holds its support.

The boxes of one level are equal cubes, so that a few matrices couple all pairs of them. Every rank knows
where all boxes are, but the nodes and the neighbours of only those around its own part of the mesh.
"""

from dataclasses import dataclass
from itertools import product

from mpi4py import MPI

import numpy as np

from fracctl.fractional.triangulation import Triangulation
from fracctl.runtime.arrays import Floats, Indices, Mask
from fracctl.runtime.parallel import global_max, global_sum

# Root sizes that are tried, as multiples of the least one. The best makes the boxes just fit most supports.
_ROOT_SIZES = 1.0007 * 2 ** (np.arange(6) / 6)


@dataclass(frozen=True, eq=False)
class Level:
    """The boxes of one level that hold nodes, with the spans of this rank's columns in them.

    Box b holds the columns starts[b]:stops[b]. Those before `middles[b]` fit none of its children.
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


class Tree:
    """Collective. `margin` is how far a support may reach from its node, as a share of its box's side.

    Attributes:
        homes: The box of each owned node. Boxes are numbered through all levels.
        firsts: The number of each level's first box, and then the number of boxes.
    """

    def __init__(self, mesh: Triangulation, box: Floats, margin: float) -> None:
        comm, dim, least_sides = mesh.comm, mesh.dim, _reaches(mesh)[mesh.owned] / margin
        extent = np.ptp(box, axis=0).max()
        self._root = root = min(
            extent * _ROOT_SIZES,
            key=lambda root: global_sum(
                comm, (root / 2.0 ** _depths(root, least_sides) / least_sides) ** dim
            ),
        )
        self.origin = box[0] - 3e-4 * extent  # off the lines on which structured meshes have their nodes
        points, depths = mesh.points[mesh.owned, :dim] - self.origin, _depths(root, least_sides)

        self._places, self._parents = [np.zeros((1, dim), dtype=np.int64)], [np.zeros(1, dtype=np.int64)]
        boxes = np.zeros(len(points), dtype=np.int64)
        for depth in range(1, int(global_max(comm, depths)) + 1):
            going = np.flatnonzero(depths >= depth)
            keys = (boxes[going] << dim) + octants(
                np.floor(points[going] * (2.0**depth / root)).astype(np.int64)
            )
            taken = np.zeros(len(self._places[-1]) << dim, dtype=bool)
            taken[keys] = True
            comm.Allreduce(MPI.IN_PLACE, taken, op=MPI.LOR)
            children = np.flatnonzero(taken)
            boxes[going] = np.searchsorted(children, keys)
            self._parents.append(children >> dim)
            self._places.append(
                2 * self._places[-1][children >> dim] + (children[:, None] >> np.arange(dim) & 1)
            )
        self.firsts = np.cumsum([0, *map(len, self._places)])
        self.homes = self.firsts[depths] + boxes

    def boxes_near(self, homes: Indices) -> Indices:
        """The boxes whose nodes have plain entries, not blocks of low rank, with nodes in these boxes."""
        counts, totals = self._counts(homes)
        near, all_within = [], np.zeros(1, dtype=bool)
        for own, parents, (neighbours, _) in zip(counts, self._parents, self._pairs(totals), strict=True):
            all_within = all_within[parents]
            all_within[neighbours[own[neighbours[:, 0]] > 0, 1]] = True
            near.append(all_within.copy())
            near[-1][neighbours[:, 1]] = True
        return np.flatnonzero(np.concatenate(near))

    def levels(self, homes: Indices) -> tuple[list[Level], Indices]:
        """The levels for the nodes with these homes, and the order that makes those nodes the columns."""
        counts, totals = self._counts(homes)
        levels, middles = [], np.zeros(1, dtype=np.int64)
        for depth, pairs in enumerate(self._pairs(self._counts(self.homes)[1])):
            parents, before = self._parents[depth], np.cumsum(totals[depth]) - totals[depth]
            starts = middles[parents] + before - before[np.searchsorted(parents, parents)]
            middles = starts + counts[depth]
            spans = starts, middles, starts + totals[depth]
            levels.append(Level(self._root / 2**depth, self._places[depth], parents, *spans, *pairs))
        return levels, np.argsort(np.concatenate([level.starts for level in levels])[homes], kind="stable")

    def _counts(self, homes: Indices) -> tuple[list[Indices], list[Indices]]:
        """For each level, how many of these nodes each box holds itself, and with its descendants."""
        counts: list[Indices] = np.split(np.bincount(homes, minlength=self.firsts[-1]), self.firsts[1:-1])
        totals = [count.copy() for count in counts]
        for depth in range(len(totals) - 1, 0, -1):
            np.add.at(totals[depth - 1], self._parents[depth], totals[depth])
        return counts, totals

    def _pairs(self, totals: list[Indices]) -> list[tuple[Indices, Indices]]:
        """For each level, the neighbours and partners of the boxes whose totals are not zero."""
        root = np.zeros((1, 2), dtype=np.int32)
        result: list[tuple[Indices, Indices]] = [(root, root[:0])]
        for above, places, parents, total in zip(
            self._places[:-1], self._places[1:], self._parents[1:], totals[1:], strict=True
        ):
            children = np.full((len(above), 2 ** places.shape[1]), -1, dtype=np.int32)
            children[parents, octants(places)] = np.arange(len(parents))
            pairs = _children_of_pairs(result[-1][0], children, total > 0)
            touching = np.abs(places[pairs[:, 0]] - places[pairs[:, 1]]).max(axis=1) <= 1
            result.append((pairs[touching], pairs[~touching]))
        return result


def octants(places: Indices) -> Indices:
    """Which child of its parent each box is, and so which transfer matrix it takes."""
    return (places & 1) @ (1 << np.arange(places.shape[1]))


def _reaches(mesh: Triangulation) -> Floats:
    """How far each node's support reaches from it, along any axis."""
    corners = mesh.points[mesh.cells.T, : mesh.dim]
    spans = np.maximum(corners.max(axis=0) - corners, corners - corners.min(axis=0)).max(axis=2)
    reaches = np.zeros(mesh.size)
    np.maximum.at(reaches, mesh.cells.T.ravel(), spans.ravel())
    return reaches


def _depths(root: float, least_sides: Floats) -> Indices:
    return np.clip(np.floor(np.log2(root / least_sides)), 0, 50).astype(np.int64)


def _children_of_pairs(pairs: Indices, children: Indices, wanted: Mask) -> Indices:
    """All pairs of their children of which the first is wanted, sorted by the first."""
    first, second = np.array(list(product(range(children.shape[1]), repeat=2))).T
    pairs = np.stack([children[pairs[:, :1], first], children[pairs[:, 1:], second]], axis=-1)
    pairs = pairs[(pairs >= 0).all(axis=-1) & wanted[pairs[..., 0]]]
    return pairs[np.argsort(pairs[:, 0], kind="stable")]
