"""The best control with a free density wherever it is allowed: the bound on all designs."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from fracctl.design.model.best_signals import Supply
from fracctl.design.model.surrogate import Curvature, Surrogate
from fracctl.design.simulation import Simulation
from fracctl.runtime.arrays import Floats

# ADMM's penalty falls by this factor from one step to the next, through the range of the curvatures.
_PENALTY_RATIO, _CYCLES = 2.5, 4


def projected(u: Floats, supply: Supply, areas: Floats) -> Floats:
    """The nearest field that keeps the limits on the sign, the amplitude and the power."""
    signs = np.sign(u) if supply.sign == 0 else supply.sign
    sizes = np.maximum(signs * u, 0.0)
    kept = np.minimum(sizes, supply.amplitude)
    if (over := kept @ areas > supply.power).any():
        sizes = sizes[over]
        for _ in range(10):  # Newton's method for the level that is taken off everywhere
            excess = np.minimum(sizes, supply.amplitude) @ areas - supply.power
            sizes = np.maximum(sizes - (excess / ((sizes > 0) @ areas))[:, None], 0.0)
        sizes = np.minimum(sizes, supply.amplitude)
        kept[over] = sizes / np.maximum(sizes @ areas / supply.power, 1.0)[:, None]
    return signs * kept


def free_optimum(simulation: Simulation, model: Surrogate, weights: Floats, steps: int) -> Surrogate:
    """The model, centred after Newton steps with its own curvature. Collective."""
    solver = _Splitting(model.curvature, weights)
    for _ in range(steps):
        direction = solver.minimum(model) - model.centre
        expected, length = float(np.vdot(model.slope, direction)), 1.0
        if not expected < -1e-4 * abs(model.value):
            break
        while (
            value := simulation.value(model.centre + length * direction)
        ) > model.value + length * expected / 4:
            bend = value - model.value - length * expected
            length *= np.clip(-expected * length / (2 * bend), 0.05, 0.7)
            if length < 1e-6:
                return model
        centre = model.centre + length * direction
        model = replace(model, centre=centre, value=value, slope=simulation.slope(centre))
    return model


class _Splitting:
    """ADMM for the model's minimum over all fields within the limits.

    One penalty would converge only at the root of the condition number, so they cycle as those of ADI do.
    """

    def __init__(self, curvature: Curvature, weights: Floats) -> None:
        self._curvature, self._weights = curvature, weights
        self._sizes = (curvature.modes**2 / curvature.areas[:, None]).sum(axis=0)
        self._unit_modes = curvature.modes / curvature.areas[:, None] / np.sqrt(self._sizes)
        tops = [scipy.linalg.eigvalsh(matrix, np.diag(weights))[-1] for matrix in curvature.in_time]
        low, high = tops[-1] / 2, max([tops[-1], *(self._sizes * np.array(tops)[curvature.bands])])
        self._penalties = np.geomspace(high, low, 2 + int(np.log(high / low) / np.log(_PENALTY_RATIO)))
        self._inverses = [self._diagonalised(penalty) for penalty in self._penalties]

    def _diagonalised(self, penalty: float) -> tuple[Floats, list[tuple[Floats, Floats]]]:
        *bands, rest = self._curvature.in_time
        rest = rest + penalty * np.diag(self._weights)
        return np.linalg.inv(rest), [scipy.linalg.eigh(matrix, rest) for matrix in bands]

    def _solve(self, which: int, load: Floats) -> Floats:
        """With the curvature plus one of the penalties."""
        inverse, bands = self._inverses[which]
        amplitudes = load @ self._unit_modes
        for band, (values, vectors) in zip(self._curvature.slices, bands, strict=True):
            stiffness = values[:, None] * self._sizes[band]
            amplitudes[:, band] = vectors @ (stiffness / (1 + stiffness) * (vectors.T @ amplitudes[:, band]))
        return inverse @ load / self._curvature.areas - amplitudes @ self._unit_modes.T

    def minimum(self, model: Surrogate) -> Floats:
        areas, centre = self._curvature.areas, model.centre
        metric = self._weights[:, None] * areas
        best, lowest, inside = centre, 0.0, centre
        # The multiplier starts as the part of the slope that the limits hold.
        step = -model.slope / metric / self._penalties[0]
        force = metric * self._penalties[0] * (centre + step - projected(centre + step, model.supply, areas))
        for _ in range(_CYCLES):
            for which, penalty in enumerate(self._penalties):
                u = centre + self._solve(which, penalty * metric * (inside - centre) - model.slope - force)
                inside = projected(u + force / (penalty * metric), model.supply, areas)
                force = force + penalty * metric * (u - inside)
                if which % 3 == 0 or which == len(self._penalties) - 1:
                    change = np.vdot(model.slope + model.slope_at(inside), inside - centre) / 2
                    best, lowest = (inside, change) if change < lowest * (1 + 1e-6) else (best, lowest)
        return best
