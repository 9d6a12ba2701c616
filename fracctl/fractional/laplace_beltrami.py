"""The P1 stiffness and mass matrices of a flat or curved mesh, of which each rank holds its own rows."""

from math import factorial

from mpi4py import MPI

import numpy as np
import scipy.sparse
from dolfinx.fem import FunctionSpace
from petsc4py import PETSc

from fracctl.runtime.arrays import Floats, Mask
from fracctl.runtime.parallel import global_max, lasting
from fracctl.spaces import p1

type Rows = scipy.sparse.csr_array


class LaplaceBeltrami:
    """Collective. On a flat mesh this is the Laplacian.

    Attributes:
        stiffness, mass: The rows (owned nodes, all nodes), with no boundary condition.
        weights: The integral of each owned node's basis function.
        highest: An upper bound on the eigenvalues: the largest of any single cell.
        longest_wave: The eigenvalue of half a wave along the bounding box's diagonal.
    """

    def __init__(self, V: FunctionSpace) -> None:
        self.V, self.comm, self.dim = V, lasting(V.mesh.comm), V.mesh.topology.dim
        self.first_row = V.dofmap.index_map.local_range[0]
        corners = p1.node_points(V)[p1.owned_cells(V)]
        # The edges in orthonormal axes of the cell's own line, plane or space.
        edges = np.linalg.qr((corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1), mode="r")
        measures = np.abs(np.linalg.det(edges))[:, None, None] / factorial(self.dim)
        gradients = np.vstack([-np.ones(self.dim), np.eye(self.dim)]) @ np.linalg.inv(edges)
        products, count = gradients @ gradients.transpose(0, 2, 1), (self.dim + 1) * (self.dim + 2)
        self.stiffness = _assembled(V, measures * products)
        self.mass = _assembled(V, measures * (1 + np.eye(self.dim + 1)) / count)
        self.weights: Floats = self.mass.sum(axis=1)
        self.highest = count * global_max(self.comm, np.einsum("caa->c", products))
        diameter = np.linalg.norm([global_max(self.comm, x) + global_max(self.comm, -x) for x in corners.T])
        self.longest_wave = float(np.pi / diameter) ** 2

    def diagonal(self, rows: Rows) -> Floats:
        return rows.diagonal(self.first_row)

    def diagonal_rows(self, values: Floats) -> Rows:
        """The rows of the diagonal matrix with these values at the owned nodes."""
        places = np.arange(len(values) + 1)
        return scipy.sparse.csr_array((values, self.first_row + places[:-1], places), shape=self.mass.shape)

    def restricted(self, rows: Rows, kept: Mask) -> Rows:
        """With zeros in the rows and columns of the owned nodes that are not `kept`. Collective."""
        dropped = np.concatenate(self.comm.allgather(self.first_row + np.flatnonzero(~kept)))
        result = rows.copy()
        result.data *= np.repeat(kept, np.diff(rows.indptr)) & ~np.isin(rows.indices, dropped)
        return result

    def with_dirichlet_nodes(self, rows: Rows, kept: Mask) -> Rows:
        """As `restricted`, but all of the diagonal stays, and with it definiteness."""
        return self.restricted(rows, kept) + self.diagonal_rows(~kept * self.diagonal(rows))


def to_petsc(comm: MPI.Comm, rows: Rows) -> PETSc.Mat:
    """The square matrix of which each rank gives its rows."""
    rows.sort_indices()
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    return PETSc.Mat().createAIJ((rows.shape, rows.shape), csr=csr, comm=comm)


def _assembled(V: FunctionSpace, matrices: Floats) -> Rows:
    """The sum of a matrix for each owned cell on all ranks."""
    index_map, cells = V.dofmap.index_map, p1.owned_cells(V)
    sizes = index_map.size_local, index_map.size_global
    cells = index_map.local_to_global(cells.ravel()).reshape(cells.shape).astype(PETSc.IntType)
    rows, columns = np.broadcast_arrays(cells[:, :, None], cells[:, None])
    matrix = PETSc.Mat().createAIJ((sizes, sizes), comm=lasting(V.mesh.comm))
    matrix.setPreallocationCOO(rows.flatten(), columns.flatten())
    matrix.setValuesCOO(matrices.ravel())
    result = scipy.sparse.csr_array(matrix.getValuesCSR()[::-1], shape=sizes)
    matrix.destroy()
    return result
