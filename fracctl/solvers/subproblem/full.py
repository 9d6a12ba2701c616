"""The subproblem as the paper solves it: semismooth Newton on the Fischer–Burmeister system, by SNES/VI."""

import math

import numpy as np
from petsc4py import PETSc

from fracctl.problem.feasible import Interval
from fracctl.problem.problem import Problem
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_sum, require_memory
from fracctl.solvers.subproblem.complementarity import ComplementaritySystem
from fracctl.solvers.subproblem.elimination import NewtonMatrix
from fracctl.solvers.subproblem.model import Model, Step
from fracctl.solvers.subproblem.petsc import AsksItsMatrix, blaming_options, failure, shell_matrix

# SNES/VI takes a pair below an absolute 1e-6 as (0, 0). Unknowns of this norm make that rounding.
_UNKNOWNS = 1e10
_ROUNDING = 1e-14
# What is within the residual of a bound is put on it, and with a looser solve that can be all of w.
_LOOSEST_RTOL = 1e-6
_MAX_NEWTON = 2000
_RESTART = 30
# A Newton direction d must lower the merit function at a rate of _DESCENT · |d|^_POWER, in relative units.
_DESCENT, _POWER = 1e-10, 2.1
_SUFFICIENT_DECREASE = 1e-4
_HALVINGS = 40
_MEMORY = 5


