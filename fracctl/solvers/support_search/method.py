"""The accelerated method as `solve` runs it."""

from collections.abc import Iterator
from dataclasses import dataclass

from fracctl.solvers.progress import Iterate, Run
from fracctl.solvers.quasi_newton.context import Context
from fracctl.solvers.quasi_newton.curvature import Curvature
from fracctl.solvers.quasi_newton.natural_residual import natural_residual
from fracctl.solvers.quasi_newton.probing import first_model, renewed
from fracctl.solvers.support_search.coverage_limit import CoverageLimit
from fracctl.solvers.support_search.fixed_gamma import FixedGamma
from fracctl.solvers.support_search.search import Search
from fracctl.solvers.support_search.storage import flatten, restore

# Raise it whenever a stored field is added, removed, renamed, or changes its meaning.
VERSION = 5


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
    strategy = method.fixed_gamma or method.coverage_limit
    assert strategy
    while not method.search.stopping.stalled:
        search = method.search
        model = method.model = renewed(context, method.model, search.trial.descent.point)
        run.memory["curvature"] = model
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
        del arrays, descent, model  # the next step can then free what it replaces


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
        return _Method(first_model(context, start), search, FixedGamma(rounds=1), None)
    if context.problem.max_coverage is None:
        fixed = FixedGamma()
        search = fixed.first(context, start)
        return _Method(first_model(context, start), search, fixed, None)
    limit = CoverageLimit()
    search = limit.first(context, start)
    return _Method(first_model(context, start), search, None, limit)
