"""Solving the equation of a stage, and its adjoint."""

from collections.abc import Iterator

from mpi4py import MPI

import numpy as np
from dolfinx.fem import FunctionSpace
from petsc4py import PETSc

from fracctl.equations.ufl.inputs import owned_size
from fracctl.equations.ufl.jacobian import Jacobian
from fracctl.equations.ufl.residual import Residual
from fracctl.equations.ufl.stage import StageEquation
from fracctl.linear.policy import check_converged
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.parallel import global_any, lasting

# The relative error that the simplified Newton method may leave in each field.
_TOLERANCE = 1e-14
# Convergence is quadratic, so after a Newton step of this relative size only rounding errors are left.
_LAST_STEP = 1e-9
# A step over the one before it: above the first the Jacobian is renewed, and above the second the guess is
# not in the region where Kantorovich's theorem gives a unique root.
_SLOW, _DIVERGING = 0.01, 0.25
_MOST_SIMPLIFIED_STEPS = 12
# A linear equation takes a single solve if that has at most this relative error.
_ACCURATE_SOLVE = 1e-11


class StageSolver:
    """Finds the y at which a stage's residual is zero. A guess holds the values of the `fixed` unknowns.

    Attributes:
        has_options: Whether the user has set PETSc options. Then SNES alone should solve, as they say.
    """

    def __init__(
        self, F: Residual, W: FunctionSpace, fixed: Indices, first: StageEquation, y: Floats, prefix: str
    ) -> None:
        self._comm, self._fixed, self._stage = lasting(W.mesh.comm), fixed, first
        self._snes = PETSc.SNES().create(W.mesh.comm)
        self._snes.setOptionsPrefix(prefix)
        self.jacobian = Jacobian(F, W, fixed, self._snes.getKSP(), first, y)
        self._x, residual = self.jacobian.matrix.createVecs()
        self._snes.setFunction(self._residual, residual)
        self._snes.setJacobian(self._update_jacobian, self.jacobian.matrix)
        self._snes.setTolerances(rtol=1e-12, stol=_LAST_STEP, max_it=30)
        self._snes.setFromOptions()
        own = tuple(f"{prefix or ''}{part}_" for part in ("snes", "ksp", "pc", "mat"))
        self.has_options = any(name.startswith(own) for name in PETSc.Options().getAll())
        self._takes_one_solve = (
            F.is_affine
            and self.jacobian.is_constant
            and not self.has_options
            and self.jacobian.rounding_error() <= _ACCURATE_SOLVE
        )
        self._fields = list(_fields(W, owned_size(W))) if W.num_sub_spaces else [slice(None)]

    def solve(self, stage: StageEquation, guess: Floats) -> Floats:
        """By Newton's method with a line search. Raises `ConvergenceError`."""
        if self._takes_one_solve:
            y = guess - self.jacobian.solve(stage.residual(guess))
            if not global_any(self._comm, ~np.isfinite(y)):
                return y
        self._stage, self._boundary_values = stage, guess[self._fixed]
        self._x.array[:] = guess
        self._snes.solve(None, self._x)
        check_converged(self._snes, "the state equation", stage.time)
        return self._x.array_r.copy()

    @property
    def gains_from_guess(self) -> bool:
        """Whether `solve_nearby` is worth a try."""
        return not (self._takes_one_solve or self.has_options)

    def solve_nearby(self, stage: StageEquation, guess: Floats) -> Floats | None:
        """By the simplified Newton method, which keeps its factorisation. None unless it converges fast."""
        y, before, renew = guess.copy(), None, True
        for _ in range(_MOST_SIMPLIFIED_STEPS):
            if renew:
                self.jacobian.update(stage, y)
            step = self.jacobian.solve(stage.residual(y))
            y -= step
            steps, sizes = self.field_norms(step, y)
            if self.jacobian.solver.getConvergedReason() <= 0 or not np.isfinite(sizes).all():
                return None
            if before is None:
                if (steps <= _LAST_STEP * sizes).all() and not self.jacobian.is_constant:
                    return y
                before, renew = steps, False
                continue
            rates = steps / np.maximum(before, steps / 2 + np.finfo(float).tiny)
            # A field that is zero but for rounding errors stalls at those of the others.
            stalled = (rates > _DIVERGING) & (steps <= 100 * _TOLERANCE * sizes.max())
            unfinished = (rates * steps > _TOLERANCE * sizes) & ~stalled
            if not unfinished.any():
                return y
            if rates[unfinished].max() > _DIVERGING:
                return None
            before, renew = steps, rates[unfinished].max() > _SLOW
        return None

    def transposed(self, stage: StageEquation, y: Floats, load: Floats) -> Floats:
        """Solve with the transpose of the Jacobian at `y`."""
        self.jacobian.update(stage, y)
        solution = self.jacobian.solve(load, transposed=True)
        check_converged(self.jacobian.solver, "the adjoint equation", stage.time)
        return solution

    def field_norms(self, *vectors: Floats) -> Floats:
        """For each vector, the Euclidean norm of each scalar field: these may have quite different units."""
        with np.errstate(over="ignore", invalid="ignore"):
            squares = np.array([[v[field] @ v[field] for field in self._fields] for v in vectors])
        self._comm.Allreduce(MPI.IN_PLACE, squares)
        return np.sqrt(squares)

    def _residual(self, _: PETSc.SNES, x: PETSc.Vec, result: PETSc.Vec) -> None:
        values = self.jacobian.scale * self._stage.residual(x.array_r)
        values[self._fixed] = x.array_r[self._fixed] - self._boundary_values
        result.array[:] = values

    def _update_jacobian(self, _: PETSc.SNES, x: PETSc.Vec, *matrices: PETSc.Mat) -> None:
        self.jacobian.update(self._stage, x.array_r)


def _fields(space: FunctionSpace, owned: int) -> Iterator[Indices | slice]:
    """The owned unknowns of each subspace that has none itself."""
    for index in range(space.num_sub_spaces):
        yield from _fields(space.sub(index), owned)
    if not space.num_sub_spaces:
        unknowns = np.unique(space.dofmap.list)
        yield unknowns[unknowns < owned]
