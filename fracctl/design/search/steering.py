"""Shapes for what the model of f cannot see: the worst error, and bounds on the state."""

from dataclasses import dataclass, replace
from functools import cached_property

from mpi4py import MPI

import numpy as np
from scipy.special import expit

from fracctl.design.model.best_signals import SignalProgram
from fracctl.design.model.rounding import rounded, rounded_number
from fracctl.design.model.surrogate import Evaluation, Surrogate
from fracctl.design.posed import Posed
from fracctl.design.simulation import Simulation
from fracctl.objectives.tracking_error import error_terms
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.parallel import global_max, global_sum

# The model's slope is perturbed by this share of f's size to see how the signals follow the shapes.
_PERTURBATION = 1e-3
# A peak of the state is rounded off over this share of the error.
_SOFTNESS = 0.05


@dataclass(frozen=True, eq=False)
class Steering:
    """A `Judge` by the square of the error's p-norm, from f's own state and adjoint. It is collective.

    The signals are those that keep the state nearest to that at the model's centre. At a time when the state
    breaks a bound, the error is taken after a uniform shift back within it, so lower peaks pay.

    Attributes:
        model: Centred at the design, with no slope.
        error, objective: The design's worst error, and its f, as scales.
    """

    posed: Posed
    on_pixels: Simulation
    model: Surrogate
    p: float
    error: float
    objective: float

    def program(self, zones: int) -> SignalProgram:
        return self.model.program(zones)

    def evaluate(self, shares: Floats, program: SignalProgram | None = None) -> Evaluation:
        program = program or self.program(len(shares))
        following = self.model.evaluate(shares, program)
        u = self.on_pixels.control(following.signals.densities.T @ shares)
        self.on_pixels.counts["value"] += 1
        value, source = self._measure(self.posed.f.state(u))

        def by_share(zones: Indices, pixels: Indices) -> Floats:
            self.on_pixels.counts["gradient"] += 1
            slope = self.on_pixels.pulled_back(self.posed.f.adjoint(u, source))
            # The derivative by the shares and by this step commute, and the latter is that of the measure.
            step = _PERTURBATION * self.objective / value
            perturbed = replace(self.model, slope=step * rounded(slope, 16)).evaluate(shares, program)
            return (perturbed.by_share(zones, pixels) - following.by_share(zones, pixels)) / step

        return Evaluation(rounded_number(value), following.signals, by_share)

    @cached_property
    def _terms(self) -> tuple[Floats, Floats]:
        """The target, and weights that add up to 1."""
        terms, U = error_terms(self.posed.f), self.posed.f.U
        assert terms is not None
        weights = terms[1] * U.time_weights[:, None]
        return terms[0], weights / global_sum(U.comm, weights)

    def _measure(self, state: Floats) -> tuple[float, Floats]:
        """The measure, and its derivative by the state."""
        comm, (target, weights), (least, greatest) = self.posed.f.U.comm, self._terms, self.posed.bounds
        over, by_over = self._peaks(state - greatest)
        under, by_under = self._peaks(least - state)
        misfit = (state - target - over + under) * (weights > 0) / self.error
        largest = global_max(comm, np.abs(misfit)) or 1.0
        powers = weights * np.abs(misfit / largest) ** (self.p - 2)
        total = global_sum(comm, powers * (misfit / largest) ** 2) or 1.0
        source = 2 * total ** (2 / self.p - 1) * powers * misfit / self.error
        source = source - self._over_nodes(source.sum(axis=1), MPI.SUM) * (by_over + by_under)
        return largest**2 * total ** (2 / self.p), source

    def _peaks(self, excess: Floats) -> tuple[Floats, Floats]:
        """For each time a smooth max(0, excess at any node), and its derivative."""
        softness = _SOFTNESS * self.error
        top = self._over_nodes(excess.max(axis=1, initial=-np.inf), MPI.MAX)
        if np.isinf(top).all():
            return np.zeros(top.shape), np.zeros(top.shape)
        terms = np.exp((excess - top) / softness)
        total = self._over_nodes(terms.sum(axis=1), MPI.SUM)
        peak = top / softness + np.log(total)
        return softness * np.logaddexp(0.0, peak), expit(peak) * terms / total

    def _over_nodes(self, by_time: Floats, op: MPI.Op) -> Floats:
        self.posed.f.U.comm.Allreduce(MPI.IN_PLACE, by_time, op=op)
        return by_time[:, None]
