"""A rank's patch of the mesh, as plain arrays in a form that does not depend on the ranks or the units."""

from dataclasses import dataclass
from functools import cached_property
from math import factorial

from mpi4py import MPI

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from fracctl.runtime.arrays import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Nodes are numbered by position, and so are the cells and their corners.

    So two patches have what they share in the same order, and round it alike.

    Attributes:
        points: Coordinates (nodes, 3), zero beyond the dimension, in multiples of `unit`.
        cells: Node numbers (cells, dim + 1), ascending in each cell.
        unit: A typical cell's size, so that high powers of lengths stay in range.
        dofs: The global index of each node in the function space.
        ranges: The first global index of each rank, and then the number of nodes.
    """

    comm: MPI.Intracomm
    points: Floats
    cells: Indices
    unit: float
    dofs: Indices
    ranges: Indices

    @property
    def dim(self) -> int:
        return self.cells.shape[1] - 1

    @property
    def size(self) -> int:
        return len(self.points)

    @cached_property
    def owners(self) -> Indices:
        return np.searchsorted(self.ranges, self.dofs, side="right") - 1

    @cached_property
    def mine(self) -> Mask:
        return self.owners == self.comm.rank

    @cached_property
    def _by_dof(self) -> Indices:
        return np.argsort(self.dofs)

    @cached_property
    def owned(self) -> Indices:
        """This rank's nodes, in the order of its rows."""
        return self._by_dof[self.mine[self._by_dof]]

    def nodes_of(self, dofs: Indices) -> Indices:
        """The nodes with these global indices, or `size` for those that the patch lacks."""
        nodes = self._by_dof[np.searchsorted(self.dofs[self._by_dof], dofs).clip(max=self.size - 1)]
        return np.where(self.dofs[nodes] == dofs, nodes, self.size).astype(np.int32)

    def _cofactors(self) -> Floats:
        """Row m is the gradient of barycentric coordinate m + 1, times the Jacobian determinant."""
        edges = np.tile(np.eye(3), (len(self.cells), 1, 1))
        edges[:, : self.dim] = self.points[self.cells[:, 1:]] - self.points[self.cells[:, :1]]
        return np.cross(edges[:, [1, 2, 0][: self.dim]], edges[:, [2, 0, 1][: self.dim]])

    @cached_property
    def _determinants(self) -> Floats:
        first_edges = self.points[self.cells[:, 1]] - self.points[self.cells[:, 0]]
        return np.einsum("ck,ck->c", self._cofactors()[:, 0], first_edges)

    @cached_property
    def measures(self) -> Floats:
        return np.abs(self._determinants) / factorial(self.dim)

    @cached_property
    def gradients(self) -> Floats:
        """The gradients (cells, dim + 1, 3) of the barycentric coordinates."""
        rest = self._cofactors() / self._determinants[:, None, None]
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
        return self.mine[simplices[:, 0]]

    def rows_on_owners(self, matrix: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
        """With what other ranks have in this rank's rows added, in the columns of its patch. Collective."""
        if self.comm.size == 1:
            return matrix.tocsr()
        foreign = np.flatnonzero(~self.mine)
        entries = matrix.tocsr()[foreign].tocoo()
        rows, columns, values = self._sent_home(foreign[entries.row], self.dofs[entries.col], entries.data)
        columns = self.nodes_of(columns)
        known = columns < self.size
        return matrix + scipy.sparse.csr_array(
            (values[known], (rows[known], columns[known])), shape=matrix.shape
        )

    def sum_on_owners(self, values: Floats | Indices) -> Floats:
        """With what other ranks have at this rank's nodes added. Collective."""
        foreign = np.flatnonzero(~self.mine & (values != 0))
        nodes, arrived = self._sent_home(foreign, values[foreign])
        return values + np.bincount(nodes, arrived, minlength=self.size)

    def _sent_home(self, nodes: Indices, *columns: NDArray) -> list[NDArray]:
        """Send each line of a table to the owner of its node, and return the table that arrives."""
        order = np.argsort(self.owners[nodes], kind="stable")
        ends = np.searchsorted(self.owners[nodes[order]], np.arange(1, self.comm.size))
        parts = (np.split(column[order], ends) for column in (self.dofs[nodes], *columns))
        dofs, *rest = map(
            np.concatenate, zip(*self.comm.alltoall(list(zip(*parts, strict=True))), strict=True)
        )
        return [self.nodes_of(dofs), *rest]


def incidence(simplices: Indices, nodes: int, values: Floats | None = None) -> scipy.sparse.csr_array:
    """A sparse matrix with a row for each simplex and an entry for each of its nodes."""
    data = np.ones(simplices.size) if values is None else values.ravel()
    starts = np.arange(len(simplices) + 1, dtype=np.int32) * simplices.shape[1]
    return scipy.sparse.csr_array((data, simplices.ravel(), starts), shape=(len(simplices), nodes))
