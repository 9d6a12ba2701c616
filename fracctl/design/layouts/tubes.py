"""Zones as tubes around a skeleton: strips, rings and branches that are wide enough by construction."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from shapely import Geometry, Polygon

from fracctl.design.layouts.family import ByShare, Pullback
from fracctl.design.layouts.skeleton import resampled, subdivided
from fracctl.design.layouts.tube_outlines import tube_outlines
from fracctl.design.raster import smooth_step
from fracctl.design.room import Room
from fracctl.runtime.arrays import Floats, Indices

# Of the penalty on overlaps, which are measured in radii, beside the logarithm of the objective.
_STIFFNESS = 1.0
# The penalty begins this many radii before two tubes touch, so that they end up about touching.
_CLEARANCE = 0.03
# Tubes cover at most this share of what is allowed. Denser ones leave a maze of slits that no one would make.
_DENSEST = 0.6


@dataclass(frozen=True, eq=False)
class Tubes:
    """A graph whose connected components are the zones.

    Attributes:
        nodes: The control points of cubic splines, as rows (x, y, radius).
        edges: Pairs of nodes. Every node is in one.
    """

    nodes: Floats
    edges: Indices

    @property
    def graph(self) -> scipy.sparse.csr_array:
        return scipy.sparse.csr_array((np.ones(len(self.edges)), self.edges.T), (len(self.nodes),) * 2)

    @cached_property
    def labels(self) -> Indices:
        """The zone of each node."""
        return connected_components(self.graph, directed=False)[1]

    @property
    def count(self) -> int:
        return int(self.labels.max()) + 1

    @property
    def work(self) -> float:
        return 0.4 + len(self.nodes) / 33

    @staticmethod
    def most_area(room: Room) -> float:
        return min(room.max_area, max(_DENSEST * room.allowed.area, 2 * room.smallest_area))

    @cached_property
    def _spline(self) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array, Indices, Indices]:
        """The map to closely spaced beads and its transpose, the edges between them, and their zones."""
        matrix, edges = subdivided(self.edges, len(self.nodes), 2)
        return matrix, matrix.T.tocsr(), edges, self.labels[matrix.indices[matrix.indptr[:-1]]]

    def variables(self, room: Room) -> tuple[Floats, Floats, Floats]:
        """In units of the smallest radius. The bounds keep a tube from jumping across another."""
        x = self.nodes / room.radius
        reach = np.array([2.5, 2.5, 1.0]) * x[:, 2:]
        return x.ravel(), np.maximum(x - reach, [-np.inf, -np.inf, 1.0]).ravel(), (x + reach).ravel()

    def moved(self, room: Room, x: Floats) -> Self:
        return type(self)(x.reshape(-1, 3) * room.radius, self.edges)

    def renewed(self, room: Room) -> Self:
        return type(self)(*resampled(self.nodes, self.edges))

    def shares(self, room: Room, x: Floats) -> tuple[Floats, Pullback]:
        raster, (matrix, transposed, edges, labels) = room.raster, self._spline
        beads = matrix @ x.reshape(-1, 3) * room.radius
        first, step = beads[edges[:, 0]], beads[edges[:, 1]] - beads[edges[:, 0]]
        edge, pixel = _pixels_near(room, first, step)
        ax, ay, radius, sx, sy, growth = np.hstack([first, step]).T[:, edge]
        dx, dy = raster.centres[pixel, 0] - ax, raster.centres[pixel, 1] - ay
        along = np.clip((dx * sx + dy * sy) / (sx * sx + sy * sy + 1e-30), 0.0, 1.0)
        dx, dy = dx - along * sx, dy - along * sy
        distance = np.sqrt(dx * dx + dy * dy) + 1e-30
        depth = (radius + along * growth - distance) / raster.h
        entry = labels[edges[:, 0]][edge] * raster.size + pixel
        deepest = np.full(self.count * raster.size, -1.0)
        np.maximum.at(deepest, entry, depth)
        owner = np.full(len(deepest), -1)
        ties = np.flatnonzero((depth == deepest[entry]) & (depth > -1))
        owner[entry[ties]] = ties
        entries = np.flatnonzero(owner >= 0)
        shares = np.zeros(len(deepest))
        shares[entries], slopes = smooth_step(deepest[entries])
        entries, slopes = entries[slopes > 0], slopes[slopes > 0]

        def pullback(by_share: ByShare) -> Floats:
            at = owner[entries]
            force = by_share(*np.divmod(entries, raster.size)) * slopes * (room.radius / raster.h)
            ends, split = edges[edge[at]].T.ravel(), np.concatenate([1 - along[at], along[at]])
            # A sloping radius also changes with the foot of the perpendicular, which the pixel drags along.
            inner = (along[at] > 0) & (along[at] < 1)
            drag = inner * growth[at] / (sx[at] ** 2 + sy[at] ** 2 + 1e-30)
            turn = np.concatenate([-force * drag, force * drag])
            columns = [
                np.tile(force * (d[at] / distance[at] - drag * s[at]), 2) * split + turn * np.tile(d[at], 2)
                for d, s in ((dx, sx), (dy, sy))
            ]
            columns.append(np.tile(force, 2) * split)
            return (transposed @ np.array([np.bincount(ends, c, len(beads)) for c in columns]).T).ravel()

        return shares.reshape(self.count, -1), pullback

    def penalty(self, room: Room, x: Floats, firmness: float) -> tuple[float, Floats]:
        """On tubes that overlap, and on centre lines too near the edge of what is allowed."""
        matrix, transposed, _, labels = self._spline
        beads = matrix @ x.reshape(-1, 3)
        depth, inward = room.depth(beads[:, :2] * room.radius)
        outside = np.maximum(1 + _CLEARANCE / 2 - depth / room.radius, 0.0)
        gradient = np.column_stack([-outside[:, None] * inward, np.zeros(len(beads))])
        reach = 2 * beads[:, 2].max() + _CLEARANCE
        a, b = KDTree(beads[:, :2]).query_pairs(reach, output_type="ndarray").T
        a, b = a[labels[a] != labels[b]], b[labels[a] != labels[b]]
        apart = beads[a, :2] - beads[b, :2]
        distance = np.hypot(*apart.T) + 1e-30
        overlap = np.maximum(beads[a, 2] + beads[b, 2] + _CLEARANCE - distance, 0.0)
        for ends, sign in ((a, -1), (b, 1)):
            np.add.at(
                gradient, ends, np.column_stack([sign * apart * (overlap / distance)[:, None], overlap])
            )
        value = (outside @ outside + overlap @ overlap) / 2
        return firmness * _STIFFNESS * value, firmness * _STIFFNESS * (transposed @ gradient).ravel()

    def built(self, room: Room) -> list[Polygon]:
        return room.within_area(lambda shrink: self._shrunk(room, shrink).regions(room))

    def _shrunk(self, room: Room, share: float) -> Self:
        """With the radii brought towards the smallest, and the ends drawn in."""
        nodes, degrees = self.nodes.copy(), np.bincount(self.edges.ravel())
        for end, other in (self.edges.T, self.edges.T[::-1]):
            leaves = degrees[end] == 1
            pull = share / np.where(degrees[other[leaves]] == 1, 2.0, 1.0)
            nodes[end[leaves]] += pull[:, None] * (self.nodes[other[leaves]] - self.nodes[end[leaves]])
        nodes[:, 2] -= share * (nodes[:, 2] - room.radius)
        return type(self)(nodes, self.edges)

    def regions(self, room: Room) -> list[Geometry]:
        matrix, edges = subdivided(self.edges, len(self.nodes), 3)
        beads, labels = matrix @ self.nodes, self.labels[matrix.indices[matrix.indptr[:-1]]]
        return tube_outlines([beads[edges[labels[edges[:, 0]] == zone]] for zone in range(self.count)], room)


def _pixels_near(room: Room, first: Floats, step: Floats) -> tuple[Indices, Indices]:
    """All pairs of an edge and a pixel in the box around its tube."""
    raster = room.raster
    reach = (first[:, 2:] + np.maximum(step[:, 2:], 0)) / raster.h + 1.0
    start = (first[:, :2] - [raster.x[0], raster.y[0]]) / raster.h
    end = start + step[:, :2] / raster.h
    size = raster.index.shape[::-1]
    low = np.clip(np.ceil(np.minimum(start, end) - reach), 0, size).astype(int)
    sides = np.clip(np.floor(np.maximum(start, end) + reach) + 1, 0, size).astype(int) - low
    counts = sides.prod(axis=1)
    edge = np.repeat(np.arange(len(first)), counts)
    row, column = np.divmod(np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge], sides[:, 0][edge])
    pixel = raster.index.ravel()[(low[:, 1] * size[0] + low[:, 0])[edge] + row * size[0] + column]
    return edge[pixel >= 0], pixel[pixel >= 0]
