"""Solving the equation of a stage, and its adjoint."""

import math
import weakref
from functools import partial

import numpy as np
from dolfinx.fem import FunctionSpace
from petsc4py import PETSc

from fracctl.equations.ufl.jacobian import Jacobian
from fracctl.equations.ufl.residual import Residual
from fracctl.equations.ufl.simplified_newton import FieldNorms, simplified_newton
from fracctl.equations.ufl.stage import StageEquation
from fracctl.linear.policy import check_converged, speed_up_lu
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.parallel import global_any, lasting

# A linear equation takes a single solve if that has at most this relative error.
_ACCURATE_SOLVE = 1e-11
# A root that is found from an earlier one counts only within this relative distance of it. Further away it
# might be another one than Newton's method finds from the level before, and f would depend on earlier calls.
_NEARBY = 0.2
# For the Jacobians of single stages. Once it is used up, the other stages share one.
_MOST_BYTES_KEPT = 2**28


class StageSolver:
    """Finds the y at which a stage's residual is zero. A guess holds the values of the `fixed` unknowns.

    If the user has set PETSc options under the prefix, SNES alone solves, as they say.

    Attributes:
        jacobian: That of SNES.
        takes_one_solve: Whether a stage is linear, with a Jacobian that never changes and is solved exactly.
        gains_from_guess: Whether `solve_nearby` is worth a try.
    """

    def __init__(
        self, F: Residual, W: FunctionSpace, fixed: Indices, first: StageEquation, y: Floats, prefix: str
    ) -> None:
        self._comm, self._fixed, self._stage = lasting(W.mesh.comm), fixed, first
        self._snes = PETSc.SNES().create(W.mesh.comm)
        self._snes.setOptionsPrefix(prefix)
        self.jacobian = Jacobian(F, W, fixed, self._snes.getKSP(), first, y)
        self._x, residual = self.jacobian.matrix.petsc.createVecs()
        # Python cannot collect a cycle through SNES. The mesh would stay, with communicators of which MPI has
        # only enough for a hundred.
        weak = weakref.proxy(self)
        self._snes.setFunction(partial(StageSolver._residual, weak), residual)
        self._snes.setJacobian(partial(StageSolver._update_jacobian, weak), self.jacobian.matrix.petsc)
        # Convergence is quadratic, so after a step of relative size 1e-9 only rounding errors are left.
        self._snes.setTolerances(rtol=1e-12, stol=1e-9, max_it=30)
        self._snes.setFromOptions()

        own = tuple(f"{prefix or ''}{part}_" for part in ("snes", "ksp", "pc", "mat"))
        has_options = any(name.startswith(own) for name in PETSc.Options().getAll())
        is_linear = F.is_affine and self.jacobian.is_constant and not has_options
        self.takes_one_solve = is_linear and self.jacobian.rounding_error() <= _ACCURATE_SOLVE
        if self.takes_one_solve and self.jacobian.is_serial_lu and first.time is not None:
            speed_up_lu(self.jacobian.solver, dim=W.mesh.topology.dim)
        self.gains_from_guess = not (self.takes_one_solve or has_options)
        self._norms = FieldNorms(W)
        self._kept: dict[int, Jacobian] = {}

    def solve(self, stage: StageEquation, guess: Floats) -> Floats:
        """By Newton's method with a line search. Raises `ConvergenceError`."""
        if self.takes_one_solve:
            y = guess - self.jacobian.solve(stage.residual(guess))
            if not global_any(self._comm, ~np.isfinite(y)):
                return y
        self._stage, self._boundary_values = stage, guess[self._fixed]
        self._x.array[:] = guess
        self._snes.solve(None, self._x)
        check_converged(self._snes, "the state equation", stage.time)
        return self._x.array_r.copy()

    def solve_nearby(self, level: int, stage: StageEquation, guess: Floats, last: Floats) -> Floats | None:
        """The root close to `last`, which was this level's for another control, if it is found quickly."""
        jacobian = self._kept.get(level, self.jacobian)
        if jacobian is self.jacobian:
            jacobian.update(stage, guess)
        y = simplified_newton(stage, guess, jacobian, self._norms)
        if y is None:
            return None
        distances, sizes = self._norms(y - last, y)
        return y if math.hypot(*distances) <= _NEARBY * math.hypot(*sizes) else None

    def transposed(self, level: int, stage: StageEquation, y: Floats, load: Floats) -> Floats:
        """Solve with the transposed Jacobian at `y`, which is kept for the next control if it is small."""
        if level and level not in self._kept and self._has_room():
            self._kept[level] = self.jacobian.duplicate()
        jacobian = self._kept.get(level, self.jacobian)
        jacobian.update(stage, y)
        solution = jacobian.solve(load, transposed=True)
        check_converged(jacobian.solver, "the adjoint equation", stage.time)
        return solution

    def _has_room(self) -> bool:
        if not self.gains_from_guess or self.jacobian.is_constant or not self.jacobian.is_serial_lu:
            return False
        return not self._kept or len(self._kept) * next(iter(self._kept.values())).nbytes < _MOST_BYTES_KEPT

    def _residual(self, _: PETSc.SNES, x: PETSc.Vec, result: PETSc.Vec) -> None:
        values = self.jacobian.scale * self._stage.residual(x.array_r)
        values[self._fixed] = x.array_r[self._fixed] - self._boundary_values
        result.array[:] = values

    def _update_jacobian(self, _: PETSc.SNES, x: PETSc.Vec, *matrices: PETSc.Mat) -> None:
        self.jacobian.update(self._stage, x.array_r)
