"""`solve`: runs a method, and keeps its history, its best point and the user's callback."""

import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fracctl.problem.evaluations import CountedObjective, NotFiniteError
from fracctl.problem.problem import Problem
from fracctl.runtime.errors import ConvergenceError, InputError
from fracctl.runtime.parallel import failing_together, global_any
from fracctl.solvers.mm import majorise_minimise
from fracctl.solvers.multipliers.outer_loop import MultiplierMethod, UnattainableError
from fracctl.solvers.outcome import make_result
from fracctl.solvers.progress import Iterate, Progress, Run, State, SubproblemSolver
from fracctl.solvers.record import Best, Record
from fracctl.solvers.result import Result, SolveError
from fracctl.solvers.settings import Settings
from fracctl.solvers.start import Start, starting_point
from fracctl.solvers.subproblem.condensed import CondensedSolver
from fracctl.solvers.subproblem.full import FullSolver
from fracctl.solvers.subproblem.petsc import SubproblemError, unread_options, users_options
from fracctl.solvers.support_search.method import accelerate

logger = logging.getLogger(__name__)

type Callback = Callable[[Progress], object]

_METHODS: dict[str, Callable[[Run], Iterator[Iterate]]] = {
    "accelerated": accelerate,
    "mm": majorise_minimise,
}
_SUBPROBLEMS: dict[str, Callable[[Problem, str], SubproblemSolver]] = {
    "condensed": CondensedSolver,
    "full": FullSolver,
}


def solve(
    problem: Problem, *, start: Start = None, callback: Callback | None = None, **options: Any
) -> Result:
    """Find a sparse control and its envelope. Collective.

    Args:
        problem: What to solve.
        start: A `Result`; a pair (u, w) of numbers, arrays, callables or Functions, which is clipped to the
            feasible set (None stands for u = 0, or for the smallest w); or a `Progress.state`, to resume.
        callback: Called on all ranks with a `Progress` after each iteration. If it returns True on any rank,
            the run stops and returns its best point, not converged.

    Keyword Args:
        method: "accelerated", or "mm" for the paper's Algorithm 1.
        subproblem: "condensed" solves for w alone; "full" is the paper's system in u, w, μ¹ and μ².
        max_iterations: 10000 by default.
        tolerance: Of the stopping rule; 1e-6 by default.
        effort: Multiplies the work that the default method spends on finding a better minimum; 1 by default.
        options_prefix: The prefix of the subproblems' PETSc options; "fracctl_" by default.
        petsc_options: PETSc options for this run, without the prefix, such as {"ksp_monitor": None}.

    Only "mm" has these:
        L, b: Each step takes the smallest L·b^l that passes the descent test. By default L is an estimate
            of f's curvature, and b = 2.
        epsilon, epsilon_factor: ε_k = epsilon · epsilon_factor^k; by default the largest starting w, halved
            in each step. `epsilon` may also be a function of k.
        epsilon_min: From here on ε is 0, which gives exact zeros; by default 1e-12 ε_0.
        stop: What must fall below `tolerance`: "stationarity" (the default), the relative "step", or the
            relative change of the "objective".
        weight_quadrature: The rule for ∫ψ′(w_k²) w² if not the problem's: "nodal", "midpoint", "gauss",
            "cellwise" (ψ′ at each cell's centre) or "interpolated" (ψ′ as a P1 function). With another
            rule than the problem's, the smoothed objective may rise while ε > 0.

    Raises:
        InputError: An argument cannot be used.
        ConvergenceError: A subproblem failed, or f did. Its `result` is the best point so far, or None.
    """
    started = time.perf_counter()
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem, not {type(problem).__name__}")
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be callable, not {type(callback).__name__}")
    settings = Settings.from_keywords(options)
    point = starting_point(problem, settings, start)
    f, fractional = CountedObjective(problem.f), problem.W.fractional
    assembled_before = fractional.seconds
    try:
        if problem.beta:
            _ = fractional.matrix  # first, so that one that cannot fit is refused before any state is solved
    except ConvergenceError as error:
        raise SolveError(f"{error}, while W was assembled") from error
    with users_options(settings):

        def new_subproblem(posed: Problem) -> SubproblemSolver:
            return _SUBPROBLEMS[settings.subproblem](posed, settings.options_prefix)

        subproblem = new_subproblem(problem)
        run = Run(
            problem=problem,
            settings=settings,
            f=f,
            subproblem=subproblem,
            zero_objective=_zero_objective(f),
            start=point,
            resumed=start if isinstance(start, State) else None,
        )
        record = Record(run)
        anew = replace(run, resumed=None) if run.resumed and run.resumed.is_restart else run
        method = _METHODS[settings.method]
        outer = (
            MultiplierMethod(anew, method, new_subproblem)
            if problem.power_limit or problem.state_bounds
            else None
        )
        failure = _iterate(run, outer.iterates() if outer else method(anew), record, callback)
        subproblem.destroy()
        if outer:
            outer.destroy()
        run.warnings.extend(unread_options(settings, problem.U.comm))
    if record.best is None:
        raise SolveError(str(failure)) from failure
    best = record.best if record.converged else _within_power(run, record.best)
    result = make_result(
        run,
        record,
        best,
        multipliers=outer.multipliers if outer else {},
        started=started,
        assembly=fractional.seconds - assembled_before,
    )
    if failure:
        raise SolveError(f"{failure}, in iteration {result.iterations + 1}", result) from failure
    return result


def _within_power(run: Run, best: Best) -> Best:
    """The iterates keep `max_power` only in the limit, but a result always does."""
    limit = run.problem.power_limit
    if limit is None or limit.power(best.u).max() <= limit.most:
        return best
    u = limit.scaled_to_fit(best.u)
    try:
        return best._replace(u=u, value=run.f.value(u), gradient=None)
    except (ConvergenceError, NotFiniteError):
        run.warnings.append("This point does not keep max_power.")
        return best


def _zero_objective(f: CountedObjective) -> float:
    try:
        return f.trial_value(f.U.zeros())
    except NotFiniteError as error:
        raise SolveError(f"{error}, for the zero control") from error


def _iterate(
    run: Run, iterates: Iterator[Iterate], record: Record, callback: Callback | None
) -> Exception | None:
    """Run the method until it converges or has to stop, which adds a warning. Return what failed, if any."""
    limit = run.settings.max_iterations
    reason, failure = f"it reached max_iterations = {limit}", None
    while not record.converged and len(record.history) < limit:
        try:
            iterate = next(iterates, None)
        except (ConvergenceError, NotFiniteError, SubproblemError) as error:
            reason, failure = str(error), error
            break
        except UnattainableError as error:
            run.warnings.append(f"{error}. This is the nearest result that was found.")
            return None
        if iterate is None:
            reason = "the method could make no more progress"
            break
        record.add(iterate)
        logger.debug("iteration %d: objective %.10g", len(record.history), iterate.objective)
        if callback and _asks_to_stop(run, callback, record.progress(iterate)):
            reason = f"it was stopped on request after iteration {len(record.history)}"
            break
    if not record.converged:
        run.warnings.append(f"The run did not converge: {reason}. This is its best point.")
    return failure


def _asks_to_stop(run: Run, callback: Callback, progress: Progress) -> bool:
    with failing_together(run.problem.U.comm):
        answer = callback(progress)
    return global_any(run.problem.U.comm, isinstance(answer, bool | np.bool_) and answer)
