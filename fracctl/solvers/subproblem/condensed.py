"""The subproblem in w alone, solved by SNES's reduced-space Newton method for bounds."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from fracctl.problem.problem import Problem
from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_any, global_sum
from fracctl.solvers.subproblem.energy import CondensedEnergy
from fracctl.solvers.subproblem.model import Model, Step
from fracctl.solvers.subproblem.petsc import (
    AsksItsMatrix,
    SubproblemError,
    blaming_options,
    failure,
    prefer_energy_norm,
    shell_matrix,
)
from fracctl.solvers.subproblem.preconditioner import EnvelopePreconditioner

# SNES/VI calls a bound active within an absolute 1e-8. Unknowns of this size make that rounding.
_UNKNOWNS = 1e6
_ACTIVE = 1e-8
_ROUNDING = 1e-14
_MAX_NEWTON = 2000
_MAX_PROXIMAL = 1000
_KRYLOV_RTOL = 1e-4


class CondensedSolver:
    """Minimises models of one problem, or of problems that differ from it in γ and p only.

    SNES sees w and the gradient scaled by the root of the Hessian's largest diagonal and by the size of
    the data, so its residuals are relative and have no units.
    """

    def __init__(self, problem: Problem, prefix: str) -> None:
        self._problem, self._prefix = problem, prefix
        self._options = PETSc.Options(prefix or None)
        U = problem.U
        self._jacobian = shell_matrix(U.comm, U.shape[-1], _Hessian(self, np.arange(U.shape[-1])))
        self._x, self._lower, self._upper, self._residual = (self._jacobian.createVecLeft() for _ in range(4))
        self._lower.zeroEntries()
        self._snes = snes = PETSc.SNES().create(U.comm)
        snes.setOptionsPrefix(prefix or None)
        snes.setType("vinewtonrsls")
        snes.setFunction(self._form_residual, self._residual)
        snes.setJacobian(self._form_jacobian, self._jacobian)
        snes.setTolerances(stol=1e-16, max_it=_MAX_NEWTON)
        snes.setDivergenceTolerance(PETSc.UNLIMITED)
        snes.getLineSearch().setType("none")
        snes.setLineSearchPreCheck(self._search_line)
        snes.ksp.setType("cg")
        self.preconditioner = EnvelopePreconditioner(problem, prefix)
        snes.ksp.getPC().setType("python")
        snes.ksp.getPC().setPythonContext(AsksItsMatrix())
        with blaming_options(prefix):
            snes.setFromOptions()
        prefer_energy_norm(snes.ksp)

    def destroy(self) -> None:
        """Free the PETSc objects, on all ranks together."""
        vectors = (self._x, self._lower, self._upper, self._residual)
        for item in (self._snes, self._jacobian, self.preconditioner, *vectors):
            item.destroy()

    def solve(self, model: Model, u: Floats, w: Floats, *, rtol: float = 1e-10) -> Step:
        """Minimise the model from (u, w), until its residual has fallen by `rtol` or to rounding."""
        if self._problem.U.mass == "lumped":
            return self.solve_lumped(model, w, rtol=rtol)
        return self._solve_consistent(model, u, w, rtol)

    def solve_lumped(self, model: Model, w: Floats, *, rtol: float = 1e-10) -> Step:
        """`solve`, with ‖u − centre‖ taken in the lumped norm whatever the problem's mass."""
        self.energy = energy = CondensedEnergy(self._problem, model, w)
        root = np.sqrt(energy.largest_diagonal)
        size = self._norm(energy.pull_at_zero / root)
        if not math.isfinite(size):
            raise SubproblemError("the subproblem has data that is not finite")
        if size == 0:
            return Step(np.zeros_like(model.centre), np.zeros_like(w), 0, 0, np.zeros_like(w))
        self.w_unit, self.gradient_unit = size / (_UNKNOWNS * root), size * root
        self._run_snes(rtol)
        taken_for_zero = (energy.w > 0) & (energy.w <= 10 * _ACTIVE * self.w_unit)
        w = energy.relaxed(taken_for_zero)
        steps = self._snes.getIterationNumber(), self._snes.getLinearSolveIterations()
        return Step(self._problem.limits.clip(model.centre, w[energy.nodes]), w, *steps, energy.Hw)

    def _run_snes(self, rtol: float) -> None:
        snes, energy = self._snes, self.energy
        self._x.array[:] = self._expected = energy.w / self.w_unit
        self._upper.array[:] = np.minimum(energy.upper / self.w_unit, PETSc.INFINITY)
        snes.setVariableBounds(self._lower, self._upper)
        rtol = self._options.getReal("snes_rtol", rtol)
        relative = rtol * min(self._projected_residual(), 1.0)
        self._wanted = max(relative, self._options.getReal("snes_atol", self._rounding()))
        snes.setTolerances(rtol=0.0, atol=self._wanted)
        with blaming_options(self._prefix):
            snes.solve(None, self._x)
        self._follow(self._x.array_r)
        residual = self._projected_residual()
        # Options can make SNES report success without a test, so the residual has the last word.
        if snes.getConvergedReason() <= 0 or not residual <= 10 * max(self._wanted, self._rounding()):
            raise failure(snes, residual, self._wanted)

    def _solve_consistent(self, model: Model, u: Floats, w: Floats, rtol: float) -> Step:
        """Accelerated proximal steps in the lumped norm, which is within a known factor of the true one."""
        U = self._problem.U
        root = math.sqrt(3 * (U.dim + 2))
        weights = self._problem.limits.spread(np.outer(U.time_weights, U.node_weights))
        ahead, wanted, newton, krylov = u, None, 0, 0
        for _ in range(_MAX_PROXIMAL):
            centre = ahead - U.apply_mass(ahead - model.centre) / weights
            step = self.solve_lumped(replace(model, centre=centre, Hw=None), w, rtol=min(rtol**0.5, 1e-2))
            newton, krylov = newton + step.newton, krylov + step.krylov
            change = self._norm(np.sqrt(weights) * np.hypot(step.u - ahead, step.w - w))
            wanted = wanted or max(rtol * change, 10 * _ROUNDING * self._norm(np.sqrt(weights) * centre))
            if change <= wanted:
                return Step(step.u, step.w, newton, krylov)
            ahead, u, w = step.u + (root - 1) / (root + 1) * (step.u - u), step.u, step.w
        raise failure(self._snes, change, wanted or 0.0)

    def _norm(self, values: Floats) -> float:
        return math.sqrt(global_sum(self._problem.U.comm, np.vdot(values, values)))

    def _rounding(self) -> float:
        return _ROUNDING * max(1.0, self._norm(self._expected) / _UNKNOWNS)

    def _projected_residual(self) -> float:
        x, residual = self._expected, self.energy.gradient / self.gradient_unit
        movable = np.where(residual > 0, x > _ACTIVE, x < self._upper.array_r - _ACTIVE)
        return self._norm(residual * movable)

    def _follow(self, x: Floats) -> None:
        """Move the energy to x, if SNES has gone elsewhere than our line search said."""
        if global_any(self._problem.U.comm, x != self._expected):
            self._expected = x.copy()
            self.energy.move_to(np.clip(x * self.w_unit, 0.0, self.energy.upper))

    def _form_residual(self, _: PETSc.SNES, x: PETSc.Vec, residual: PETSc.Vec) -> None:
        self._follow(x.array_r)
        # With a residual of exactly 0, SNES would take a node that is held at zero for a free one.
        residual.array[:] = np.where(self.energy.upper > 0, self.energy.gradient / self.gradient_unit, 1.0)

    def _form_jacobian(self, snes: PETSc.SNES, x: PETSc.Vec, jacobian: PETSc.Mat, _: PETSc.Mat) -> None:
        self._follow(x.array_r)
        jacobian.assemble()
        enough = min(0.3 * self._wanted / snes.getFunctionNorm(), 0.1)
        snes.ksp.setTolerances(rtol=self._options.getReal("ksp_rtol", max(enough, _KRYLOV_RTOL)))

    def _search_line(self, x: PETSc.Vec, y: PETSc.Vec) -> bool:
        """Replace the step −y by one along which the energy falls; SNES's own searches watch the residual."""
        self.energy.descend(-y.array_r * self.w_unit)
        y.array[:] = x.array_r - self.energy.w / self.w_unit
        self._expected = np.clip(x.array_r - y.array_r, 0.0, self._upper.array_r)
        return True


