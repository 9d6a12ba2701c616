"""Solving one time step of a state equation with SNES, and one of its adjoint."""

import dolfinx
import dolfinx.fem.petsc
import numpy as np
from dolfinx.fem import Form, Function, FunctionSpace
from petsc4py import PETSc

from fracctl.equations.ufl.forms import StepForms
from fracctl.equations.ufl.inputs import owned_size
from fracctl.linear.policy import check_converged
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.parallel import global_any

# Up to this many unknowns of a scalar equation, PETSc's own LU on every rank is faster than MUMPS.
_MOST_FOR_PLAIN_LU = 10_000


def assign(function: Function, owned: Floats) -> None:
    """Set a Function's owned values, and update its ghosts."""
    function.x.array[: len(owned)] = owned
    function.x.scatter_forward()


class Assembler:
    """Assembles linear forms on one space into their owned entries."""

    def __init__(self, space: FunctionSpace) -> None:
        self._vector = Function(space).x
        self._size = owned_size(space)

    def __call__(self, form: Form | None) -> Floats:
        self._vector.array[:] = 0.0
        if form is not None:
            dolfinx.fem.assemble_vector(self._vector.array, form)
            self._vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return self._vector.array[: self._size].copy()


class StepSolver:
    """Newton's method for the new state `y`, with all else in the forms as it stands."""

    def __init__(self, forms: StepForms, y: Function, fixed: Indices, options_prefix: str) -> None:
        W = y.function_space
        self._forms, self._y, self._fixed = forms, y, fixed
        self._assemble = Assembler(W)
        self._matrix = dolfinx.fem.petsc.create_matrix(forms.jacobian)
        self._any_fixed = global_any(W.mesh.comm, len(fixed) > 0)
        self._assembled = False
        self._x, self._b = self._matrix.createVecs()
        self._boundary_values = np.zeros(len(fixed))

        self.snes = PETSc.SNES().create(W.mesh.comm)
        self.snes.setOptionsPrefix(options_prefix)
        self.snes.setFunction(self._residual, self._b.duplicate())
        self.snes.setJacobian(self._jacobian, self._matrix)
        # Convergence is quadratic, so after a step of relative size 1e-9 only rounding errors are left.
        self.snes.setTolerances(rtol=1e-12, stol=1e-9, max_it=30)
        _choose_factorisation(self.snes.getKSP(), W)
        self.snes.setFromOptions()

    def forward(self, guess: Floats, boundary_values: Floats, time: float) -> Floats:
        """The new state, which is also left in `y`."""
        self._boundary_values = boundary_values
        self._x.array[:] = guess
        self._x.array[self._fixed] = boundary_values
        self.snes.solve(None, self._x)
        check_converged(self.snes, "the state equation", time)
        assign(self._y, self._x.array_r)
        return self._x.array_r.copy()

    def transposed(self, load: Floats, time: float) -> Floats:
        """Solve with the transpose of the Jacobian at `y`. The solution is zero at the fixed unknowns."""
        self._update_matrix()
        self._b.array[:] = load
        self._b.array[self._fixed] = 0.0
        solver = self.snes.getKSP()
        solver.setOperators(self._matrix)
        solver.solveTranspose(self._b, self._x)
        check_converged(solver, "the adjoint equation", time)
        return self._x.array_r.copy()

    def _residual(self, _: PETSc.SNES, x: PETSc.Vec, result: PETSc.Vec) -> None:
        assign(self._y, x.array_r)
        values = self._assemble(self._forms.residual)
        values[self._fixed] = x.array_r[self._fixed] - self._boundary_values
        result.array[:] = values

    def _jacobian(self, _: PETSc.SNES, x: PETSc.Vec, *matrices: PETSc.Mat) -> None:
        assign(self._y, x.array_r)
        self._update_matrix()

    def _update_matrix(self) -> None:
        # PETSc factors again only when the matrix has been touched.
        if self._assembled and self._forms.jacobian_is_constant:
            return
        self._matrix.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(self._matrix, self._forms.jacobian)
        self._matrix.assemble()
        if self._any_fixed:
            self._matrix.zeroRowsColumns(
                self._fixed.astype(PETSc.IntType) + self._matrix.getOwnershipRange()[0]
            )
        self._assembled = True


def _choose_factorisation(solver: PETSc.KSP, W: FunctionSpace) -> None:
    solver.setType("preonly")
    pc = solver.getPC()
    # Systems may have zeros on the diagonal, and PETSc's own LU does not pivot.
    plain = W.value_shape == () and W.dofmap.index_map.size_global <= _MOST_FOR_PLAIN_LU
    packages = [name for name in ("mumps", "superlu_dist") if PETSc.Sys.hasExternalPackage(name)]
    if plain or not packages:
        pc.setType("lu" if W.mesh.comm.size == 1 else "redundant")
    else:
        pc.setType("lu")
        pc.setFactorSolverType(packages[0])
