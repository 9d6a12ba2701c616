"""Sequential quadratic programming for the densities of given zones."""

from typing import NamedTuple

import numpy as np

from fracctl.design.model.best_signals import SignalProgram
from fracctl.design.simulation import Simulation
from fracctl.runtime.arrays import Floats, Indices

_MOST_STEPS = 80
# Densities that jump by their own size at every step cost this share of what the free density would gain.
_RESTLESSNESS = 0.1


class Tuned(NamedTuple):
    """Densities of the shape (zones, times), the zones' channels, f and its slope, and its Hessian so far."""

    densities: Floats
    channels: Indices
    value: float
    slope: Floats
    gram: Floats


def channels_of(program: SignalProgram, zones: int) -> Indices:
    return np.arange(zones) if program.wiring is None else program.wiring.channels


def tuned_at(simulation: Simulation, densities: Floats, channels: Indices, gram: Floats) -> Tuned:
    """Collective. Where f is not defined the value is infinite."""
    value = simulation.value(densities.T)
    slope = simulation.slope(densities.T).T if np.isfinite(value) else np.zeros(densities.shape)
    return Tuned(densities, channels, value, slope, gram)


def calming(densities: Floats, areas: Floats, gap: float) -> Floats:
    """The Hessian of a small cost on changes in time, which chooses the calm signals where f hardly cares."""
    changes = np.diff(np.eye(densities.shape[1]), axis=0)
    size = areas @ (densities**2).sum(axis=1)
    return np.kron(np.diag(areas), changes.T @ changes) * (
        2 * _RESTLESSNESS * gap / size if size > 1e-12 else 0.0
    )


def tune(
    simulation: Simulation,
    start: Tuned,
    program: SignalProgram,
    sizes: tuple[Floats, Floats],
    *,
    enough: float,
    tilt: Floats | float = 0.0,
    calm: Floats | None = None,
) -> Tuned:
    """Minimise f + tilt · s + ½ sᵀ calm s from a feasible start, until a step promises less than `enough`.

    The model's Hessian is nearly f's, and BFGS updates make up the rest. `sizes` are the areas and the caps.
    """
    best, gram = start, start.gram
    calm = np.zeros(gram.shape) if calm is None else calm
    for _ in range(_MOST_STEPS):
        added = np.ravel(tilt) + calm @ best.densities.ravel()
        slope, hessian = best.slope.ravel() + added, gram + calm
        densities = program.minimise(hessian, hessian @ best.densities.ravel() - slope, *sizes).densities
        step = (densities - best.densities).ravel()
        pushed = gram @ step
        if -step @ (slope + hessian @ step / 2) <= enough:
            break
        trial = tuned_at(simulation, densities, channels_of(program, len(densities)), gram)
        change = (trial.slope - best.slope).ravel()
        if not np.isfinite(trial.value):
            change = 10 * pushed
        elif (ratio := step @ change / (step @ pushed)) < 0.1:  # Powell's damping keeps the matrix definite
            change += (0.1 - ratio) / (1 - ratio) * (pushed - change)
        gram = gram + np.outer(change, change) / (step @ change) - np.outer(pushed, pushed) / (step @ pushed)
        if trial.value + step @ (added + calm @ step / 2) < best.value:
            best = trial
    return best._replace(gram=gram)
