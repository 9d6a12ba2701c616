"""The low end of the Laplace–Beltrami operator's spectrum: its kernel, and its first positive eigenvalue."""

from dataclasses import dataclass
from typing import Self

from mpi4py import MPI

import numpy as np
import scipy.sparse
from dolfinx.fem import FunctionSpace
from petsc4py import PETSc

from fracctl.fractional.laplace_beltrami import LaplaceBeltrami, to_petsc
from fracctl.linear.policy import check_converged, positive_definite_solver
from fracctl.mesh.geometry import flat_frame, is_flat
from fracctl.runtime.arrays import Floats, Indices, Mask
from fracctl.runtime.parallel import global_any, global_max, lasting
from fracctl.spaces.p1 import node_points
from fracctl.spaces.p1_components import label_components

OPTIONS_PREFIX = "fracctl_spectral_"


def floating_components(V: FunctionSpace, fixed: Mask) -> tuple[Indices, int]:
    """The components with no `fixed` node, whose constants are the kernel: labels or −1, and their number."""
    labels, total = label_components(V, np.ones(len(fixed), dtype=bool))
    floats = lasting(V.mesh.comm).allreduce(np.bincount(labels[fixed], minlength=total)) == 0
    return np.where(floats, np.cumsum(floats) - 1, -1)[labels], int(floats.sum())


@dataclass(frozen=True, eq=False)
class Constants:
    """The kernel: for each component a column that is 1 on it, and the uniform load of sum 1 there."""

    comm: MPI.Intracomm
    indicators: scipy.sparse.csr_array
    loads: scipy.sparse.csr_array

    @classmethod
    def of(cls, laplace: LaplaceBeltrami, labels: Indices, total: int) -> Self:
        nodes = np.flatnonzero(labels >= 0)
        weights, places, shape = laplace.weights[nodes], (nodes, labels[nodes]), (len(labels), total)
        measures = laplace.comm.allreduce(np.bincount(labels[nodes], weights, total).astype(float))
        return cls(
            laplace.comm,
            scipy.sparse.csr_array((np.ones(len(nodes)), places), shape=shape),
            scipy.sparse.csr_array((weights / measures[labels[nodes]], places), shape=shape),
        )

    def gathered(self) -> "Constants":
        """For vectors of which each rank holds all."""
        whole = (scipy.sparse.vstack(self.comm.allgather(rows)) for rows in (self.indicators, self.loads))
        return Constants(MPI.COMM_SELF, *whole)

    def balanced(self, load: Floats) -> Floats:
        """The load, or columns of loads, less the uniform one that has the same sum on each component."""
        if self.loads.shape[1] == 0:
            return load
        return load - self.loads @ self.comm.allreduce(self.indicators.T @ load)


def lowest_eigenvalue(laplace: LaplaceBeltrami, fixed: Mask, labels: Indices) -> float:
    """A lower bound on the positive eigenvalues. `labels` are those of the floating components."""
    comm, mesh = laplace.comm, laplace.V.mesh
    points = node_points(laplace.V)[: len(fixed)]
    if not global_any(comm, labels >= 0) and is_flat(mesh):
        # The bounding box has a smaller first Dirichlet eigenvalue than the mesh.
        axes = (points @ flat_frame(mesh)).T
        return sum((np.pi / (global_max(comm, x) + global_max(comm, -x))) ** 2 for x in axes)

    # With one node of each floating component fixed too, the first eigenvalue is at most the one sought.
    kept = ~fixed
    kept[_first_nodes(comm, points, labels)] = False
    matrix = to_petsc(comm, laplace.with_dirichlet_nodes(laplace.stiffness, kept))
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    solver = positive_definite_solver(matrix, matrix, dim=laplace.dim, options_prefix=OPTIONS_PREFIX)
    torsion, load = matrix.createVecs()
    load.array_w[:] = kept * laplace.weights
    solver.solve(load, torsion)
    check_converged(solver, "the Laplacian's torsion problem")
    solver.destroy()
    # That eigenvalue is at least 1 / max v for −Δv = 1, by the maximum principle. Obtuse cells lack that
    # principle, for which the 2 allows.
    return 1 / max(2 * global_max(comm, torsion.array_r), 2 / laplace.highest)


def _first_nodes(comm: MPI.Intracomm, points: Floats, labels: Indices) -> Indices:
    """The owned ones among the first nodes of the components by position, on any number of ranks alike."""

    def firsts(keys: Floats) -> Indices:
        order = np.lexsort(keys.T)
        return order[np.unique(keys[order, -1], return_index=True)[1]]

    nodes = np.flatnonzero(labels >= 0)
    keys = np.column_stack([nodes, np.full(len(nodes), comm.rank), points[nodes], labels[nodes]])
    keys = np.concatenate(comm.allgather(keys[firsts(keys)]))
    nodes, ranks = keys[firsts(keys), :2].T.astype(int)
    return nodes[ranks == comm.rank]
