"""The pull of the boundary on each cell, ∫_∂Ω z p, without visiting every pair of a cell and a facet.

Cells are halved into ever smaller boxes. Facets that are far from a box are summed on its Chebyshev grid and
handed down as a polynomial; those still close at the bottom are integrated pair by pair. The boxes are those
of the whole mesh, so that the result does not depend on the ranks; a rank enters those with its own cells.
"""

from collections.abc import Callable, Iterator
from math import ceil, log, log10

import numpy as np
import scipy.sparse

from fracctl.fractional.far.supports import CENTRE, RADIUS, WIDEST, reach
from fracctl.fractional.near import chebyshev
from fracctl.fractional.near.boundary import Boundary, bounds_of
from fracctl.fractional.near.cell_boxes import cell_boxes
from fracctl.fractional.near.rules import rule_of_degree
from fracctl.fractional.power import power
from fracctl.fractional.tiles import in_lanes, tiled
from fracctl.fractional.triangulation import Triangulation
from fracctl.runtime.activity import Meter
from fracctl.runtime.arrays import Floats, Indices, Mask
from fracctl.runtime.kernels import kernel
from fracctl.runtime.lanes import load, splat, store, zero_lanes

_LEAF_CELLS = {1: 256, 2: 180, 3: 110}
# A facet is far from a box at so many half-widths of the box, and radii of its cells and of the facet.
_BOX_CLEARANCE, _SIMPLEX_CLEARANCE = 2.03, 4.03


