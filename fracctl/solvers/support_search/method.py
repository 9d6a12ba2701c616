"""The accelerated method as `solve` runs it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fracctl.runtime.errors import ConvergenceError
from fracctl.solvers import tuning
from fracctl.solvers.progress import Iterate, Run
from fracctl.solvers.quasi_newton.context import Context, Point
from fracctl.solvers.quasi_newton.curvature import Curvature
from fracctl.solvers.quasi_newton.residual import natural_residual
from fracctl.solvers.scales import estimate_curvature
from fracctl.solvers.support_search.coverage_limit import CoverageLimit
from fracctl.solvers.support_search.fixed_gamma import FixedGamma
from fracctl.solvers.support_search.search import Search
from fracctl.solvers.support_search.storage import flatten, restore

# Raise it whenever a stored field is added, removed, renamed, or changes its meaning.
VERSION = 2
_PROBE = 1e-3


@dataclass
class _Method:
    """All that a checkpoint holds of the method. One of the two strategies is in use."""

    model: Curvature
    search: Search
    fixed_gamma: FixedGamma | None
    coverage_limit: CoverageLimit | None


def accelerate(run: Run) -> Iterator[Iterate]:
    """One iterate for each step of a descent: the best point so far, which is never worse than zero."""
    context = Context(run)
    method = _resume(context) or _begin(context)
    model, strategy = method.model, method.fixed_gamma or method.coverage_limit
    assert strategy
    run.memory["curvature"] = model
    while not method.search.stalled:
        search = method.search
        descent, L = search.trial.descent, model.L
        search.advance(context, model)
        following = strategy.after(context, search) if search.stage == "done" else search
        method.search = search = following or search
        point, gamma = strategy.answer(context, search)
        if following is None and (warning := strategy.warning(context, point)):
            run.warnings.append(warning)
        scalars, arrays = flatten(method, "method")
        yield Iterate(
            u=point.u,
            w=point.w,
            value=point.value,
            gradient=point.gradient,
            objective=point.objective(gamma),
            smoothed=point.objective(gamma),
            epsilon=0.0,
            L=float(L),
            newton=descent.newton,
            stationarity=natural_residual(context, point, gamma),
            converged=following is None,
            gamma=gamma,
            scalars=scalars | {"method_version": VERSION},
            arrays=arrays,
        )
        del arrays, descent  # the next step can then free what it replaces


def _resume(context: Context) -> _Method | None:
    run = context.run
    if run.resumed is None:
        return None
    if run.resumed.scalars.get("method_version") == VERSION:
        return restore(_Method, "method", run.resumed)
    run.warnings.append(
        "The checkpoint was written by another version of the method. The run went on from its best point "
        "with a new search, so it may end elsewhere than it would have."
    )
    return None


def _begin(context: Context) -> _Method:
    start = context.evaluate(*context.run.start) if context.run.start else context.zero()
    if context.run.local:
        gamma = context.problem.sparsity.gamma
        search = Search.descend(context, gamma, start, polish=True)
        return _Method(_first_model(context, start), search, FixedGamma(rounds=1), None)
    if context.problem.max_coverage is None:
        fixed = FixedGamma()
        search = fixed.first(context, start)
        return _Method(_first_model(context, start), search, fixed, None)
    limit = CoverageLimit()
    search = limit.first(context, start)
    return _Method(_first_model(context, start), search, None, limit)


def _first_model(context: Context, start: Point) -> Curvature:
    if earlier := context.run.memory.get("curvature"):
        return replace(earlier, updates=0)
    problem = context.problem
    L = estimate_curvature(problem, context.run.f, start.u, start.value, start.gradient)
    local = _local_curvature(context, start, L) if problem.p < 1 else L
    return Curvature(
        L,
        norm=L,
        least=max(problem.alpha / 4, tuning.SMALLEST_L * L),
        local=max(local, tuning.SMALLEST_L * L - 0.9 * problem.alpha),  # a node's own problem stays convex
        directions=np.empty((0, *context.U.shape)),
    )


def _local_curvature(context: Context, start: Point, L: float) -> float:
    """The mean diagonal of f″: its Rayleigh quotient for a step whose sign is irregular in space."""
    signs = np.sign(context.noise) * context.limits.allowed
    step = _PROBE * signs * (start.u - start.gradient / (context.problem.alpha + L))
    square = context.everywhere.inner(step, step)
    if not square:
        return L
    try:
        change = context.force(step, context.run.f.gradient(start.u + step) - start.gradient)
    except ConvergenceError:
        return L
    return context.everywhere.inner(step, change) / square
