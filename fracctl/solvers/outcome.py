"""From the best point of a run to its `Result`."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

import numpy as np

from fracctl.objectives.tracking_error import tracking_error
from fracctl.problem.arguments import as_control
from fracctl.problem.evaluations import NotFiniteError
from fracctl.problem.problem import Problem, Terms
from fracctl.problem.sparsity import zero_fraction
from fracctl.problem.stationarity import RESIDUALS, Multipliers, Stationarity, check_stationarity
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError
from fracctl.runtime.parallel import failing_together, global_any, global_max
from fracctl.solvers.boundary_advice import boundary_warning
from fracctl.solvers.idle import idle_warning
from fracctl.solvers.performance import error_figures, total_power
from fracctl.solvers.progress import Run
from fracctl.solvers.record import Best, Record
from fracctl.solvers.resolution import resolution_warning
from fracctl.solvers.result import Result

logger = logging.getLogger(__name__)

# Smoothing leaves values below this share of the largest where its limit has zeros.
_DUST = 1e-9
_STATIONARY = 1e-6


def make_result(
    run: Run,
    record: Record,
    best: Best,
    *,
    multipliers: Mapping[str, Floats | None],
    started: float,
    assembly: float,
) -> Result:
    """Judge the point, with the `multipliers` of the limits on the power and the state if there are any.

    The run began at the time `started`, and spent `assembly` seconds on the operator.
    """
    problem = run.problem if best.gamma == run.problem.gamma else run.problem.replace(gamma=best.gamma)
    if not record.converged or run.settings.stop != "stationarity":
        best = _without_dust(run, problem, best)
    gradient = _if_possible(run.f.gradient, best.u) if best.gradient is None else best.gradient
    check, terms = _judged(problem, best, gradient, multipliers)
    state = _if_possible(lambda u: _state(problem, u), best.u)
    on_part = state is not None and not global_any(problem.U.comm, state.shape != problem.U.state_space.shape)
    error = tracking_error(problem.f, state if on_part else None)
    remarks = _if_possible(lambda u: _warnings_of_f(problem, u), best.u) or []
    if record.converged and gradient is not None and problem.state_bounds is None:
        idle = partial(idle_warning, problem, run.f, value=best.value, at_zero=run.zero_objective)
        remarks += filter(None, [_if_possible(lambda u: idle(u, gradient), best.u)])
    total = time.perf_counter() - started
    result = Result(
        problem=problem,
        settings=run.settings,
        u=best.u,
        w=problem.U.function(best.w, name="w"),
        state=state,
        error=None if error is None else error_figures(error),
        errors={} if error is None else {"rms": error.rms_by_time, "worst": error.worst_by_time},
        power=total_power(problem.f, best.u),
        converged=record.converged,
        terms=terms,
        zero_control_objective=run.zero_objective,
        zero_fraction=zero_fraction(problem.U, best.w),
        stationarity=check.residual,
        residuals=check.residuals,
        multipliers=check.multipliers,
        evaluations={"value": run.f.values, "gradient": run.f.gradients},
        seconds={"assembly": assembly, "solve": total - assembly, "total": total},
        warnings=list(dict.fromkeys([*run.warnings, *remarks])),
        history=record.history,
        format=problem.W.fractional.matrix.getAttr("format") if problem.beta else None,
        resumed_at=run.resumed.iteration if run.resumed else 0,
    )
    result.warnings.extend(_warnings(result))
    if unresolved := resolution_warning(problem.U, best.w, problem.limits.upper > 0):
        result.warnings.append(unresolved)
    if record.converged and (blocked := boundary_warning(problem, best.w, check.multipliers)):
        result.warnings.append(blocked)
    for warning in result.warnings:
        logger.info("%s", warning)
    return result


def _judged(
    problem: Problem, best: Best, gradient: Floats | None, multipliers: Mapping[str, Floats | None]
) -> tuple[Stationarity, Terms]:
    """The residuals are inf if f or W fails: that may be what ended the run."""
    u, w = best.u, best.w
    if gradient is not None:
        with suppress(ConvergenceError):
            return check_stationarity(problem, u, w, gradient, **multipliers), problem.terms(u, w, best.value)
    zeros = np.zeros((len(u), len(w)))
    check = Stationarity(Multipliers(zeros, zeros, zeros[0], zeros[0]), dict.fromkeys(RESIDUALS, math.inf))
    with suppress(ConvergenceError):
        return check, problem.terms(u, w, best.value)
    control, sparsity = problem.alpha / 2 * problem.U.inner(u, u), problem.sparsity.value(w)
    return check, Terms(best.value, control, best.objective - best.value - control - sparsity, sparsity)


def _if_possible[T](evaluate: Callable[[Floats], T], u: Floats) -> T | None:
    """None if f fails: it may be what ended the run, whose point is to be kept all the same."""
    try:
        return evaluate(u)
    except (ConvergenceError, NotFiniteError):
        return None


def _without_dust(run: Run, problem: Problem, best: Best) -> Best:
    """The point with exact zeros for what smoothing has left of them."""
    dust = (best.w > 0) & (best.w <= _DUST * global_max(problem.U.comm, best.w))
    if not global_any(problem.U.comm, dust):
        return best
    u, w = problem.limits.project(best.u, np.where(dust, 0.0, best.w))
    value = _if_possible(run.f.value, u)
    return best if value is None else best._replace(u=u, w=w, value=value, gradient=None)


def _state(problem: Problem, u: Floats) -> Floats | None:
    compute = getattr(problem.f, "state", None)
    if not callable(compute):
        return None
    with failing_together(problem.U.comm):
        state = compute(u.copy())
    U = problem.U
    if U.comm.bcast(state is None):
        return None
    # A state lives on the whole part, but a user's own f may give one that is like its control.
    like_control = not global_any(U.comm, np.shape(state) != U.shape)
    return as_control(U if like_control else U.state_space, state, "f.state(u)")


def _warnings_of_f(problem: Problem, u: Floats) -> list[str]:
    compute = getattr(problem.f, "warnings", None)
    with failing_together(problem.U.comm):
        warnings = [str(warning) for warning in compute(u.copy()) or ()] if callable(compute) else []
    return problem.U.comm.bcast(warnings)


def _warnings(result: Result) -> list[str]:
    problem = result.problem
    warnings = [*problem.W.fractional.matrix.getAttr("warnings")] if problem.beta else []
    zero = result.zero_control_objective
    if result.objective - zero > 1e-12 * abs(zero) and _zero_keeps_bounds(problem):
        warnings.append(
            f"The zero control is better than this point: its objective is {zero:.6g}, against "
            f"{result.objective:.6g}."
            + (
                " The point is stationary, but not the global minimum."
                if result.stationarity < _STATIONARY
                else ""
            )
        )
    bounds = problem.state_bounds
    if (
        bounds
        and not result.converged
        and result.state is not None
        and (passed := bounds.passed(result.state))
    ):
        warnings.append(passed)
    if result.converged and result.stationarity > max(_STATIONARY, result.settings.tolerance):
        warnings.append(
            f"The stopping rule was met, but the point is stationary only to {result.stationarity:.1e}."
        )
    return warnings


def _zero_keeps_bounds(problem: Problem) -> bool:
    bounds = problem.state_bounds
    return bounds is None or (bounds.uncontrolled is not None and bounds.violation(bounds.uncontrolled) == 0)
