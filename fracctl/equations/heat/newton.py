"""One stage of the nonlinear heat equation:  rate · heat(y⁰, y) + K(t) y + N(t, y) = load.

Newton's method solves it. GMRES solves each linear system, preconditioned by the factor of a positive
definite matrix near the Jacobian, which is kept for as long as it serves.
"""

import math

import numpy as np
from petsc4py import PETSc

from fracctl.equations.heat.laws import NoTemperatureError
from fracctl.equations.heat.nonlinear_terms import add_diagonal
from fracctl.equations.heat.terms import HeatTerms
from fracctl.equations.schemes import Instant
from fracctl.linear.policy import check_converged, positive_definite_solver
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError
from fracctl.runtime.parallel import global_max, global_sum

# Errors relative to the largest temperature: the one that is aimed at, and a step that may be all rounding.
_TOLERANCE, _ROUNDING = 1e-13, 1e-9
_NEWTON_RTOL, _ADJOINT_RTOL = 1e-6, 1e-12
_MAX_NEWTON, _MAX_HALVINGS, _MAX_KRYLOV = 100, 40, 300
# The factor is renewed when GMRES gains less than a digit in so many iterations.
_ITERATIONS_A_DIGIT = 1.5


class StageSolver:
    """`rate` is the inverse of a stage's length, or 0 for a steady problem. All methods are collective."""

    def __init__(self, terms: HeatTerms, rate: float, options_prefix: str) -> None:
        self._terms, self._rate, self._options_prefix = terms, rate, options_prefix
        self._comm = terms.Y.comm
        self._jacobian, self._definite = (terms.stage_matrix(rate, None) for _ in range(2))
        self._x, self._b = self._jacobian.createVecs()
        self._solver: PETSc.KSP | None = None
        self._is_stale = True

    def heat(self, old: Floats, new: Floats) -> Floats:
        """What it takes to go from one temperature to the other."""
        heat = self._terms.stored(new - old)
        return heat if self._terms.storage is None else heat + self._terms.storage.heat(old, new)

    def loss(self, when: Instant, y: Floats) -> Floats:
        """K(t) y + N(t, y)."""
        loss = self._terms.conducted(when, y)
        for term in self._terms.nonlinear:
            loss += term.loss(when, y)
        return loss

    def loss_transposed(self, when: Instant, y: Floats, adjoint: Floats) -> Floats:
        """The transpose of the derivative of `loss`, applied to `adjoint`."""
        matrix = self._terms.stage_matrix(0.0, when, self._jacobian)
        for term in self._terms.nonlinear:
            term.add_derivative(when, y, matrix)
        self._x.array_w[:] = adjoint
        matrix.multTranspose(self._x, self._b)
        return self._b.array_r.copy()

    def solve(self, when: Instant, old: Floats, load: Floats, guess: Floats) -> Floats:
        """The stage's temperature. Raises `ConvergenceError` if there is none near `guess`."""
        y = guess.copy()
        y[self._terms.fixed] = when.of(self._terms.surroundings.temperature)[self._terms.fixed]
        try:
            return self._newton(when, old, load, y)
        except NoTemperatureError as error:
            at = "" if when.reported is None else f" at t = {when.reported:g}"
            raise ConvergenceError(f"the heat equation could not be solved{at}: {error}") from None

    def solve_transposed(self, when: Instant, old: Floats, y: Floats, source: Floats) -> Floats:
        """Solve with the transpose of the Jacobian at y. The solution is zero at the fixed nodes."""
        return self._linear_solve(when, old, y, source, transposed=True)

    def _newton(self, when: Instant, old: Floats, load: Floats, y: Floats) -> Floats:
        residual, last = self._residual(when, old, load, y), 0.0
        for _ in range(_MAX_NEWTON):
            step = self._linear_solve(when, old, y, -residual, transposed=False)
            size, scale = global_max(self._comm, np.abs(step)), global_max(self._comm, np.abs(y + step))
            # If the steps go on shrinking as they just did, size²/last is about what this one leaves.
            if size <= _ROUNDING * scale or size**2 <= _TOLERANCE * scale * last:
                return y + step
            if self._is_rounding(residual, y):
                return y
            y, residual, whole = self._damped(when, old, load, y, step, residual)
            last = size if whole else 0.0
        raise NoTemperatureError(f"Newton's method did not converge in {_MAX_NEWTON} steps")

    def _damped(
        self, when: Instant, old: Floats, load: Floats, y: Floats, step: Floats, residual: Floats
    ) -> tuple[Floats, Floats, bool]:
        """The first point along the halved step with a smaller residual, and whether it is the whole step."""
        before = self._norm(residual)
        failure = NoTemperatureError(
            "no Newton step lowers the residual; the temperature may be running away"
        )
        for halvings in range(_MAX_HALVINGS):
            trial = y + step / 2**halvings
            try:
                residual = self._residual(when, old, load, trial)
            except NoTemperatureError as error:
                failure = error
                continue
            if self._norm(residual) < before:
                return trial, residual, halvings == 0
        raise failure

    def _residual(self, when: Instant, old: Floats, load: Floats, y: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):  # a step that overflows is halved
            residual = self.loss(when, y) - load
            if self._rate:
                residual += self._rate * self.heat(old, y)
        residual[self._terms.fixed] = 0.0
        return residual

    def _is_rounding(self, residual: Floats, y: Floats) -> bool:
        """If little cools a steady part, a residual that is all rounding still gives a large step."""
        terms = self._jacobian.getDiagonal().array_r * y
        return self._norm(residual) <= math.ulp(1.0) ** 2 * self._norm(terms)

    def _norm(self, residual: Floats) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            return global_sum(self._comm, residual**2 / self._terms.Y.node_weights)

    def _linear_solve(
        self, when: Instant, old: Floats, y: Floats, rhs: Floats, *, transposed: bool
    ) -> Floats:
        self._linearise(when, old, y, self._jacobian, definite=False)
        self._b.array_w[:] = rhs
        self._b.array[self._terms.fixed] = 0.0
        rtol = _ADJOINT_RTOL if transposed else _NEWTON_RTOL
        while True:
            solver, is_fresh = self._preconditioned(when, old, y)
            solver.setTolerances(rtol=rtol)
            (solver.solveTranspose if transposed else solver.solve)(self._b, self._x)
            # Multigrid is never exact, so it is renewed only when it fails.
            slow = solver.getIterationNumber() > -_ITERATIONS_A_DIGIT * math.log10(rtol)
            failed = solver.getConvergedReason() <= 0
            self._is_stale = failed or (slow and not is_fresh and solver.getPC().getType() != "gamg")
            if is_fresh or not failed:
                break
        check_converged(
            solver, "the heat equation's adjoint" if transposed else "the heat equation", when.reported
        )
        solution = self._x.array_r.copy()
        solution[self._terms.fixed] = 0.0
        return solution

    def _preconditioned(self, when: Instant, old: Floats, y: Floats) -> tuple[PETSc.KSP, bool]:
        """The solver, and whether its preconditioner was made for this y."""
        renew = self._is_stale
        if renew:
            self._linearise(when, old, y, self._definite, definite=True)
            self._definite.setOption(PETSc.Mat.Option.SPD, True)
        if self._solver is None:
            self._solver = positive_definite_solver(
                self._jacobian,
                self._definite,
                dim=self._terms.Y.dim,
                options_prefix=self._options_prefix,
                krylov="gmres",
            )
            self._solver.setTolerances(max_it=_MAX_KRYLOV)
        return self._solver, renew

    def _linearise(self, when: Instant, old: Floats, y: Floats, matrix: PETSc.Mat, *, definite: bool) -> None:
        terms = self._terms
        terms.stage_matrix(self._rate, when, matrix)
        if terms.storage is not None:
            slope = terms.storage.slopes(old, y)[1]
            add_diagonal(matrix, self._rate * (np.abs(slope) if definite else slope))
        for term in terms.nonlinear:
            term.add_derivative(when, y, matrix, definite=definite)
        terms.constrain(matrix)
