"""The feasible set: |u| ≤ w, and the limits on the actuators."""

from dataclasses import dataclass

import numpy as np

from fracctl.runtime.arrays import Floats


@dataclass(frozen=True)
class Limits:
    """0 ≤ w ≤ `upper` and −`down`·w ≤ u ≤ `up`·w.

    Attributes:
        upper: At each owned node: 0 where no actuator may go, and inf where there is no limit.
        sign: "any", "positive" or "negative".
    """

    upper: Floats
    sign: str

    @property
    def up(self) -> float:
        return float(self.sign != "negative")

    @property
    def down(self) -> float:
        return float(self.sign != "positive")

    def reach(self, u: Floats) -> Floats:
        """How large w has to be, at each time and node, to let through all of u that has a permitted sign."""
        if self.sign == "any":
            return np.abs(u)
        return np.maximum(u if self.sign == "positive" else -u, 0.0)

    def clip(self, u: Floats, w: Floats) -> Floats:
        """The control nearest to u, node by node, under the envelope w."""
        return np.clip(u, -self.down * w, self.up * w) + 0.0  # the sum turns −0.0 into 0.0

    def project(self, u: Floats, w: Floats) -> tuple[Floats, Floats]:
        """A feasible point: w clipped to its bounds, and u to that w."""
        w = np.clip(w, 0.0, self.upper)
        return self.clip(u, w), w
