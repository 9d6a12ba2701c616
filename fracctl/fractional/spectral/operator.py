"""M (M⁻¹K)^s = Σ_k K (a_k K + b_k M)⁻¹ M for the Dirichlet stiffness and mass matrices K and M."""

from collections.abc import Iterator

from mpi4py import MPI

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from fracctl.fractional.shell import SymmetricOperator
from fracctl.fractional.spectral.rational import resolvent_coefficients
from fracctl.fractional.triangulation import Triangulation
from fracctl.linear.policy import check_converged, positive_definite_solver
from fracctl.runtime.arrays import Floats, Mask

_OPTIONS_PREFIX = "fracctl_spectral_"
_COLUMN_BATCH = 64


class Resolvents:
    """The sparse matrices, whole, in the function space's numbering, with zeros for boundary nodes."""

    def __init__(self, mesh: Triangulation, on_boundary: Mask, s: float, rtol: float) -> None:
        dim, products = mesh.dim, mesh.gradients @ mesh.gradients.transpose(0, 2, 1)
        self.mesh, self.s = mesh, s
        self.rows = mesh.dofs[mesh.owned]
        self.scale = mesh.unit ** (dim - 2 * s)
        self._fixed = scipy.sparse.diags_array(on_boundary.astype(float))
        self.stiffness = self._interior(products, on_boundary)
        self.mass = self._interior((1 + np.eye(dim + 1)) / ((dim + 1) * (dim + 2)), on_boundary)
        # The bounding box has a smaller first eigenvalue than the mesh, and some cell a larger last one.
        lowest = np.sum((np.pi / np.ptp(mesh.points[:, :dim], axis=0)) ** 2)
        highest = (dim + 1) * (dim + 2) * np.einsum("caa->c", products).max()
        self._coefficients = resolvent_coefficients(s, lowest, highest, rtol / 2)

    def _interior(self, means: Floats, on_boundary: Mask) -> scipy.sparse.csr_array:
        mesh = self.mesh
        inside = ~on_boundary[mesh.dofs[mesh.cells]]
        matrix = mesh.assemble(means * mesh.measures[:, None, None] * inside[:, :, None] * inside[:, None])
        return matrix[mesh.nodes][:, mesh.nodes]

    def solvers(self, comm: MPI.Comm, rows: slice | np.ndarray) -> Iterator[PETSc.KSP]:
        for a, b in zip(*self._coefficients, strict=True):
            size = a + b  # the terms' weights differ widely, so the rows of boundary nodes follow them
            matrix = to_petsc(comm, (a * self.stiffness + b * self.mass + size * self._fixed).tocsr()[rows])
            matrix.setOption(PETSc.Mat.Option.SPD, True)
            yield positive_definite_solver(matrix, matrix, dim=self.mesh.dim, options_prefix=_OPTIONS_PREFIX)


def to_petsc(comm: MPI.Comm, rows: scipy.sparse.csr_array) -> PETSc.Mat:
    """The square matrix of which each rank gives its rows."""
    rows.sort_indices()
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    return PETSc.Mat().createAIJ((rows.shape, rows.shape), csr=csr, comm=comm)


def spectral_columns(resolvents: Resolvents) -> Floats:
    """This rank's rows in the layout of a dense matrix. It solves for them alone, a factor at a time."""
    matrix = np.zeros((resolvents.mesh.size, len(resolvents.rows)))
    for solver in resolvents.solvers(MPI.COMM_SELF, slice(None)):
        for start in range(0, len(resolvents.rows), _COLUMN_BATCH):
            batch = slice(start, start + _COLUMN_BATCH)
            block = resolvents.mass[resolvents.rows[batch]].toarray()
            given = PETSc.Mat().createDense(block.shape[::-1], array=block.ravel(), comm=MPI.COMM_SELF)
            solved = given.duplicate()
            solver.matSolve(given, solved)
            check_converged(solver, "a resolvent of the Laplacian")
            matrix[:, batch] += resolvents.scale * (resolvents.stiffness @ solved.getDenseArray())
        solver.destroy()
    return matrix


class SpectralOperator(SymmetricOperator):
    """The matrix-free form. Its diagonal is M_ii^(1−s) K_ii^s, an upper bound by Jensen's inequality."""

    def __init__(self, resolvents: Resolvents) -> None:
        comm, rows, s = resolvents.mesh.comm, resolvents.rows, resolvents.s
        self._stiffness = to_petsc(comm, resolvents.scale * resolvents.stiffness[rows])
        self._mass = to_petsc(comm, resolvents.mass[rows])
        self._solvers = list(resolvents.solvers(comm, rows))
        for solver in self._solvers:
            solver.setUp()
        self._vectors = [self._mass.createVecRight() for _ in range(3)]
        self.diagonal = (
            resolvents.scale
            * (resolvents.mass.diagonal() ** (1 - s) * resolvents.stiffness.diagonal() ** s)[rows]
        )

    def apply(self, x: Floats) -> Floats:
        work, load, total = self._vectors
        work.array_w[:] = x
        self._mass.mult(work, load)
        total.zeroEntries()
        for solver in self._solvers:
            solver.solve(load, work)
            check_converged(solver, "a resolvent of the Laplacian")
            total.axpy(1.0, work)
        self._stiffness.mult(total, work)
        return work.array_r
