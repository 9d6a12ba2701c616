"""Algorithm 1 of Lentz and Wachsmuth: majorise f and the smoothed L^p term, minimise, and let ε fall."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fracctl.problem.sparsity import Majorant, Sparsity
from fracctl.problem.stationarity import check_stationarity
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError, InputError, check_number
from fracctl.runtime.parallel import failing_together, global_max
from fracctl.solvers.progress import Iterate, Run
from fracctl.solvers.scales import estimate_curvature
from fracctl.solvers.subproblem.model import Model

# Shares of the first ε: where the smoothing ends by default, and below which ψ′ could overflow.
_LAST_EPSILON = 1e-12
_SMALLEST_EPSILON = 1e-60
# For p = 0 the smoothing has decided long before, and a smaller ε would be below the subproblem's error.
_LAST_EPSILON_OF_MEASURE = 1e-4
# Differences of f below this share of it are rounding, or the error of a state solve.
_NOISE = 1e-11
_LARGEST_GROWTH = 1e30
# An L this far above every curvature has only shrunk the step into the noise.
_UNEXPLAINED = 1e6


@dataclass(frozen=True)
class _Point:
    u: Floats
    w: Floats
    value: float
    gradient: Floats


def majorise_minimise(run: Run) -> Iterator[Iterate]:
    """The iterates of Algorithm 1.

    Smoothing alone never gives an exact zero. So once ε is below `epsilon_min` it is set to 0, and the
    tangent of w^p takes the place of the parabola. That is a majorant too, so the descent goes on.
    """
    problem, settings = run.problem, run.settings
    if problem.max_coverage is not None:
        raise InputError("max_coverage needs the default method; 'mm' solves for one given gamma")
    weight = Sparsity(
        problem.U, problem.sparsity.gamma, problem.p, settings.weight_quadrature or problem.quadrature
    )
    point, base, first_epsilon = _begin(run)
    done = int(run.resumed.scalars.get("steps", run.resumed.iteration)) if run.resumed else 0
    if run.resumed:
        epsilon = float(run.resumed.scalars["epsilon"])
    else:
        epsilon = 0.0 if run.local else _epsilon(run, 0, first_epsilon, first_epsilon)
    last_epsilon = float(run.resumed.scalars.get("last_epsilon", 0.0)) if run.resumed else 0.0
    objective = problem.terms(point.u, point.w, point.value).objective
    for k in itertools.count(done):
        if epsilon:
            majorant = weight.parabola(point.w, epsilon)
        else:
            # The measure has no slope, so its tangent would set free what the last parabola held down.
            majorant = problem.sparsity.tangent(point.w * (problem.p > 0 or point.w >= last_epsilon))
        previous, previous_objective = point, objective
        point, L, newton = _backtrack(run, point, majorant, base)
        last_epsilon, epsilon = epsilon, _epsilon(run, k + 1, first_epsilon, epsilon)
        terms = problem.terms(point.u, point.w, point.value)
        objective = terms.objective
        stationarity = check_stationarity(problem, point.u, point.w, point.gradient).residual
        if settings.stop == "stationarity":
            converged = stationarity < settings.tolerance
        elif settings.stop == "step":
            converged = _relative_step(run, previous, point, base) < settings.tolerance
        else:
            converged = abs(objective - previous_objective) < settings.tolerance * abs(objective)
        # For p = 0 every support has its stationary point, so the smoothing has to be seen to its end.
        converged = converged and not (problem.p == 0 and last_epsilon and settings.epsilon_min != 0)
        yield Iterate(
            u=point.u,
            w=point.w,
            value=point.value,
            objective=objective,
            smoothed=objective - terms.sparsity + problem.sparsity.value(point.w, epsilon),
            epsilon=epsilon,
            L=L,
            newton=newton,
            stationarity=stationarity,
            converged=converged,
            gradient=point.gradient,
            scalars={
                "steps": k + 1,
                "base": base,
                "first_epsilon": first_epsilon,
                "epsilon": epsilon,
                "last_epsilon": last_epsilon,
            },
        )


def _begin(run: Run) -> tuple[_Point, float, float]:
    """The first point, the base L and the first ε."""
    problem, settings, comm = run.problem, run.settings, run.problem.U.comm
    u = run.start[0] if run.start else problem.U.zeros()
    value, gradient = run.f.value(u), run.f.gradient(u)
    if run.resumed and run.start:
        saved = run.resumed.scalars
        return _Point(u, run.start[1], value, gradient), float(saved["base"]), float(saved["first_epsilon"])
    curvature = estimate_curvature(problem, run.f, u, value, gradient)
    # A flat envelope that is well above the first unconstrained step.
    reach = global_max(comm, problem.limits.length(gradient) * problem.limits.allowed) / (
        problem.alpha + curvature
    )
    w = run.start[1] if run.start else np.minimum(2 * reach, problem.limits.upper)
    epsilon = _users_epsilon(run, 0) or global_max(comm, w) or 2 * reach or 1.0
    return _Point(u, w, value, gradient), settings.L or curvature, epsilon


def _users_epsilon(run: Run, k: int) -> float | None:
    epsilon = run.settings.epsilon
    if not callable(epsilon):
        return epsilon
    with failing_together(run.problem.U.comm):
        value = check_number(f"epsilon({k})", epsilon(k), at_least=0)
    return run.problem.U.comm.bcast(value)


def _epsilon(run: Run, k: int, first: float, previous: float) -> float:
    settings = run.settings
    if previous == 0:
        return 0.0
    epsilon = first * settings.epsilon_factor**k
    if callable(settings.epsilon):
        epsilon = _users_epsilon(run, k) or 0.0
        if epsilon > previous:
            raise InputError(f"epsilon must not rise, but epsilon({k}) = {epsilon:g} follows {previous:g}")
    share = _LAST_EPSILON if run.problem.p else _LAST_EPSILON_OF_MEASURE
    last = share * first if settings.epsilon_min is None else settings.epsilon_min
    return 0.0 if epsilon <= last else max(epsilon, _SMALLEST_EPSILON * first)


def _backtrack(run: Run, point: _Point, majorant: Majorant, base: float) -> tuple[_Point, float, int]:
    """The next point, with the smallest L = base·b^l for which f(u⁺) ≤ f(u) + f′(u) d + L ‖d‖²."""
    U, L, newton = run.problem.U, base, 0
    scale = max(base, run.problem.alpha)
    while L / scale <= _LARGEST_GROWTH:
        model = Model.proximal(run.problem, point.u, point.gradient, L, majorant)
        step = run.subproblem.solve(model, point.u, point.w)
        newton += step.newton
        value, d = run.f.trial_value(step.u), step.u - point.u
        allowance = L * U.inner(d, d)
        excess = value - point.value - U.inner(point.gradient, d) - allowance
        noise = _NOISE * abs(point.value)
        if excess <= noise:
            gradient = run.f.gradient(step.u)
            # Where values cannot decide, the trapezoidal rule on the gradients can.
            bend = U.inner(gradient - point.gradient, d) / 2
            if excess > -noise and _UNEXPLAINED * scale < L and _UNEXPLAINED * abs(bend) <= allowance:
                break
            if excess <= -noise or bend <= allowance:
                return _Point(step.u, step.w, value, gradient), L, newton
        L *= run.settings.b
    raise ConvergenceError(
        "no step is short enough for f to fall as its gradient says; check it with taylor_test"
    )


def _relative_step(run: Run, old: _Point, new: _Point, L: float) -> float:
    """The length of the step over that of the new point, in the norm (α ‖u‖² + β ‖w‖²_W)^½.

    For α = 0 the base `L` takes its place.
    """
    problem = run.problem

    def length(u: Floats, w: Floats) -> float:
        regularity = problem.beta * problem.W.squared(w) if problem.beta else 0.0
        return math.sqrt((problem.alpha or L) * problem.U.inner(u, u) + regularity)

    size = length(new.u, new.w)
    step = length(new.u - old.u, new.w - old.w)
    return step / max(size, step) if step else 0.0
