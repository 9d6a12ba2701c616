"""The control's domain as a plane figure of area 1, and the way between shapes in it and the mesh's nodes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse
import shapely
from shapely import Geometry, Polygon

from fracctl.design.model.rounding import rounded
from fracctl.design.polygons import canonical, overlaps, pieces
from fracctl.design.raster import Raster
from fracctl.mesh.geometry import flat_frame
from fracctl.runtime.arrays import Floats, Indices, Mask
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_max
from fracctl.spaces import p1
from fracctl.spaces.spacetime import SpaceTime

# Coordinates in the chart are rounded to this many bits, which hides the unit of length.
_BITS = 32


@dataclass(frozen=True, eq=False)
class Chart:
    """A point x lies at `axes @ (x - origin) / length`. The domain has as many dimensions as axes."""

    origin: Floats
    axes: Floats
    length: float

    @classmethod
    def of(cls, U: SpaceTime) -> Self:
        """Collective. Raises `InputError` for a domain on which no zones can be drawn."""
        if U.components is not None:
            raise InputError("zones have one density each, so they cannot be designed for a vector control")
        if U.dim == 3:
            raise InputError(
                "zones cannot be designed inside a volume; put the actuators on a flat face of the part, "
                'as on = "zmin" does'
            )
        if not U.space.is_flat:
            shape = "straight edge" if U.dim == 1 else "flat face"
            raise InputError(
                f"zones need a {shape}, and the actuators' domain is curved, folded or in several planes"
            )
        frame = flat_frame(U.V.mesh)
        # The coordinate axes' shadows, the longest first, so that the chart is turned as little as possible.
        shadows, axes = frame @ frame.T, []
        for _ in range(U.dim):
            lengths = np.linalg.norm(shadows, axis=1)
            axes.append(
                (shadows / np.maximum(lengths, 1e-30)[:, None])[np.argmax(lengths > 0.9 * lengths.max())]
            )
            shadows = shadows - np.outer(shadows @ axes[-1], axes[-1])
        basis = np.where(np.abs(axes) < 1e-12, 0.0, axes)
        across = U.points - U.points @ basis.T @ basis
        lowest = np.array(
            [-global_max(U.comm, -column) for column in np.hstack([U.points @ basis.T, across]).T]
        )
        return cls(lowest[: U.dim] @ basis + lowest[U.dim :], basis, U.measure ** (1 / U.dim))

    @property
    def dim(self) -> int:
        return len(self.axes)

    def flat(self, points: Floats) -> Floats:
        return rounded((points - self.origin) @ self.axes.T / self.length, _BITS, 1.0)

    def points(self, flat: Floats) -> Floats:
        return self.origin + self.length * flat[:, : self.dim] @ self.axes

    def rings(self, shape: Polygon) -> list[Floats]:
        """A shape's outlines in space: the outer one anticlockwise, and then its holes."""
        if self.dim == 1:
            return [self.points(np.array(shape.bounds)[[0, 2, 0], None])]
        shape = shapely.orient_polygons(shape)
        return [self.points(shapely.get_coordinates(ring)) for ring in (shape.exterior, *shape.interiors)]


class ChartedMesh:
    """This rank's cells of the control's mesh, in a chart. All methods are collective."""

    def __init__(self, U: SpaceTime, chart: Chart) -> None:
        self.U, self.chart = U, chart
        self._corners = corners = chart.flat(p1.node_points(U.V))[U.cells]
        if chart.dim == 1:
            self._cells = shapely.box(corners.min(axis=1)[:, 0], 0.0, corners.max(axis=1)[:, 0], 1.0)
        else:
            self._cells = shapely.polygons(corners.reshape(-1, 3, 2))
        self._tree = shapely.STRtree(self._cells)

    @cached_property
    def part(self) -> Geometry:
        return self.union(np.ones(len(self._cells), dtype=bool))

    def union(self, cells: Mask) -> Geometry:
        """Of some of the owned cells on all ranks."""
        own = shapely.make_valid(shapely.coverage_union_all([Polygon(), *self._cells[cells]]))
        whole = shapely.union_all(self.U.comm.allgather(own))
        return canonical(whole, 2.0 ** (4 - _BITS))

    def outlines(self, shape: Geometry) -> list[list[Floats]]:
        return [self.chart.rings(piece) for piece in pieces(shape)]

    def loads(self, shapes: list[Polygon]) -> Floats:
        """The exact integrals over each shape of the owned nodes' basis functions, as (shapes, nodes)."""
        loads = np.zeros((len(shapes), self.U.shape[-1]))
        for row, shape in zip(loads, shapes, strict=True):
            cells = self._tree.query(shape)
            row[:] = p1.sum_at_nodes(
                self.U.V, self.U.cells[cells], self._integrals(cells, *overlaps(shape, self._cells[cells]))
            )
        return loads

    def pixel_loads(self, raster: Raster) -> scipy.sparse.csr_array:
        """As `loads`, for all pixels, of the shape (nodes, pixels)."""
        pixels, cells = self._tree.query(raster.tiles, predicate="intersects")
        parts = shapely.intersection(raster.tiles[pixels], self._cells[cells])
        pixels, cells, parts = (array[shapely.area(parts) > 0] for array in (pixels, cells, parts))
        integrals = self._integrals(
            cells, shapely.area(parts), shapely.get_coordinates(shapely.centroid(parts))
        )
        index_map = self.U.V.dofmap.index_map
        nodes = index_map.local_to_global(self.U.cells[cells].ravel()).astype(float)
        entries = np.column_stack([nodes, np.repeat(pixels, self.chart.dim + 1), integrals.ravel()])
        first, end = index_map.local_range
        ghosts = (nodes < first) | (nodes >= end)
        entries = np.vstack([entries[~ghosts], *self.U.comm.allgather(entries[ghosts])])
        nodes, pixels, integrals = entries[(entries[:, 0] >= first) & (entries[:, 0] < end)].T
        places = nodes.astype(int) - first, pixels.astype(int)
        return scipy.sparse.csr_array((integrals, places), (end - first, raster.size))

    def _integrals(self, cells: Indices, areas: Floats, centroids: Floats) -> Floats:
        """Of each cell's basis functions over a part of it: its area times their values at its centroid."""
        corners, dim = self._corners[cells], self.chart.dim
        edges = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
        values = np.linalg.solve(edges, (centroids[:, :dim] - corners[:, 0])[..., None])[..., 0]
        return self.U.measure * areas[:, None] * np.column_stack([1 - values.sum(axis=1), values])
