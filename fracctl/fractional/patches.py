"""Fetching the parts of a distributed mesh that a rank needs, from the ranks that own their nodes."""

from typing import NamedTuple

import numpy as np
from dolfinx.fem import FunctionSpace
from numpy.typing import NDArray

from fracctl.fractional.triangulation import Triangulation
from fracctl.mesh.geometry import flat_frame
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.parallel import global_max, global_sum, lasting
from fracctl.spaces import p1


class _Parcel(NamedTuple):
    """Cells, by the global indices of their nodes, and the coordinates of those."""

    cells: Indices
    dofs: Indices
    points: Floats


def _parcel(cells: Indices, dofs: Indices, points: Floats) -> _Parcel:
    used = np.unique(cells)
    return _Parcel(dofs[cells], dofs[used], points[used])


class Patches:
    """A patch is the union of the stars of some nodes. Methods are collective.

    Attributes:
        own: The patch of this rank's nodes. A rank without any has that of the first node of the mesh.
        box: The least and the greatest coordinates (2, dim) of the whole mesh.
    """

    def __init__(self, V: FunctionSpace) -> None:
        self.comm = comm = lasting(V.mesh.comm)
        index_map, cells, dim = V.dofmap.index_map, p1.owned_cells(V), V.mesh.topology.dim
        self._ranges = np.cumsum([0, *comm.allgather(index_map.size_local)])
        self.size, self._first = index_map.size_global, index_map.local_range[0]
        dofs = np.concatenate([np.arange(*index_map.local_range), index_map.ghosts])
        points = np.zeros((len(dofs), 3))
        # Without BLAS, so that all ranks that have a node round its coordinates alike.
        points[:, :dim] = (p1.node_points(V)[:, :, None] * flat_frame(V.mesh)).sum(axis=1)

        logs = np.log2(np.ptp(points[cells], axis=1).max(axis=1))
        # A power of two, so that dividing by it is exact.
        self._unit = 2.0 ** round(global_sum(comm, logs) / global_sum(comm, len(logs)) + 0.013)
        points /= self._unit
        self.box = np.array([[sign * global_max(comm, sign * x) for x in points.T[:dim]] for sign in (-1, 1)])

        owners = self._owners(dofs)[cells]
        parcels: list[_Parcel | None] = [None] * comm.size
        for rank in np.unique(owners):
            parcels[rank] = _parcel(cells[(owners == rank).any(axis=1)], dofs, points)
        self.own = self._joined([*comm.alltoall(parcels), _parcel(cells[:0], dofs, points)])
        if (np.diff(self._ranges) == 0).any():
            first_star = self.around(np.zeros(1, dtype=np.int64))
            self.own = self.own if index_map.size_local else first_star

    def around(self, dofs: Indices) -> Triangulation:
        """The patch of the nodes with these global indices."""
        own = self.own
        if self.comm.size == 1 and len(dofs) == own.size:
            return own
        parcels = [
            _parcel(own.cells[np.unique(own.stars[own.owned[rows]].indices)], own.dofs, own.points)
            if len(rows)
            else None
            for rows in self._requests(dofs)
        ]
        return self._joined(self.comm.alltoall(parcels))

    def whole(self) -> Triangulation:
        return self.around(np.arange(self.size))

    def fetch(self, values: NDArray, dofs: Indices) -> NDArray:
        """From values at each rank's owned nodes, those at the nodes with these global indices."""
        answers = np.concatenate(self.comm.alltoall([values[rows] for rows in self._requests(dofs)]))
        return answers[np.argsort(np.argsort(dofs))]

    def with_labels(self, labels: Indices, wanted: Indices) -> Indices:
        """From labels of each rank's owned nodes, the global indices of all that have a `wanted` one."""
        present, places = np.unique(labels, return_inverse=True)
        asked = [np.intersect1d(each, wanted, assume_unique=True) for each in self.comm.allgather(present)]
        answers = [
            self._first + np.flatnonzero(np.isin(present, each)[places]) if len(each) else each
            for each in self.comm.alltoall(asked)
        ]
        return np.concatenate(self.comm.alltoall(answers))

    def _owners(self, dofs: Indices) -> Indices:
        return np.searchsorted(self._ranges, dofs, side="right") - 1

    def _requests(self, dofs: Indices) -> list[Indices]:
        """The rows of this rank that each rank asks for, ascending."""
        dofs = np.sort(dofs)
        parts = np.split(dofs, np.searchsorted(dofs, self._ranges[1:-1]))
        return [part - self._first for part in self.comm.alltoall(parts)]

    def _joined(self, parcels: list[_Parcel | None]) -> Triangulation:
        cells, dofs, points = map(np.concatenate, zip(*filter(None, parcels), strict=True))
        dofs, firsts = np.unique(dofs, return_index=True)
        points = points[firsts]
        order = np.lexsort((*points.T, _morton_keys(points, self.box)))
        cells = np.sort(np.argsort(order).astype(np.int32)[np.searchsorted(dofs, cells)], axis=1)
        cells = cells[np.lexsort(cells.T[::-1])]
        cells = cells[np.diff(cells, axis=0, prepend=-1).any(axis=1)]
        return Triangulation(self.comm, points[order], cells, self._unit, dofs[order], self._ranges)


def _morton_keys(points: Floats, box: Floats) -> Indices:
    """Places along a space-filling curve, which keeps nodes with consecutive numbers close together."""
    dim = box.shape[1]
    bits = 60 // dim
    whole = ((points[:, :dim] - box[0]) / np.ptp(box, axis=0).max() * 0.9993 * 2.0**bits).astype(np.int64)
    keys = np.zeros(len(points), dtype=np.int64)
    for bit in range(bits):
        for axis in range(dim):
            keys |= (whole[:, axis] >> bit & 1) << (dim * bit + axis)
    return keys
