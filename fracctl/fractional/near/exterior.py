"""The pull of the boundary on each cell, ∫_∂Ω z p, without visiting every pair of a cell and a facet.

Cells are halved into ever smaller boxes. Facets that are far from a box are summed on its Chebyshev grid and
handed down as a polynomial; those still close at the bottom are integrated pair by pair. The boxes are those
of the whole mesh, so that the result does not depend on the ranks; a rank enters those with its own cells.
"""

from collections.abc import Iterator
from math import ceil, log, log10

import numpy as np

from fracctl.fractional.far.supports import CENTRE, RADIUS, WIDEST, reach
from fracctl.fractional.lanes import WIDTH, load, splat, store
from fracctl.fractional.near import chebyshev
from fracctl.fractional.near.facets import Facets
from fracctl.fractional.near.rules import rule_of_degree
from fracctl.fractional.power import power
from fracctl.fractional.tiles import in_lanes, tiled
from fracctl.runtime.arrays import Floats, Indices, Mask
from fracctl.runtime.kernels import allocating_kernel

_LEAF_CELLS = {1: 256, 2: 160, 3: 96}
# A facet is far from a box at so many half-widths of the box, and radii of its cells and of the facet.
_BOX_CLEARANCE, _SIMPLEX_CLEARANCE = 2.03, 4.03


class BoundarySweep:
    """`visit` yields the pairs that are left to integrate. Afterwards `exterior` has the rest, by cell."""

    def __init__(
        self, boundary: Facets, supports: Floats, limit: float, exponent: float, tolerance: float
    ) -> None:
        mesh = self._mesh = boundary.mesh
        self.exterior = np.zeros((len(mesh.cells), mesh.dim + 1, mesh.dim + 1))
        self._limit, self._exponent, self._mine = limit, exponent, mesh.is_mine(mesh.cells)
        self._count = ceil(log(1 / tolerance) / log(2 * (1 + _BOX_CLEARANCE)))
        digits = ceil(-log10(tolerance))
        self._cell_rule = rule_of_degree(mesh.dim + 1, digits)
        points, weights = rule_of_degree(mesh.dim, digits - 1)
        self._sources = np.concatenate(
            [points @ mesh.points[boundary.nodes], weights[:, None] * boundary.areas[:, None]], axis=2
        )
        self._cells = _bounds(mesh.points, supports, mesh.cells)
        self._facets = _bounds(mesh.points, supports, boundary.nodes)

    def visit(
        self, cells: Indices, facets: Indices, parent: tuple[Floats, Floats, Floats] | None = None
    ) -> Iterator[Indices]:
        dim = self._mesh.dim
        box = np.stack([self._cells[cells, 0].min(axis=0), self._cells[cells, 1].max(axis=0)])
        centre, half = (box[1, :dim] + box[0, :dim]) / 2, (box[1, :dim] - box[0, :dim]) / 2
        far = _are_far(box, self._facets, facets, half.max(), self._limit)
        values = self._pull(centre + half * chebyshev.grid(self._count, dim), facets[far])
        if parent is not None:
            inherited, parent_centre, parent_half = parent
            axes = (centre - parent_centre + half * chebyshev.grid(self._count, 1)) / parent_half
            values += chebyshev.along_axes(list(chebyshev.basis(axes.T, self._count)), inherited)
        polynomial = chebyshev.along_axes([chebyshev.from_values(self._count)] * dim, values)

        facets = facets[~far]
        if len(cells) > _LEAF_CELLS[dim] * (1 if len(facets) else 16):
            cells = cells[np.argsort(self._cells[cells, :, np.argmax(half)].sum(axis=1), kind="stable")]
            for part in np.array_split(cells, 2):
                if self._mine[part].any():
                    yield from self.visit(part, facets, (polynomial, centre, half))
            return
        cells = cells[self._mine[cells]]
        yield np.stack([np.repeat(cells, len(facets)), np.tile(facets, len(cells))], axis=1).astype(np.uint32)
        barycentric, weights = self._cell_rule
        points = barycentric @ ((self._mesh.points[self._mesh.cells[cells], :dim] - centre) / half)
        pull = chebyshev.evaluate(polynomial, points.reshape(-1, dim)).reshape(len(cells), -1)
        products = weights[:, None, None] * barycentric[:, :, None] * barycentric[:, None]
        self.exterior[cells] = np.tensordot(self._mesh.measures[cells, None] * pull, products, axes=1)

    def _pull(self, points: Floats, facets: Indices) -> Floats:
        padded = np.zeros((len(points), 3))
        padded[:, : points.shape[1]] = points
        targets = in_lanes(padded, tiled(np.arange(len(points))))
        values = _pull(targets, self._sources[facets].reshape(-1, 6), self._exponent)
        return values.ravel()[: len(points)].reshape((self._count,) * points.shape[1])


def _bounds(points: Floats, supports: Floats, simplices: Indices) -> Floats:
    """For each simplex, the least and greatest of its coordinates, its nodes' supports, and its radius."""
    values = np.concatenate([points, supports[:, : WIDEST + 1], points[:, :1]], axis=1)[simplices.T]
    values[..., -1] = np.linalg.norm(values[..., :3] - values[..., :3].mean(axis=0), axis=2)
    return np.stack([values.min(axis=0), values.max(axis=0)], axis=1)


@allocating_kernel
def _are_far(box: Floats, bounds: Floats, facets: Indices, half_width: float, limit: float) -> Mask:
    """Far enough for the rules here, and with no node that is near a node of the box."""
    far = np.empty(len(facets), dtype=np.bool_)
    for n, facet in enumerate(facets):
        other = bounds[facet]
        gap = centre_gap = 0.0
        for k in range(3):
            gap += max(box[0, k] - other[1, k], other[0, k] - box[1, k], 0.0) ** 2
            m = 3 + CENTRE + k
            centre_gap += max(box[0, m] - other[1, m], other[0, m] - box[1, m], 0.0) ** 2
        clearance = max(_BOX_CLEARANCE * half_width, _SIMPLEX_CLEARANCE * max(box[1, -1], other[1, -1]))
        near = reach(
            box[1, 3 + RADIUS], box[1, 3 + WIDEST], other[1, 3 + RADIUS], other[1, 3 + WIDEST], limit
        )
        far[n] = gap > clearance**2 and centre_gap > near**2
    return far


@allocating_kernel
def _pull(targets: Floats, sources: Floats, exponent: float) -> Floats:
    values = np.empty((len(targets), WIDTH))
    for t in range(len(targets)):
        total = splat(0.0)
        for n in range(len(sources)):
            square = height = splat(0.0)
            for k in range(3):
                difference = sources[n, k] - load(targets, (t, k))
                square += difference * difference
                height += difference * sources[n, 3 + k]
            total += height * power(square, -exponent / 2, 0.0)
        store(values, t, total)
    return values