class _Hessian:
    """The scaled Hessian on some of the owned nodes, as the context of a PETSc matrix."""

    def __init__(self, solver: CondensedSolver, nodes: np.ndarray) -> None:
        self._solver, self._nodes = solver, nodes

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        solver, energy = self._solver, self._solver.energy
        v = self._spread(x.array_r) * solver.w_unit
        y.array[:] = (energy.newton_times(v) / solver.gradient_unit)[self._nodes]

    def getDiagonal(self, _: PETSc.Mat, diagonal: PETSc.Vec) -> None:
        solver, energy = self._solver, self._solver.energy
        scaled = (energy.cost.diagonal + energy.clipping) * solver.w_unit / solver.gradient_unit
        diagonal.array[:] = scaled[self._nodes]

    def createSubMatrix(self, matrix: PETSc.Mat, rows: PETSc.IS, *_: object) -> PETSc.Mat:
        nodes = rows.getIndices() - matrix.getOwnershipRange()[0]
        return shell_matrix(matrix.comm, len(nodes), _Hessian(self._solver, nodes))

    def approximate_inverse(self) -> Callable[[Floats], Floats]:
        solver, energy = self._solver, self._solver.energy
        diagonal = energy.cost.sparse_diagonal + energy.clipping
        inverse = solver.preconditioner.inverse(diagonal, self._spread(1.0) > 0)

        def scaled(residual: Floats) -> Floats:
            return (inverse(self._spread(residual) * solver.gradient_unit) / solver.w_unit)[self._nodes]

        return scaled

    def _spread(self, values: Floats | float) -> Floats:
        everywhere = np.zeros_like(self._solver.w_unit)
        everywhere[self._nodes] = values
        return everywhere
