"""Shapes judged by f itself, for problems that the model does not describe well."""

from dataclasses import dataclass, replace

import numpy as np

from fracctl.design.fitting.sqp import Tuned, channels_of, tune, tuned_at
from fracctl.design.model.best_signals import SignalProgram
from fracctl.design.model.rounding import rounded, rounded_number
from fracctl.design.model.surrogate import Evaluation, Surrogate
from fracctl.design.simulation import Simulation
from fracctl.runtime.arrays import Floats, Indices

# Signals are tuned until a step promises less than this share of what the free density would gain.
_ENOUGH = 3e-4


@dataclass(eq=False)
class ExactJudge:
    """A collective `Judge`. Each tuning of the signals starts from the `last`, and from its Hessian."""

    on_pixels: Simulation
    model: Surrogate
    last: Tuned

    def program(self, zones: int) -> SignalProgram:
        return self.model.program(zones)

    def evaluate(self, shares: Floats, program: SignalProgram | None = None) -> Evaluation:
        program, areas = program or self.program(len(shares)), self.model.curvature.areas
        sizes = shares @ areas, self.model.supply.caps(shares)
        simulation = replace(self.on_pixels, loads=self.on_pixels.loads @ shares.T)
        if len(self.last.densities) == len(shares):
            gram, densities = self.last.gram, program.clipped(self.last.densities, *sizes)
        else:
            gram, densities = self.model.curvature.gram(shares), self.model.evaluate(shares).signals.densities
        start = tuned_at(simulation, densities, channels_of(program, len(shares)), gram)
        enough = _ENOUGH * abs(self.last.value - self.model.value)
        tuned = tune(simulation, start, program, sizes, enough=enough)
        self.last = tuned if np.isfinite(tuned.value) else self.last
        signals = program.minimise(
            tuned.gram, tuned.gram @ tuned.densities.ravel() - tuned.slope.ravel(), *sizes
        )
        densities, by_area = rounded(tuned.densities, 16), rounded(signals.by_area, 12)

        def by_share(zones: Indices, pixels: Indices) -> Floats:
            slope = rounded(self.on_pixels.slope(tuned.densities.T @ shares), 14)
            return (densities[zones] * slope.T[pixels]).sum(axis=1) + by_area[zones] * areas[pixels]

        return Evaluation(rounded_number(min(tuned.value, 1e30), 20), signals, by_share)
