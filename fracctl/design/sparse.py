"""The sparse problem that a specification stands for, with weights that are derived from it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fracctl.design.fitting.fitter import Fitter
from fracctl.design.model.rounding import rounded
from fracctl.design.room import Room
from fracctl.design.search.even import even_layout
from fracctl.design.simulation import Simulation
from fracctl.problem.problem import Problem
from fracctl.runtime.arrays import Floats
from fracctl.solvers.driver import solve
from fracctl.solvers.result import Result, SolveError

# The sparse solve covers at most this share of what is allowed, or it would show nothing.
_DENSEST = 0.5
# The solve is only to show where power is needed, so it is a short one.
_ITERATIONS, _TOLERANCE, _EFFORT = 200, 1e-2, 0.1
# γ ∫w^p over the cost of α, at which the support has about the intended size.
_SPARSITY = 9.0
# The weights are set by the even layout with this many zones, whatever the design has.
_EVEN_ZONES = 6


def derived_weights(fitter: Fitter, room: Room) -> dict[str, Any]:
    """Arguments of `Problem`.

    The free density's power is spread over the coverage, and α and β each make that cost about as much as
    the even layout loses against the free density. `length` is the width, so β resists narrower actuators.
    """
    model, units, U = fitter.model, fitter.posed.units, fitter.posed.f.U
    coverage = min(room.max_area, _DENSEST * room.allowed.area)
    shares = room.raster.shares(even_layout(room, _EVEN_ZONES, coverage))
    loss = units.value * max(model.evaluate(shares).value - model.value, 1e-9)
    densities = units.density * np.abs(model.centre) @ room.raster.areas / coverage
    peak, area = densities.max() or units.density, coverage * U.measure
    return {
        "alpha": loss / (area * (U.time_weights @ densities**2 or U.T * peak**2)),
        "beta": loss / (area * peak**2),
        "gamma": _SPARSITY * loss / (area * np.sqrt(peak)),
        "p": 0.5,
        "s": 0.75,
        "kind": "regional",
        "boundary": "free",
        "length": room.width * fitter.posed.mesh.chart.length,
    }


def sparse_problem(
    f: Any, derived: Mapping[str, Any], actuators: Mapping[str, Any], given: Mapping[str, Any]
) -> Problem:
    """What is `given` overrides what is derived, and a given kind has its own default boundary."""
    kept = {name: value for name, value in derived.items() if name != "boundary" or "kind" not in given}
    return Problem(f, **{**actuators, "max_coverage": None, **kept, **given})


def solve_sparse(problem: Problem, detail: float, tell: Callable[[float], bool]) -> Result | None:
    """Collective. `tell` hears what share of the work is done, and may stop it."""
    most = round(_ITERATIONS * detail)
    try:
        return solve(
            problem,
            max_iterations=most,
            tolerance=_TOLERANCE,
            effort=_EFFORT,
            callback=lambda p: tell(p.iteration / most),
        )
    except SolveError as error:
        return error.result


def envelope_on_pixels(result: Result, on_pixels: Simulation, areas: Floats) -> Floats:
    """In a few levels only, since starts must not depend on its last digits."""
    U = on_pixels.f.U
    w = result.w.x.array[: U.shape[-1]]
    envelope = on_pixels.pulled_back(np.broadcast_to(w, U.shape)).sum(axis=0) / areas
    return rounded(envelope / (envelope.max() or 1.0), 4)
