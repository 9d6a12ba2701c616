"""The kernel |z|^(−d−2s), and the two potentials that integration by parts turns it into.

With b = 2 − d − 2s, the first is g = r^b / b, which has Δg = −2s r^(−d−2s), and the second is H with ΔH = g.
Where an exponent e is near 0, (r^e − 1) / e replaces r^e / e: the constant drops out of the matrix, and what
is left tends to log r.
"""

from dataclasses import dataclass
from functools import cached_property
from math import gamma, pi

import numpy as np
from scipy.special import poch

from fracctl.runtime.arrays import Floats

_NEAR_ZERO = 0.25


def _nonzero(exponent: float) -> float:
    return exponent or 1e-30


@dataclass(frozen=True)
class Potentials:
    dim: int
    s: float

    @property
    def constant(self) -> float:
        """The c for which the energy is c/2 ∬ (v(x) − v(y))² |x − y|^(−d−2s)."""
        return self.s * 4**self.s * gamma(self.s + self.dim / 2) / (pi ** (self.dim / 2) * gamma(1 - self.s))

    def entry_factor(self, unit: float) -> float:
        """What turns ∬ φ_i φ_j |x − y|^(−d−2s), with lengths in multiples of `unit`, into an entry."""
        return -self.constant * unit ** (self.dim - 2 * self.s)

    @property
    def kernel_exponent(self) -> float:
        return self.dim + 2 * self.s

    @property
    def first_exponent(self) -> float:
        return _nonzero(2 - self.dim - 2 * self.s)

    @property
    def first_offset(self) -> float:
        return float(self.dim == 1 and abs(self.first_exponent) < _NEAR_ZERO)

    @property
    def second_exponent(self) -> float:
        return _nonzero(4 - self.dim - 2 * self.s)

    @property
    def second_offset(self) -> float:
        return float(abs(self.second_exponent) < _NEAR_ZERO)

    def second_on_a_line(self, r: Floats) -> Floats:
        """H(r) in 1D."""
        b, log = self.first_exponent, np.log(np.where(r > 0, r, 1))
        first = np.expm1(b * log) / b - (b + 3) / 2 if self.first_offset else np.exp(b * log) / b
        return r**2 * first / ((b + 1) * (b + 2))

    @cached_property
    def second_from_pieces(self) -> tuple[Floats, Floats]:
        """By the number of corners that two facets share: the mean of H is factor × sum + constant.

        The sum is over their pieces, of the mean of r^a − offset. The rest comes from the radial integral.
        """
        a, shared = self.second_exponent, np.arange(self.dim + 1)
        spare = 2 * self.dim - 1 - shared  # the dimension of the pieces, plus one
        log_ratio = np.array(
            [-np.log1p(a / (n + np.arange(k))).sum() for k, n in zip(shared, spare, strict=True)]
        )
        scale = 1 / (a * self.first_exponent * (2 - 2 * self.s))
        return scale * np.exp(log_ratio) / poch(spare, shared), scale * self.second_offset * np.expm1(
            log_ratio
        )
