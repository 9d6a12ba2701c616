"""From outlines to their best signals, for the goal and within all limits."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from shapely import Polygon

from fracctl.design.fitting.sqp import Tuned, calming, channels_of, tune, tuned_at
from fracctl.design.fitting.state_rows import LinearisedState
from fracctl.design.model.best_signals import SignalProgram
from fracctl.design.model.quadratic_program import Infeasible, Rows
from fracctl.design.model.rounding import rounded_number
from fracctl.design.model.surrogate import Surrogate
from fracctl.design.model.wiring import Wiring
from fracctl.design.options import DesignOptions
from fracctl.design.posed import Posed
from fracctl.design.raster import Raster
from fracctl.design.result import Error
from fracctl.design.simulation import Simulation
from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_max

# Signals are tuned until a step promises less than this share of what the free density would gain.
_ENOUGH = 1e-5
# A worst error this many times the tolerance is not brought within it by other signals.
_HOPELESS = 2.0


@dataclass(frozen=True, eq=False)
class Fit:
    """Outlines with their signals.

    Attributes:
        sizes: The zones' areas, and their largest densities.
        calm: The Hessian of the cost on their changes.
        overshoot: How far the state goes beyond its bounds; 0 if it keeps them.
        unbounded: f with the best signals that ignore the state's bounds and the worst error.
        rank: What fits are compared by: the overshoot, whether the tolerance is missed, and the goal.
    """

    outlines: list[Polygon]
    sizes: tuple[Floats, Floats]
    calm: Floats
    tuned: Tuned
    error: Error
    overshoot: float
    unbounded: float
    rank: tuple[float, bool, float]


@dataclass(frozen=True, eq=False)
class Fitter:
    """All methods are collective.

    Attributes:
        watched: f as its state is watched: with finer steps if they are few, since signals that are only
            held to a bound at their own times learn to break it in between.
        amplitude: The largest density at each owned node.
        margins: What the state's two bounds and the tolerance are tightened by.
    """

    posed: Posed
    watched: Posed
    model: Surrogate
    raster: Raster
    amplitude: Floats
    options: DesignOptions
    margins: tuple[float, float, float] = (0.0, 0.0, 0.0)

    @property
    def bounds(self) -> tuple[float, float]:
        least, greatest = self.posed.bounds
        return least + self.margins[0], greatest - self.margins[1]

    @property
    def tolerance(self) -> float:
        return (self.options.tolerance or np.inf) - self.margins[2]

    def fit(self, outlines: list[Polygon], *, plain: bool = False) -> Fit:
        """With `plain`, the signals minimise f, whatever the goal and the state's bounds."""
        simulation, shares = self.posed.simulation(outlines), self.raster.shares(outlines)
        comm, touched = (
            self.posed.f.U.comm,
            1e-9 * self.posed.f.U.node_weights < np.asarray(simulation.loads).T,
        )
        caps = np.array([-global_max(comm, -self.amplitude[nodes]) for nodes in touched])
        sizes = np.array([outline.area for outline in outlines]), caps / self.posed.units.density
        program, gram = self.model.program(len(outlines)), self.model.curvature.gram(shares)
        slope = shares @ self.model.slope_at(np.zeros(self.model.centre.shape)).T
        densities = program.minimise(gram, -slope.ravel(), *sizes).densities
        start = tuned_at(simulation, densities, channels_of(program, len(outlines)), gram)
        if not np.isfinite(start.value):
            start = tuned_at(simulation, 0 * densities, start.channels, gram)
        # The start may be far off, so the cost on changes is scaled by a first, rough tuning.
        start = tune(simulation, start, program, sizes, enough=1e3 * self.enough(start))
        calm = calming(start.densities, sizes[0], abs(start.value - self.model.value))
        tuned = tune(simulation, start, program, sizes, enough=self.enough(start), calm=calm)
        fit = self._judged(
            Fit(outlines, sizes, calm, tuned, None, 0.0, tuned.value, (0.0, False, 0.0)), simulation
        )
        return fit if plain else self.completed(fit)

    def completed(self, plain: Fit) -> Fit:
        """From a plain fit, that for the goal, the tolerance and the state's bounds."""
        if plain.overshoot or self.options.goal == "worst" or (plain.rank[1] and self.is_within_reach(plain)):
            return self._bounded(plain, self.posed.simulation(plain.outlines))
        return plain

    def is_within_reach(self, fit: Fit) -> bool:
        """Whether giving up some of the rms error may bring the worst one within the tolerance."""
        return fit.error is not None and fit.error["worst"] < _HOPELESS * self.tolerance

    def program(self, fit: Fit, further: Callable[[Floats], Rows] | None = None) -> SignalProgram:
        """A program for the fit's densities, with its channels."""
        densities, channels = fit.tuned.densities, fit.tuned.channels
        program = SignalProgram(self.model.supply, len(densities), densities.shape[1], further)
        if channels.max() + 1 < len(channels):
            program.wiring = Wiring.of(densities, fit.sizes[0], channels)
        return program

    def enough(self, tuned: Tuned) -> float:
        return _ENOUGH * abs(tuned.value - self.model.value) + 1e-15

    def _watching(self, simulation: Simulation) -> Simulation:
        return replace(simulation, f=self.watched.f, in_time=self.watched.in_time)

    def _judged(self, fit: Fit, simulation: Simulation) -> Fit:
        state = self.watched.state(self._watching(simulation).control(fit.tuned.densities.T))
        error, overshoot = (
            self.watched.error(state),
            float((self.posed.overshoots(state) + self.margins[:2]).max()),
        )
        worst = error["worst"] if error else 0.0
        overshoot = overshoot if overshoot > 2e-3 * worst else 0.0
        measure = worst if self.options.goal == "worst" else fit.tuned.value
        rank = rounded_number(overshoot, 6), worst > self.tolerance, rounded_number(measure, 20)
        return replace(fit, error=error, overshoot=overshoot, rank=rank)

    def _bounded(self, fit: Fit, simulation: Simulation) -> Fit:
        """The state's bounds come first, relaxed only as far as they must be; then the worst error."""
        state, (least, greatest) = (
            LinearisedState(self.watched, self._watching(simulation), fit.tuned.densities),
            self.bounds,
        )
        best = fit

        def attempt(relaxed: float, worst: float) -> tuple[Floats, SignalProgram]:
            program = self.program(fit, state.rows(least - relaxed, greatest + relaxed, worst))
            densities, _, _, slope, gram = fit.tuned
            load = gram @ densities.ravel() - slope.ravel()
            return program.minimise(gram + fit.calm, load, *fit.sizes).densities, program

        def take(relaxed: float, worst: float) -> Fit:
            densities, program = attempt(relaxed, worst)
            tuned = tuned_at(simulation, densities, channels_of(program, len(densities)), fit.tuned.gram)
            if self.options.goal == "rms":
                tuned = tune(
                    simulation, tuned, program, fit.sizes, enough=100 * self.enough(tuned), calm=fit.calm
                )
            return self._judged(replace(fit, tuned=tuned), simulation)

        for _ in range(1 if getattr(self.posed.f, "convex", False) else 3):
            relaxed = 0.0
            if fit.overshoot:
                with suppress(Infeasible):
                    relaxed = _least_feasible(lambda slack: attempt(slack, np.inf), 0.0, 1.01 * fit.overshoot)
                    fit = take(relaxed, np.inf)
            with suppress(Infeasible):
                if fit.error and self.options.goal == "worst":
                    low, high = fit.error["rms"] / 2, 1.01 * fit.error["worst"]
                    fit = take(relaxed, _least_feasible(lambda band: attempt(relaxed, band), low, high))  # noqa: B023
                elif fit.rank[1]:
                    fit = take(relaxed, 0.995 * self.tolerance)
            best = min(best, fit, key=lambda other: other.rank)
            state.move_to(fit.tuned.densities)
        return best


def _least_feasible(attempt: Callable[[float], object], low: float, high: float) -> float:
    """By bisection, nearly the least number for which `attempt` does not raise `Infeasible`."""
    for share in (0.0, *[0.5] * 8):
        middle = low + share * (high - low)
        try:
            attempt(middle)
        except Infeasible:
            low = middle
        else:
            high = middle
        if high == low:
            break
    return high
