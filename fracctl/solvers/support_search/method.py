"""The accelerated method as `solve` runs it."""

from collections.abc import Iterator

import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError
from fracctl.solvers.progress import Iterate, Run, Scalars
from fracctl.solvers.quasi_newton.curvature import Curvature
from fracctl.solvers.quasi_newton.landscape import Landscape, Point
from fracctl.solvers.scales import estimate_curvature
from fracctl.solvers.support_search.coverage import Coverage
from fracctl.solvers.support_search.placement import Placement
from fracctl.solvers.support_search.search import Search
from fracctl.solvers.support_search.storage import flatten, restore

_PROBE = 1e-3


def accelerate(run: Run) -> Iterator[Iterate]:
    """One iterate for each step of a descent: the best point so far, which is never worse than zero."""
    land = Landscape(run)
    kind = Placement if run.problem.max_coverage is None else Coverage
    course: Placement | Coverage
    if run.resumed:
        kinds = {"model": Curvature, "course": kind, "search": Search}
        model, course, search = (restore(kind, name, run.resumed) for name, kind in kinds.items())
    else:
        start = land.evaluate(*run.start) if run.start else land.zero()
        course = kind()
        search = course.first(land, start)
        model = _first_model(land, start)
    while not search.stalled:
        descent, L = search.descent, model.L
        search.advance(land, model)
        following = course.after(land, search) if search.stage == "done" else search
        search = following or search
        point, gamma = course.answer(land, search)
        if following is None and (warning := course.warning(land, point)):
            run.warnings.append(warning)
        scalars: Scalars = {}
        arrays: dict[str, Floats] = {}
        for name, part in (("model", model), ("course", course), ("search", search)):
            flatten(part, name, scalars, arrays)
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
            converged=following is None,
            gamma=gamma,
            scalars=scalars,
            arrays=arrays,
        )


def _first_model(land: Landscape, start: Point) -> Curvature:
    L = estimate_curvature(land.problem, land.run.f, start.u, start.value, start.gradient)
    local = _local_curvature(land, start, L) if land.problem.p < 1 else L
    return Curvature(L, local, np.empty((0, *land.U.shape)))


def _local_curvature(land: Landscape, start: Point, L: float) -> float:
    """The mean diagonal of f″: its Rayleigh quotient for a step whose sign is irregular in space."""
    alpha = land.problem.alpha
    step = _PROBE * np.sign(land.noise) * land.allowed * (start.u - start.gradient / (alpha + L))
    square = land.inner(step, step)
    if not square:
        return L
    try:
        change = land.force(step, land.run.f.gradient(start.u + step) - start.gradient)
    except ConvergenceError:
        return L
    return max(land.inner(step, change) / square, -0.9 * alpha)
