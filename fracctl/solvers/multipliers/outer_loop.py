"""Rounds of a method on the augmented Lagrangian, each from where the last one ended."""

import logging
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fracctl.problem import state_bounds
from fracctl.problem.evaluations import CountedObjective
from fracctl.problem.lagrangian import AugmentedLagrangian
from fracctl.problem.problem import Problem
from fracctl.problem.sparsity import zero_fraction
from fracctl.problem.stationarity import check_stationarity, density
from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_any, global_max
from fracctl.solvers.multipliers.checkpointing import restore, with_entries
from fracctl.solvers.multipliers.orthant import InOrthant, best_signs
from fracctl.solvers.multipliers.rounds import STALLS_TO_SEARCH, Round
from fracctl.solvers.progress import Iterate, Run, State, SubproblemSolver
from fracctl.solvers.scales import estimate_curvature

logger = logging.getLogger(__name__)

# The limits hold to this, whatever looser tolerance the run has.
_LOOSEST_LIMITS = 1e-6
# Bounds on the state are given up if a violation lasts whose penalty is this many times the objective.
_HOPELESS = 1e3
# A penalty that has just been started has no multiplier yet. Its first gradient, over this, stands for one.
_FIRST_OVERSHOOT = 10.0


class UnattainableError(Exception):
    """The actuators cannot keep a bound on the state."""