class BoundarySweep:
    """Collective. One of the two sweeps fills in `matrix`."""

    def __init__(
        self,
        mesh: Triangulation,
        boundary: Boundary,
        supports: Floats,
        limit: float,
        exponent: float,
        tolerance: float,
    ) -> None:
        self._mesh, self._limit, self._exponent, self._facets = mesh, limit, exponent, boundary.bounds
        self._count = ceil(log(1 / tolerance) / log(2 * (1 + _BOX_CLEARANCE)))
        digits = ceil(-log10(tolerance))
        self._cell_rule = rule_of_degree(mesh.dim + 1, digits)
        points, weights = rule_of_degree(mesh.dim, digits - 1)
        self._sources = np.concatenate(
            [points @ boundary.corners, weights[:, None] * boundary.areas[:, None]], axis=2
        )
        mine = np.flatnonzero(mesh.is_mine(mesh.cells))
        bounds = bounds_of(mesh, supports, mesh.cells[mine])
        self._levels, order = cell_boxes(mesh.comm, bounds, _LEAF_CELLS[mesh.dim])
        self._cells, self._bounds = mine[order], bounds[order]
        self._exterior = np.zeros((len(mine), mesh.dim + 1, mesh.dim + 1))

    def matrix(self) -> scipy.sparse.csr_array:
        """∫ φ_i φ_j times the pull of the facets that the sweep has dealt with, over this rank's cells."""
        return self._mesh.assemble(self._exterior, self._cells)

    def close_pairs(self) -> Iterator[Indices]:
        """Yield the pairs (cell, facet) that are left to integrate, and deal with the rest."""
        for span, facets in self._leaves():
            cells = self._cells[span]
            yield np.stack([np.repeat(cells, len(facets)), np.tile(facets, len(cells))], axis=1).astype(
                np.uint32
            )

    def finish_distant_cells(self) -> Indices:
        """Deal with all facets for the cells that are far from every one. Return the nodes of the others."""
        distant = np.ones(len(self._cells), dtype=bool)
        for span, facets in self._leaves():
            if len(facets):
                distant[span] = self._are_far(self._bounds[span], facets, 0.0).all(axis=1)
                which = span.start + np.flatnonzero(distant[span])
                if len(which):
                    self._add(which, lambda points, facets=facets: self._pull(points, facets))
        return self._mesh.cells[self._cells[~distant]]

    def _leaves(self) -> Iterator[tuple[slice, Indices]]:
        meter = Meter(
            self._mesh.comm, "assembling the fractional Laplacian's boundary terms", len(self._cells)
        )
        for span, facets in self._visit(0, 0, np.arange(len(self._facets)), None):
            yield span, facets
            meter.advance(span.stop - span.start)

    def _visit(
        self, depth: int, number: int, facets: Indices, parent: tuple[Floats, Floats, Floats] | None
    ) -> Iterator[tuple[slice, Indices]]:
        dim, (count, start, stop, box, first_half) = (
            self._mesh.dim,
            (each[number] for each in self._levels[depth]),
        )
        if start == stop:
            return
        centre, half = (box[1, :dim] + box[0, :dim]) / 2, (box[1, :dim] - box[0, :dim]) / 2
        far = self._are_far(box[None], facets, half.max())[0]
        values = self._pull(centre + half * chebyshev.grid(self._count, dim), facets[far]).reshape(
            [self._count] * dim
        )
        if parent is not None:
            inherited, parent_centre, parent_half = parent
            axes = (centre - parent_centre + half * chebyshev.grid(self._count, 1)) / parent_half
            values += chebyshev.along_axes(list(chebyshev.basis(axes.T, self._count)), inherited)
        polynomial = chebyshev.along_axes([chebyshev.from_values(self._count)] * dim, values)

        facets = facets[~far]
        if first_half >= 0 and (len(facets) or count > 16 * _LEAF_CELLS[dim]):
            for part in (first_half, first_half + 1):
                yield from self._visit(depth + 1, part, facets, (polynomial, centre, half))
        else:
            self._add(
                np.arange(start, stop),
                lambda points: chebyshev.evaluate(polynomial, (points - centre) / half),
            )
            yield slice(start, stop), facets

    def _add(self, which: Indices, pull: Callable[..., Floats]) -> None:
        mesh, cells, (barycentric, weights) = self._mesh, self._cells[which], self._cell_rule
        values = pull((barycentric @ mesh.points[mesh.cells[cells], : mesh.dim]).reshape(-1, mesh.dim))
        products = weights[:, None, None] * barycentric[:, :, None] * barycentric[:, None]
        self._exterior[which] += np.tensordot(
            mesh.measures[cells, None] * values.reshape(len(cells), -1), products, 1
        )

    def _are_far(self, boxes: Floats, facets: Indices, half_width: float) -> Mask:
        far = np.empty((len(boxes), len(facets)), dtype=bool)
        _are_far(boxes, self._facets, facets, half_width, self._limit, far)
        return far

    def _pull(self, points: Floats, facets: Indices) -> Floats:
        padded = np.zeros((len(points), 3))
        padded[:, : points.shape[1]] = points
        targets = in_lanes(padded, tiled(np.arange(len(points))))
        values = zero_lanes(len(targets))
        _pull(targets, self._sources[facets].reshape(-1, 6), self._exponent, values)
        return values.ravel()[: len(points)]


@kernel
def _are_far(
    boxes: Floats, bounds: Floats, facets: Indices, half_width: float, limit: float, far: Mask
) -> None:
    """Far enough for the rules here, and with no node that is near a node of the box."""
    for b in range(len(boxes)):
        for n in range(len(facets)):
            box, other = boxes[b], bounds[facets[n]]
            gap = centre_gap = 0.0
            for k in range(3):
                gap += max(max(box[0, k] - other[1, k], other[0, k] - box[1, k]), 0.0) ** 2
                m = 3 + CENTRE + k
                centre_gap += max(max(box[0, m] - other[1, m], other[0, m] - box[1, m]), 0.0) ** 2
            clearance = max(_BOX_CLEARANCE * half_width, _SIMPLEX_CLEARANCE * max(box[1, -1], other[1, -1]))
            near = reach(
                box[1, 3 + RADIUS], box[1, 3 + WIDEST], other[1, 3 + RADIUS], other[1, 3 + WIDEST], limit
            )
            far[b, n] = gap > clearance**2 and centre_gap > near**2


@kernel
def _pull(targets: Floats, sources: Floats, exponent: float, values: Floats) -> None:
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
