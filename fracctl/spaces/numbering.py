"""An order of the nodes and cells that depends on the mesh alone, not on how it is distributed."""

from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from fracctl.runtime.arrays import Floats, Indices
from fracctl.spaces.nodal import NodalSpace


class OnNodes(Protocol):
    """What is needed of a `SpaceTime`, which itself takes arrays in this order."""

    @property
    def space(self) -> NodalSpace: ...


class Numbering:
    """Nodes in the order of x, then y, then z; cells in the order of their nodes. Methods are collective.

    Attributes:
        index: The numbers of this rank's owned nodes.
        points: The coordinates (nodes, 3) of all nodes, in order. Rank 0 holds them; elsewhere it is empty.
        cells: The node numbers of all cells, in order. Rank 0 holds them; elsewhere it is empty.
    """

    def __init__(self, space: NodalSpace) -> None:
        self.comm = space.comm
        index_map, geometry = space.V.dofmap.index_map, space.V.mesh.geometry
        self._counts = np.array(self.comm.allgather(space.size))
        inputs = np.empty(index_map.size_local + index_map.num_ghosts, dtype=np.int64)
        inputs[space.V.dofmap.list] = geometry.input_global_indices[geometry.dofmaps[0]]
        points = self._collect(space.points)
        cells = self._collect(index_map.local_to_global(space.cells.ravel()).reshape(space.cells.shape))

        self._node_order = _node_order(points, cells, self._collect(inputs[: space.size]))
        self._numbers = np.argsort(self._node_order)
        cells = np.sort(self._numbers[cells], axis=1)
        self._cell_order = np.lexsort(cells.T[::-1])
        self.points: Floats = points[self._node_order]
        self.cells: Indices = _oriented(self.points, cells[self._cell_order])
        self.index: Indices = self.scatter(np.arange(len(points))).astype(np.int64)

    def gather(self, values: NDArray) -> NDArray:
        """Values at each rank's owned nodes, in order on rank 0; empty elsewhere."""
        return self._collect(values)[self._node_order]

    def gather_cells(self, values: NDArray) -> NDArray:
        """Values on each rank's owned cells, in order on rank 0; empty elsewhere."""
        return self._collect(values)[self._cell_order]

    def scatter(self, values: NDArray | None) -> NDArray:
        """The inverse of `gather`. Only the values given on rank 0 are read."""
        parts = None
        if self.comm.rank == 0:
            parts = np.split(np.asarray(values)[self._numbers], np.cumsum(self._counts)[:-1])
        return self.comm.scatter(parts)

    def _collect(self, values: NDArray) -> NDArray:
        parts = self.comm.gather(values)
        return values[:0] if parts is None else np.concatenate(parts)


_KNOWN: WeakKeyDictionary[NodalSpace, Numbering] = WeakKeyDictionary()


def numbering(U: OnNodes) -> Numbering:
    """The numbering of a space's mesh. Collective, and computed once for each space."""
    if U.space not in _KNOWN:
        _KNOWN[U.space] = Numbering(U.space)
    return _KNOWN[U.space]


def _node_order(points: Floats, cells: Indices, inputs: Indices) -> Indices:
    """Sort by position; nodes in one place (along a slit, say) by where their cells lie.

    The order in the mesh's file comes last, because refining a mesh makes it depend on the ranks.
    """
    order = np.lexsort(points.T[::-1])
    moved = np.diff(points[order], axis=0).any(axis=1)
    if moved.all():
        return order
    place = np.zeros(len(points), dtype=np.int64)
    place[order[1:]] = np.cumsum(moved)
    cell_place = np.unique(np.sort(place[cells], axis=1), axis=0, return_inverse=True)[1]
    first_cell = np.full(len(points), len(cells))
    np.minimum.at(first_cell, cells, cell_place.reshape(-1, 1))
    return np.lexsort((inputs, first_cell, place))


def _oriented(points: Floats, cells: Indices) -> Indices:
    """Give the cells a positive orientation, without which viewers find negative volumes."""
    edges = (points[cells[:, 1:]] - points[cells[:, :1]])[..., : cells.shape[1] - 1]
    inverted = np.linalg.det(edges) < 0
    cells[inverted, -2:] = cells[inverted, :-3:-1]
    return cells
