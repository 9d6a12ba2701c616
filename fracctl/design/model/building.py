"""From f to its model, centred at the best free density."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fracctl.design.model.best_signals import Supply
from fracctl.design.model.free_density import free_optimum, projected
from fracctl.design.model.probing import Probe, probe_curvature
from fracctl.design.model.rounding import rounded, rounded_number
from fracctl.design.model.surrogate import Curvature, Surrogate
from fracctl.design.raster import Raster
from fracctl.design.simulation import Simulation, Units
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError

# Of the first model, which only finds where to take the second.
_FIRST_MODES = 16
_MOST_DOUBLINGS = 80
# About this many probes are spent on the course in time, in at least 2 and at most 7 bands.
_PROBES_IN_TIME = 200


def natural_units(simulation: Simulation, raster: Raster, weights: Floats) -> Units:
    """About the density at which f is least along its gradient at zero, and the gain there. Collective."""
    zero = np.zeros((len(weights), raster.size))
    metric = weights[:, None] * raster.areas
    value, slope = simulation.value(zero), simulation.slope(zero)
    steepness = float(np.sqrt((slope**2 / metric).sum()))
    direction = -slope / metric / steepness if steepness else zero + 1
    distance = (abs(value) / steepness if steepness else 0.0) or 1.0
    gain = value - simulation.value(distance * direction)
    # By factors of 2, since the curvature at zero can be far from that at any useful density.
    for factor in (2.0, 0.5) if steepness else ():
        for _ in range(_MOST_DOUBLINGS):
            other = value - simulation.value(factor * distance * direction)
            if not (other > gain + 1e-6 * abs(gain) or (factor < 1 and gain <= 0)):
                break
            distance, gain = factor * distance, other
    return Units(distance, gain if gain > 0 else abs(value) or 1.0)


def build_model(
    simulation: Simulation,
    raster: Raster,
    supply: Supply,
    weights: Floats,
    count: int,
    tell: Callable[[float], object],
) -> Surrogate:
    """Of `count` modes, for times with these `weights`. `tell` hears what share is done. Collective."""
    times = len(weights)
    bands = int(np.clip(_PROBES_IN_TIME // times, 2, 7))
    centre, course = np.zeros((times, raster.size)), np.ones(times)
    slope = simulation.slope(centre)
    step = 1.0 if _is_quadratic(simulation, centre, slope) else 1e-3
    plan = [(min(_FIRST_MODES, count), 2, 4)] * (1 if step == 1 else 3) + [(count, bands, 8)]
    if step < 1:
        centre = _first_guess(simulation, slope, weights[:, None] * raster.areas, supply, raster.areas)
        slope = simulation.slope(centre)
    probes = sum(modes + (bands + 1) * times for modes, bands, _ in plan)
    before = simulation.counts["gradient"]

    def after_each() -> None:
        tell(min((simulation.counts["gradient"] - before) / probes, 1.0))

    for modes, bands, steps in plan:
        probe = Probe(simulation, centre, slope, step * max(np.abs(centre).max(), 1.0), after_each)
        curvature = probe_curvature(probe, raster, course, weights, modes, bands)
        model = centred(simulation, curvature, supply, centre)
        model = free_optimum(simulation, model, weights, steps)
        centre = projected(rounded(model.centre, 14), supply, raster.areas)
        slope = simulation.slope(centre)
        if centre.any():
            course = np.linalg.svd(centre * np.sqrt(raster.areas), full_matrices=False).U[:, 0]
    return centred(simulation, curvature, supply, centre)


def centred(simulation: Simulation, curvature: Curvature, supply: Supply, centre: Floats) -> Surrogate:
    """The model with f's own value and slope at a field. Collective."""
    model = Surrogate(curvature, supply, centre, rounded_number(simulation.value(centre)), np.zeros(0))
    return with_slope(model, simulation.slope(centre))


def with_slope(model: Surrogate, slope: Floats) -> Surrogate:
    """The slope is rounded to a small part of what the least curvature makes of the centre."""
    areas = model.curvature.areas
    least = np.abs(model.curvature.in_time[-1] @ model.centre).mean()
    return replace(
        model, slope=areas * rounded(slope / areas, 10, max(least, 1e-3 * np.abs(slope / areas).max()))
    )


def _first_guess(
    simulation: Simulation, slope: Floats, metric: Floats, supply: Supply, areas: Floats
) -> Floats:
    """One natural unit down the gradient, if that is better than zero."""
    downhill = -slope / metric / (np.sqrt((slope**2 / metric).sum()) or 1.0)
    return min(0 * slope, projected(rounded(downhill, 14), supply, areas), key=simulation.value)


def _is_quadratic(simulation: Simulation, centre: Floats, slope: Floats) -> bool:
    direction = -slope / np.abs(slope).max() if slope.any() else centre + 1
    try:
        once, twice = (simulation.slope(centre + length * direction) - slope for length in (1, 2))
    except ConvergenceError:
        return False
    return bool(np.abs(twice - 2 * once).max() <= 1e-7 * np.abs(twice).max())