class FullSolver:
    """Minimises models of one problem, or of problems that differ from it in γ and p only.

    SNES forms the Fischer–Burmeister function Φ and its Jacobian. The linear solver is flexible GMRES,
    preconditioned by block elimination, so only a system of the size of w is solved with the dense block
    (under the prefix "envelope_"). With lumped mass the elimination is exact.

    Attributes:
        gradient_steps: How often the gradient of ½ |Φ|² was taken in place of the Newton direction.
    """

    def __init__(self, problem: Problem, prefix: str) -> None:
        if not isinstance(problem.limits, Interval):
            raise InputError(
                'subproblem = "full" has a multiplier for each of the bounds −w ≤ u ≤ w, which a vector '
                'control lacks; use "condensed"'
            )
        self._problem, self._limits, self._prefix = problem, problem.limits, prefix
        self._options = PETSc.Options(prefix or None)
        self.gradient_steps = 0
        U = problem.U
        size = (3 * U.shape[0] + 1) * U.shape[1]
        vectors = 40 + (2 * _RESTART if U.mass == "consistent" else 0)
        require_memory(
            U.comm, 8.0 * vectors * size, purpose="the full subproblem", advice="Use the condensed one."
        )
        self._newton = NewtonMatrix(problem, prefix, lambda: self._snes.getFunctionNorm() / _UNKNOWNS)
        self._jacobian = shell_matrix(U.comm, size, self._newton)
        self._vectors = [self._jacobian.createVecLeft() for _ in range(7)]
        self._x, self._lower, self._upper, residual, self._trial, self._phi, self._gradient = self._vectors
        self._snes = snes = PETSc.SNES().create(U.comm)
        snes.setOptionsPrefix(prefix or None)
        snes.setType("vinewtonssls")
        snes.setFunction(self._form_equations, residual)
        snes.setJacobian(lambda *_: None, self._jacobian)
        snes.setTolerances(stol=0.0, max_it=_MAX_NEWTON)
        snes.setDivergenceTolerance(PETSc.UNLIMITED)
        snes.setMaxFunctionEvaluations(PETSc.UNLIMITED)
        snes.setMaxKSPFailures(_MAX_NEWTON)
        snes.getLineSearch().setType("none")
        snes.setLineSearchPreCheck(self._globalise)
        snes.ksp.setType("fgmres")
        snes.ksp.setGMRESRestart(_RESTART)
        snes.ksp.setTolerances(rtol=1e-4, max_it=10 * _RESTART)
        snes.ksp.getPC().setType("python")
        snes.ksp.getPC().setPythonContext(AsksItsMatrix())
        with blaming_options(prefix):
            snes.setFromOptions()

    def destroy(self) -> None:
        """Free the PETSc objects, on all ranks together."""
        for item in (self._snes, self._jacobian, *self._vectors):
            item.destroy()
        self._newton.release()

    def solve(self, model: Model, u: Floats, w: Floats, *, rtol: float = 1e-10) -> Step:
        """Minimise the model from (u, w), until |Φ| has fallen by `rtol` or to rounding."""
        return self._solve(model, u, w, rtol, lumped=self._problem.U.mass == "lumped")

    def solve_lumped(self, model: Model, w: Floats, *, rtol: float = 1e-10) -> Step:
        """`solve`, with ‖u − centre‖ taken in the lumped norm whatever the problem's mass."""
        return self._solve(model, model.centre, w, rtol, lumped=True)

    def _solve(self, model: Model, u: Floats, w: Floats, rtol: float, *, lumped: bool) -> Step:
        self._newton.system = system = ComplementaritySystem(self._problem, model, lumped=lumped)
        if system.amplitude == 0:
            return Step(np.zeros_like(u), np.zeros_like(w), 0, 0)
        self._unit = math.sqrt(global_sum(self._problem.U.comm, model.centre**2)) / _UNKNOWNS
        self._x.array[:] = system.first_guess(u, w) / self._unit
        for vector, bound in zip((self._lower, self._upper), system.bounds(), strict=True):
            vector.array[:] = np.clip(bound / self._unit, PETSc.NINFINITY, PETSc.INFINITY)
        self._snes.setVariableBounds(self._lower, self._upper)
        accuracy = self._run_snes(min(rtol, _LOOSEST_RTOL)) * self._unit
        u, y1, y2, w = system.split(self._x.array_r * self._unit)
        u, w = self._made_feasible(u + y1 - y2, w, accuracy)
        return Step(u, w, self._snes.getIterationNumber(), self._newton.krylov)

    def _run_snes(self, rtol: float) -> float:
        """Solve, and return the residual that was asked for."""
        snes = self._snes
        self._merits: list[float] = []
        self._newton.krylov = 0
        relative = self._options.getReal("snes_rtol", rtol) * min(self._natural_residual(), _UNKNOWNS)
        wanted = max(relative, self._options.getReal("snes_atol", _ROUNDING * _UNKNOWNS))
        snes.setTolerances(rtol=0.0, atol=wanted)
        with blaming_options(self._prefix):
            snes.solve(None, self._x)
        residual = self._natural_residual()
        # Options can make SNES report success without a test, so the residual has the last word.
        if snes.getConvergedReason() <= 0 or not residual <= 10 * wanted:
            raise failure(snes, residual / _UNKNOWNS, wanted / _UNKNOWNS)
        return wanted

    def _natural_residual(self) -> float:
        """|x − P(x − F(x))|, which is within a factor of 2 of |Φ|."""
        x = self._x.array_r
        equations = self._newton.system.equations(x * self._unit) / self._unit
        residual = np.clip(equations, x - self._upper.array_r, x - self._lower.array_r)
        return math.sqrt(global_sum(self._problem.U.comm, residual @ residual))

    def _made_feasible(self, unconstrained: Floats, w: Floats, accuracy: float) -> tuple[Floats, Floats]:
        """Newton's iterates meet the constraints only in the limit: put them on the bounds that hold."""
        cost, limits = self._newton.system.cost, self._limits
        w = np.where(self._newton.system.pushed_down & (w <= 10 * accuracy), 0.0, w)
        w = np.where(w >= cost.upper - 10 * accuracy, cost.upper, np.maximum(w, 0.0))
        if cost.separable:  # the smallest of the minimisers
            w = np.minimum(w, limits.envelope(unconstrained))
        return limits.clip(unconstrained, w), w

    def _form_equations(self, _: PETSc.SNES, x: PETSc.Vec, equations: PETSc.Vec) -> None:
        equations.array[:] = self._newton.system.equations(x.array_r * self._unit) / self._unit

    def _globalise(self, x: PETSc.Vec, y: PETSc.Vec) -> bool:
        """Turn Newton's step −y into one that lowers ½ |Φ|², or fall back on that function's gradient."""
        self._merits.append(self._merit(x))
        self._jacobian.multTranspose(self._phi, self._gradient)
        slope, length = self._gradient.dot(y), y.norm() / _UNKNOWNS
        descends = slope >= _DESCENT * length**_POWER * _UNKNOWNS**2
        if not (self._snes.ksp.getConvergedReason() > 0 and descends and self._shorten(x, y, slope)):
            self.gradient_steps += 1
            self._gradient.copy(y)
            if not self._shorten(x, y, y.dot(y)):
                y.zeroEntries()
        return True

    def _shorten(self, x: PETSc.Vec, y: PETSc.Vec, slope: float) -> bool:
        """Armijo's rule, against the worst of the last few iterates so that full steps are rarely refused."""
        reference = max(self._merits[-_MEMORY:])
        for halvings in range(_HALVINGS):
            self._trial.waxpy(-1.0, y, x)
            if self._merit(self._trial) <= reference - _SUFFICIENT_DECREASE * slope / 2**halvings:
                return True
            y.scale(0.5)
        return False

    def _merit(self, x: PETSc.Vec) -> float:
        self._snes.computeFunction(x, self._phi)  # while it solves, SNES/VI puts Φ in the function's place
        return 0.5 * self._phi.norm() ** 2
