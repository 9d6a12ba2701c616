"""The Jacobian of a stage, factored."""

import math
from copy import copy
from typing import Self

import numpy as np
from dolfinx.fem import FunctionSpace
from petsc4py import PETSc

from fracctl.equations.ufl.assembling import FormMatrix
from fracctl.equations.ufl.residual import Residual
from fracctl.equations.ufl.stage import StageEquation
from fracctl.linear.cholesky import nested_dissection
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.parallel import global_any, global_sum, lasting

# Up to this many unknowns of a scalar equation, PETSc's own LU on every rank is faster than MUMPS.
_MOST_FOR_PLAIN_LU = 10_000


class Jacobian:
    """`scale` ∂R/∂y, with the identity's rows and columns at the `fixed` unknowns, and its `solver`.

    It starts as that of the `first` stage at `y`. All methods are collective.
    """

    def __init__(
        self,
        F: Residual,
        W: FunctionSpace,
        fixed: Indices,
        solver: PETSc.KSP,
        first: StageEquation,
        y: Floats,
    ) -> None:
        self._comm, self._fixed, self.solver = lasting(W.mesh.comm), fixed, solver
        self.is_constant = not F.jacobian.varying
        self._form = F.jacobian
        self.matrix = FormMatrix(self._form)
        self._rows = fixed.astype(PETSc.IntType) + self.matrix.petsc.getOwnershipRange()[0]
        self._any_fixed = global_any(self._comm, len(fixed) > 0)
        # The entries are brought near 1, since PETSc's threshold for pivots is an absolute one.
        first.add_jacobian(self.matrix, y, 1.0)
        self.matrix.petsc.assemble()
        size = self.matrix.petsc.norm(PETSc.NormType.INFINITY)
        self.scale = 2.0 ** -round(math.log2(size)) if 0 < size < math.inf else 1.0
        self._assemble(first, y)
        solver.setOperators(self.matrix.petsc)
        _choose_factorisation(solver, W)

    @property
    def is_serial_lu(self) -> bool:
        """The other solvers take a communicator each, of which MPI has too few for many duplicates."""
        pc = self.solver.getPC()
        return pc.getType() == "lu" and pc.getFactorSolverType() == "petsc"

    @property
    def nbytes(self) -> float:
        """The size of the matrix, its factors and PETSc's objects, after a solve with `is_serial_lu`."""
        matrices = self.matrix.petsc, self.solver.getPC().getFactorMatrix()
        return 2**15 + 12 * sum(matrix.getInfo()["nz_allocated"] for matrix in matrices)

    def duplicate(self) -> Self:
        """One with a matrix and PETSc's LU of its own, to be updated before it is used."""
        other = copy(self)
        other.matrix, other.solver = FormMatrix(self._form), PETSc.KSP().create(self._comm)
        other.solver.setOperators(other.matrix.petsc)
        other.solver.setType("preonly")
        _use_serial_lu(other.solver.getPC())
        return other

    def update(self, stage: StageEquation, y: Floats) -> None:
        if not self.is_constant:  # PETSc factors again only when the matrix has been touched
            self._assemble(stage, y)
            self.solver.getPC().setFailedReason(0)  # PCREDUNDANT would remember a zero pivot for good

    def solve(self, load: Floats, *, transposed: bool = False) -> Floats:
        """(∂R/∂y)⁻¹ load, or the same for the transpose. It is zero at the fixed unknowns."""
        matrix = self.matrix
        np.multiply(self.scale, load, out=matrix.left)
        matrix.left[self._fixed] = 0.0
        matrix.left_vec.stateIncrease()  # PETSc caches norms, and has not seen NumPy write
        (self.solver.solveTranspose if transposed else self.solver.solve)(matrix.left_vec, matrix.right_vec)
        return matrix.right.copy()

    def rounding_error(self) -> float:
        """The relative error of a solve, by iterative refinement: about 1 if the matrix is singular."""
        load = np.random.default_rng(self._comm.rank).uniform(0.5, 1.5, len(self.matrix.left))
        solution = self.solve(load)
        if self.solver.getConvergedReason() <= 0 or global_any(self._comm, ~np.isfinite(solution)):
            return math.inf
        correction = self.solve(load - self.matrix.times(solution) / self.scale)
        size = global_sum(self._comm, np.abs(solution))
        return global_sum(self._comm, np.abs(correction)) / (size or 1.0)

    def _assemble(self, stage: StageEquation, y: Floats) -> None:
        self.matrix.petsc.zeroEntries()
        stage.add_jacobian(self.matrix, y, self.scale)
        self.matrix.petsc.assemble()
        if self._any_fixed:
            self.matrix.petsc.zeroRowsColumns(self._rows)


def _choose_factorisation(solver: PETSc.KSP, W: FunctionSpace) -> None:
    solver.setType("preonly")
    pc = solver.getPC()
    # Systems may have zeros on the diagonal, and PETSc's own LU does not pivot.
    plain = W.value_shape == () and W.dofmap.index_map.size_global <= _MOST_FOR_PLAIN_LU
    packages = [name for name in ("mumps", "superlu_dist") if PETSc.Sys.hasExternalPackage(name)]
    if packages and not plain:
        pc.setType("lu")
        pc.setFactorSolverType(packages[0])
    elif W.mesh.comm.size > 1:
        pc.setType("redundant")
    else:
        _use_serial_lu(pc)


def _use_serial_lu(pc: PETSc.PC) -> None:
    pc.setType("lu")
    pc.setFactorSolverType("petsc")
    pc.setFactorOrdering(nested_dissection())
