"""What a layout achieves once each actuator has one density at each time, as a real heater has."""

from typing import Any

import numpy as np

from fracctl.objectives.tracking_error import tracking_error
from fracctl.problem.evaluations import CountedObjective, NotFiniteError
from fracctl.results.uniform_signals import best_uniform_control
from fracctl.results.units import Units
from fracctl.runtime.errors import ConvergenceError
from fracctl.runtime.parallel import global_max
from fracctl.solvers.performance import error_figures, total_power
from fracctl.solvers.result import Result

# The search for the signals takes this share of the solve's gradients, within these bounds.
_SHARE, _FEWEST, _MOST = 0.25, 15, 40
# Bounds on the state count as kept to this share of its range.
_KEPT = 1e-2
# An error is much worse if it grows by this factor, and by this share of the state's size.
_MUCH_WORSE, _NOTICEABLE = 2.0, 1e-4


def made_uniform(result: Result) -> dict[str, Any] | None:
    """The summary's entry; None unless the result converged, and has an error and an actuator. Collective.

    Each actuator fills the cells on which its w is not zero, and has the signal that minimises f within the
    limits. The cost does not grow with the number of actuators.
    """
    problem = result.problem
    if not result.converged or result.error is None or not result.power["peak"]:
        return None
    f = CountedObjective(problem.f)
    budget = int(np.clip(_SHARE * result.evaluations["gradient"], _FEWEST, _MOST))
    try:
        u, settled = best_uniform_control(result, f, budget)
        state = problem.f.state(u)  # type: ignore[attr-defined]
    except (ConvergenceError, NotFiniteError):
        return None
    error, bounds = tracking_error(problem.f, state), problem.state_bounds
    assert error is not None
    return {
        "error": error_figures(error),
        "power": total_power(problem.f, u),
        "settled": settled,
        "keeps_limits": bounds is None or bounds.violation(state) <= _KEPT,
        "gradients": f.gradients,
    }


def uniform_warning(result: Result, uniform: dict[str, Any], units: Units) -> str | None:
    """What to say if the result owes its error to a density that varies within the actuators. Collective."""
    assert result.error is not None and result.state is not None
    least = _NOTICEABLE * global_max(result.problem.U.comm, np.abs(result.state))
    # A part that is left evenly cold has no spread, and loses nothing by one that is small beside its error.
    free, built = result.error, uniform["error"]
    before = {"rms": free["rms"], "spread": max(free["spread"], free["final_rms"])}
    spread = "the spread" if result.problem.U.time.steady else "the spread at the end"
    changes = [
        f"{name} grows from {units.amount(free[key], 'error')} to {units.amount(built[key], 'error')}"
        for name, key in (("the rms error", "rms"), (spread, "spread"))
        if built[key] > max(_MUCH_WORSE * before[key], least)
    ]
    if not changes:
        return None
    return (
        "This result relies on a density that varies within its actuators. With each made uniform, "
        f"{' and '.join(changes)}. [design], or design_zones, optimises zones that can be built."
    )
