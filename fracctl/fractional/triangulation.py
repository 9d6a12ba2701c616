"""The whole mesh on every rank, as plain arrays in a form that does not depend on the ranks or the units."""

from dataclasses import dataclass
from functools import cached_property
from math import factorial

from mpi4py import MPI

import numpy as np
import scipy.sparse
from dolfinx.fem import FunctionSpace

from fracctl.fractional.tiles import compact_order
from fracctl.mesh.geometry import flat_frame
from fracctl.runtime.arrays import Floats, Indices, Mask
from fracctl.runtime.parallel import lasting
from fracctl.spaces import p1


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Nodes are numbered by position, and so are the cells and their corners.

    Attributes:
        points: Coordinates (nodes, 3), zero beyond the dimension, in multiples of `unit`.
        cells: Node numbers (cells, dim + 1), ascending in each cell.
        unit: A typical cell's size, so that high powers of lengths stay in range.
        dofs: The global index of each node in the function space.
        owners: The rank that owns each node.
    """

    comm: MPI.Intracomm
    points: Floats
    cells: Indices
    unit: float
    dofs: Indices
    owners: Indices

    @property
    def dim(self) -> int:
        return self.cells.shape[1] - 1

    @property
    def size(self) -> int:
        return len(self.points)

    @cached_property
    def nodes(self) -> Indices:
        """The node of each global index: the inverse of `dofs`."""
        return np.argsort(self.dofs)

    @cached_property
    def owned(self) -> Indices:
        """This rank's nodes, in the order of its rows."""
        return self.nodes[self.owners[self.nodes] == self.comm.rank]

    @cached_property
    def _cofactors(self) -> Floats:
        """Row m is the gradient of barycentric coordinate m + 1, times the Jacobian determinant."""
        edges = np.tile(np.eye(3), (len(self.cells), 1, 1))
        edges[:, : self.dim] = self.points[self.cells[:, 1:]] - self.points[self.cells[:, :1]]
        return np.cross(edges[:, [1, 2, 0][: self.dim]], edges[:, [2, 0, 1][: self.dim]])

    @cached_property
    def _determinants(self) -> Floats:
        first_edges = self.points[self.cells[:, 1]] - self.points[self.cells[:, 0]]
        return np.einsum("ck,ck->c", self._cofactors[:, 0], first_edges)

    @cached_property
    def measures(self) -> Floats:
        return np.abs(self._determinants) / factorial(self.dim)

    @cached_property
    def gradients(self) -> Floats:
        """The gradients (cells, dim + 1, 3) of the barycentric coordinates."""
        rest = self._cofactors / self._determinants[:, None, None]
        return np.concatenate([-rest.sum(axis=1, keepdims=True), rest], axis=1)

    @cached_property
    def stretch(self) -> Floats:
        """Each cell's longest edge over its least height, relative to that of a well-shaped cell."""
        first, second = np.triu_indices(self.dim + 1, 1)
        edges = self.points[self.cells[:, first]] - self.points[self.cells[:, second]]
        squares = np.einsum("cek,cek->ce", edges, edges).max(axis=1)
        slopes = np.einsum("cak,cak->ca", self.gradients, self.gradients).max(axis=1)
        return np.maximum(np.sqrt(squares * slopes) / 2.6, 1)

    @cached_property
    def stars(self) -> scipy.sparse.csr_array:
        """Row i lists the cells around node i."""
        return incidence(self.cells, self.size).T.tocsr()

    def assemble(self, matrices: Floats, cells: Indices | slice = slice(None)) -> scipy.sparse.csr_array:
        """The sum of a matrix for each of these cells."""
        rows, columns = np.broadcast_arrays(self.cells[cells, :, None], self.cells[cells, None])
        return scipy.sparse.csr_array(
            (matrices.ravel(), (rows.ravel(), columns.ravel())), shape=(self.size,) * 2
        )

    def is_mine(self, simplices: Indices) -> Mask:
        """Which of these simplices this rank works on."""
        return self.owners[simplices[:, 0]] == self.comm.rank


def incidence(simplices: Indices, nodes: int, values: Floats | None = None) -> scipy.sparse.csr_array:
    """A sparse matrix with a row for each simplex and an entry for each of its nodes."""
    data = np.ones(simplices.size) if values is None else values.ravel()
    starts = np.arange(len(simplices) + 1, dtype=np.int32) * simplices.shape[1]
    return scipy.sparse.csr_array((data, simplices.ravel(), starts), shape=(len(simplices), nodes))


def gather_triangulation(V: FunctionSpace) -> Triangulation:
    """Collect the mesh of a P1 space on all its ranks."""
    comm, index_map, dim = lasting(V.mesh.comm), V.dofmap.index_map, V.mesh.topology.dim
    local_cells = p1.owned_cells(V)
    parts = comm.allgather(p1.node_points(V)[: index_map.size_local] @ flat_frame(V.mesh))
    cells = np.concatenate(comm.allgather(index_map.local_to_global(local_cells.ravel()))).reshape(
        -1, dim + 1
    )
    owners = np.repeat(np.arange(comm.size, dtype=np.int32), [len(part) for part in parts])
    points = np.zeros((len(owners), 3))
    points[:, :dim] = np.concatenate(parts)

    dofs = np.lexsort(points.T)
    dofs = dofs[compact_order(points[dofs])]
    cells = np.sort(np.argsort(dofs).astype(np.int32)[cells], axis=1)
    cells = cells[np.lexsort(cells.T[::-1])]
    points = points[dofs]
    edges = np.linalg.norm(points[cells[:, 1]] - points[cells[:, 0]], axis=1)
    unit = 2.0 ** round(np.log2(np.median(edges)))  # a power of two, so that dividing by it is exact
    return Triangulation(comm, points / unit, cells, unit, dofs, owners[dofs])
