"""The limit on the power: ∫|u| ≤ `most` at every time, by nodal quadrature."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from fracctl.problem.feasible import FeasibleSet, Interval
from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_sum
from fracctl.spaces.spacetime import SpaceTime
from fracctl.spaces.time_grid import along_time

# Where the multiplier is fitted, what is within this share of its bound, or of 0, counts as being there.
_CLOSE = 1e-5


@dataclass(frozen=True)
class PowerLimit:
    """The limit `most` for the controls in `limits`. All methods are collective.

    Its multiplier is one number λ ≥ 0 for each time, which adds λ ∂|u| to the control's equation.
    """

    U: SpaceTime
    limits: FeasibleSet
    most: float

    def power(self, u: Floats) -> Floats:
        """∫|u| at each time."""
        return self._integral(self.limits.length(u))

    def scaled_to_fit(self, u: Floats) -> Floats:
        """The control, scaled down at the times at which it takes too much."""
        return u * along_time(self.most / np.maximum(self.power(u), self.most), u)

    def excess(self, v: Floats, signs: Floats | None) -> Floats:
        """v less its projection, in the lumped norm, on a convex set whose feasible controls keep the limit.

        For controls of known `signs` that is a half-space, whose distance is curved in one direction only.
        """
        limits = self.limits
        if isinstance(limits, Interval) and limits.sign != "any":
            signs = np.array(limits.up - limits.down)
        if signs is not None:
            normal = signs * limits.allowed
            size = global_sum(self.U.comm, self.U.node_weights[limits.allowed])
            return np.maximum(self._integral(normal * v) - self.most, 0.0)[:, None] / size * normal
        return self._shortened(v, self._threshold(limits.length(v)))

    def largest(self, v: Floats) -> Floats:
        """The largest |v| at each time."""
        return self.U.comm.allreduce(self.limits.length(v).max(axis=1, initial=0.0), op=np.maximum)

    def subgradient(self, multiplier: Floats, wanted: Floats) -> Floats:
        """The field nearest to `wanted` that is nowhere longer than λ."""
        return self._shortened(wanted, multiplier)

    def residual(self, u: Floats, multiplier: Floats) -> float:
        """By what share the power passes the limit, or falls short of it where λ is positive."""
        excess = self.power(u) / self.most - 1
        return float(np.where(multiplier > 0, np.abs(excess), np.maximum(excess, 0.0)).max())

    def fitted_multiplier(self, u: Floats, w: Floats, r: Floats, price: Floats) -> Floats:
        """The λ that best closes the optimality system, in which r is the derivative by u and `price` by w.

        Where 0 < |u| < w the control's equation gives λ at that time. The envelope's equation, which couples
        the times, gives the others. Where neither does, λ is the least that holds u at its zeros.
        """
        U, limits, length = self.U, self.limits, self.limits.length(u)
        small = _CLOSE * self.largest(u).max()
        active = self.power(u) >= (1 - _CLOSE) * self.most
        push = -limits.dot(r, u) / np.maximum(length, small)
        touching, inside = (
            (length > small) & (length >= w - small / 1e3),
            (length > small) & (length < w - small),
        )
        size = self._integral(inside)
        multiplier = self._integral(push * inside) / np.where(size > 0, size, np.inf) * active

        unknown, movable = active & (size == 0), (w > small) & (w < limits.upper - small)
        shares = (U.time_weights[:, None] * touching)[:, movable]
        left = (shares * (push[:, movable] - multiplier[:, None])).sum(axis=0) - price[movable]
        rows = shares[unknown] * U.node_weights[movable]
        gram, right = U.comm.allreduce(rows @ shares[unknown].T), U.comm.allreduce(rows @ left)
        holding = (limits.reach(-r) * ((length <= small) & (w > small))).max(axis=1, initial=0.0)
        least = U.comm.allreduce(holding, op=np.maximum)[unknown]
        most = U.comm.allreduce(np.where(touching, push, np.inf).min(axis=1, initial=np.inf), op=np.minimum)
        if unknown.any():
            values, vectors = np.linalg.eigh(gram)
            kept = values > 1e-12 * values.max()
            root, vectors = np.sqrt(values[kept]), vectors[:, kept].T
            bounds = least, np.maximum(most[unknown], least * (1 + 1e-12) + 1e-300)
            fit = (
                lsq_linear(root[:, None] * vectors, vectors @ right / root, bounds, method="bvls").x
                if kept.any()
                else least
            )
            multiplier[unknown] = fit
        return np.maximum(multiplier, 0.0)

    def _threshold(self, length: Floats) -> Floats:
        """The least θ ≥ 0 with ∫(length − θ)₊ ≤ most, by Newton's method, which ends exactly."""
        threshold, counted = np.zeros(len(length)), np.ones(length.shape, dtype=bool)
        size = np.full(len(length), np.inf)
        while True:
            counted &= length > threshold[:, None]
            previous, size = size, self._integral(counted)
            if (size == previous).all():
                return threshold
            surplus = np.maximum(self._integral(length * counted) - self.most, 0.0)
            threshold = np.divide(surplus, size, out=threshold, where=size > 0)

    def _shortened(self, v: Floats, most: Floats) -> Floats:
        length = self.limits.length(v)
        factor = np.divide(most[:, None], length, out=np.ones_like(length), where=length > most[:, None])
        return v * self.limits.spread(factor)

    def _integral(self, pointwise: np.ndarray) -> Floats:
        return self.U.comm.allreduce(pointwise @ self.U.node_weights)
