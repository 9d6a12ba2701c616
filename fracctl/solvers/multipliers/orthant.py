"""A scalar control of any sign as one that is positive, for as long as its signs are held.

In an orthant ∫|u| is linear. A penalty that rounds the kink of |u| instead is stiff at every zero of u, and
takes a hundred times the gradients.
"""

import numpy as np

from fracctl.problem.lagrangian import AugmentedLagrangian
from fracctl.runtime.arrays import Floats


class InOrthant:
    """The objective as a function of v = signs · u ≥ 0, with what α/2 ‖u‖² differs by from α/2 ‖v‖²."""

    def __init__(self, lagrangian: AugmentedLagrangian, signs: Floats, alpha: float) -> None:
        self.U, self.convex, self.coercive = lagrangian.U, lagrangian.convex, lagrangian.coercive
        self.least_force = lagrangian.least_force
        self._lagrangian, self._signs, self._alpha = lagrangian, signs, alpha

    def value(self, v: Floats) -> float:
        return self._lagrangian.value(self._signs * v) + self.difference(v)

    def gradient(self, v: Floats) -> Floats:
        U, u = self.U, self._signs * v
        gradient = self._lagrangian.gradient(u)
        if U.mass == "lumped":
            return self._signs * gradient
        return U.riesz(self._signs * U.apply_mass(gradient + self._alpha * u)) - self._alpha * v

    def difference(self, v: Floats) -> float:
        """α/2 (‖u‖² − ‖v‖²), which is 0 with lumped mass."""
        U, u = self.U, self._signs * v
        return 0.0 if U.mass == "lumped" else self._alpha / 2 * (U.inner(u, u) - U.inner(v, v))


def best_signs(u: Floats, derivative: Floats) -> Floats:
    """Those of u, and where u is 0 the one with which the objective falls."""
    return np.where(np.where(u == 0, -derivative, u) < 0, -1.0, 1.0)