class MultiplierMethod:
    """Wraps a method for a problem with `max_power`, or with bounds on the state."""

    def __init__(
        self,
        run: Run,
        method: Callable[[Run], Iterator[Iterate]],
        new_subproblem: Callable[[Problem], SubproblemSolver],
    ) -> None:
        self._run, self._method, self._new_subproblem = run, method, new_subproblem
        self._lagrangian = AugmentedLagrangian(run.f, run.problem.power_limit)
        self._round = Round()
        self._wanted = min(run.settings.tolerance, _LOOSEST_LIMITS)
        self._in_orthant: SubproblemSolver | None = None
        if run.resumed:
            restore(run.resumed, self._round, self._lagrangian)

    def destroy(self) -> None:
        """Free the PETSc objects, on all ranks together."""
        if self._in_orthant:
            self._in_orthant.destroy()

    @property
    def multipliers(self) -> dict[str, Floats | None]:
        """The "power" and "state" multipliers, as `check_stationarity` takes them."""
        lagrangian = self._lagrangian
        limit, on_power, on_state = lagrangian.power, lagrangian.on_power, lagrangian.on_state
        return {
            "power": limit.largest(on_power.multiplier) if limit and on_power else None,
            "state": on_state.multiplier if on_state else None,
        }

    def iterates(self) -> Iterator[Iterate]:
        """Those of all rounds, with the problem's own objective. Raises `UnattainableError` at their end."""
        start, resumed = self._run.start, self._run.resumed
        while not self._round.over:
            last = yield from self._one_round(start, None if self._round.fresh else resumed)
            start = (last.u, last.w) if last else start
        if self._round.given_up and start and (bounds := self._lagrangian.bounds):
            state = self._lagrangian.state(start[0])
            above, below = (global_max(bounds.f.U.comm, sign * bounds.excess(state)) for sign in (1, -1))
            raise UnattainableError(
                f"{bounds.name(math.copysign(math.inf, above - below))} cannot be met with these actuators"
            )

    def _one_round(
        self, start: tuple[Floats, Floats] | None, resumed: State | None
    ) -> Generator[Iterate, None, Iterate | None]:
        run, inner = self._run, self._inner_run(start, resumed)
        self._round.fresh, iterate = False, None
        for iterate in self._method(inner):
            plain = self._plain(iterate, inner.f.objective)
            if iterate.converged:
                break
            yield with_entries(plain, self._round, self._lagrangian)
        if iterate is None:  # it was resumed just where it had stalled
            self._round.fresh = True
            return None
        if not self._round.local:
            self._round.remarks = "\n".join(inner.warnings)
        elif start and not global_any(run.f.U.comm, start[1]) and global_any(run.f.U.comm, plain.w):
            self._round.remarks = ""  # they were on the zero control
        converged = self._conclude(plain, settled=iterate.converged)
        if converged:
            run.warnings.extend(self._round.remarks.splitlines())
        last = replace(plain, converged=converged, scalars={}, arrays={})
        yield with_entries(last, self._round, self._lagrangian)
        return plain

    def _inner_run(self, start: tuple[Floats, Floats] | None, resumed: State | None) -> Run:
        run, this, signs = self._run, self._round, self._lagrangian.signs
        if not this.local and not resumed and start and not global_any(run.f.U.comm, start[1]):
            start = None  # for p < 1, the paper's method would stay at zero
        self._lagrangian.least_force = this.force
        changes: dict[str, Any] = {"f": self._lagrangian, "max_power": None}
        if this.local:
            changes |= {"gamma": this.gamma, "max_coverage": None}
        if signs is not None:
            changes |= {"f": InOrthant(self._lagrangian, signs, run.problem.alpha), "sign": "positive"}
            start = start and (np.abs(start[0]), start[1])
        problem = run.problem.replace(**changes)
        if signs is not None:
            self._in_orthant = self._in_orthant or self._new_subproblem(problem)
        f, tolerance = CountedObjective(problem.f), this.methods_tolerance(run.settings.tolerance)
        return replace(
            run,
            problem=problem,
            settings=replace(run.settings, tolerance=tolerance),
            f=f,
            subproblem=self._in_orthant or run.subproblem,
            zero_objective=f.trial_value(f.U.zeros()),
            start=start,
            resumed=resumed,
            local=this.local,
            warnings=[],
        )

    def _plain(self, iterate: Iterate, f: AugmentedLagrangian | InOrthant) -> Iterate:
        """The iterate as one of the problem itself. The later one is nearer to the limits, so it is kept."""
        signs, costs = self._lagrangian.signs, iterate.objective - iterate.value
        u = iterate.u if signs is None else signs * iterate.u + 0.0
        difference = f.difference(iterate.u) if isinstance(f, InOrthant) else 0.0
        value = self._lagrangian.plain_value(u, iterate.value - difference)
        gamma = self._round.gamma if self._round.local else self._run.problem.gamma
        return replace(
            iterate,
            u=u,
            value=value,
            objective=value + costs + difference,
            gradient=None,
            converged=False,
            gamma=gamma if iterate.gamma is None else iterate.gamma,
            is_best=self._fits(iterate.w),
        )

    def _fits(self, w: Floats) -> bool:
        problem = self._run.problem
        return problem.max_coverage is None or 1 - zero_fraction(problem.U, w) <= problem.max_coverage + 1e-12

    def _conclude(self, point: Iterate, *, settled: bool) -> bool:
        """Move the multipliers and plan the next round. Say whether the point is the answer."""
        run, this, on_state = self._run, self._round, self._lagrangian.on_state
        problem, tolerance = run.problem.replace(gamma=point.gamma), run.settings.tolerance
        gradient = run.f.gradient(point.u)
        power, state = self._update(point, gradient)
        residual = check_stationarity(problem, point.u, point.w, gradient, **self.multipliers).residual
        self._prepare(point.u, gradient)
        logger.debug("round %d: power %.1e, state %.1e, residual %.1e", this.number, power, state, residual)

        stalls = on_state.stalls if on_state else 0
        this.given_up = this.given_up or (stalls > STALLS_TO_SEARCH and self._is_hopeless(point))
        state, fits = 0.0 if this.given_up else state, bool(point.is_best)
        met = fits and max(power, state_bounds.WEIGHT * state) <= self._wanted
        stationary = this.tolerance <= tolerance and settled
        if run.settings.stop == "stationarity":
            stationary = residual < tolerance
        if on_state and met and not settled:
            on_state.soften()

        this.gamma = problem.sparsity.gamma
        this.advance(max(power, state), tolerance, met=met, settled=settled)
        unique = problem.p == 1 and self._lagrangian.convex and problem.max_coverage is None
        this.choose_search(max(power, state), stalls=stalls, unique=unique, fits=fits)
        return met and stationary and this.local and not this.given_up

    def _update(self, point: Iterate, gradient: Floats) -> tuple[float, float]:
        """Move the multipliers, and return the residuals of the power and of the state."""
        lagrangian, run, u = self._lagrangian, self._run, point.u

        def curvature() -> float:
            return run.problem.alpha + estimate_curvature(run.problem, run.f, u, point.value, gradient)

        if lagrangian.on_power:
            lagrangian.update_power(u, wanted=self._wanted, curvature=curvature)
        if lagrangian.on_state and not self._round.given_up:
            lagrangian.update_state(u, wanted=self._wanted / state_bounds.WEIGHT, curvature=curvature)
        on_power, on_state = lagrangian.on_power, lagrangian.on_state
        return on_power.residual if on_power else 0.0, on_state.residual if on_state else 0.0

    def _prepare(self, u: Floats, gradient: Floats) -> None:
        """Choose the orthant of the next round, and the scale of its residuals."""
        lagrangian, problem = self._lagrangian, self._run.problem
        U, limits, on_power, on_state = problem.U, problem.limits, lagrangian.on_power, lagrangian.on_state
        terms = [density(U, gradient)]
        if lagrangian.bounds and lagrangian.on_state:
            terms.append(density(U, lagrangian.bounds.term(u, lagrangian.on_state.multiplier)))
            self._run.f.gradients += 2  # with that of the check
        total = np.sum(terms, axis=0)
        if on_power and on_power.rho and problem.sign == "any" and not U.components:
            lagrangian.hold_signs(best_signs(u, total + problem.alpha * density(U, u)))
            self._run.memory.clear()
        if any(penalty and penalty.rho and penalty.earlier == math.inf for penalty in (on_power, on_state)):
            terms.append(density(U, lagrangian.gradient(u)) / _FIRST_OVERSHOOT)
        self._round.force = max(global_max(U.comm, limits.length(term) * limits.allowed) for term in terms)

    def _is_hopeless(self, point: Iterate) -> bool:
        lagrangian, run = self._lagrangian, self._run
        assert lagrangian.on_state
        if lagrangian.cannot_be_met(point.u, run.problem.limits):
            return True
        scale = max(abs(value) for value in (point.objective, run.zero_objective) if math.isfinite(value))
        penalty = lagrangian.on_state.rho / 2 * lagrangian.on_state.distance**2
        return global_any(run.f.U.comm, point.u) and penalty > _HOPELESS * scale
