"""Continuations under a random bias, which reach layouts that no change of a few nodes does."""

from dataclasses import dataclass

import numpy as np

from fracctl.runtime.parallel import global_sum
from fracctl.solvers import tuning
from fracctl.solvers.quasi_newton.context import Context, Point
from fracctl.solvers.quasi_newton.continuation import Bias


@dataclass
class Restarts:
    """Counts them. A few show whether the problem has rival layouts, and each rival earns more.

    Attributes:
        allowed: How many may be made, on the evidence so far.
        per_rival, most: What a rival adds to that, and its limit.
    """

    allowed: float = 0.0
    per_rival: float = 0.0
    most: float = 0.0
    made: int = 0

    def next_bias(self, context: Context) -> Bias | None:
        """That of the next restart, if there is to be one."""
        if self.made + 1 > min(self.allowed, self.most):
            return None
        self.made += 1
        waves = tuning.BIAS_WAVES[(self.made - 1) % len(tuning.BIAS_WAVES)]
        # A non-convex f may have minima that only a larger control reaches, so every other bias lowers γ.
        discount = 0.0 if context.f_is_convex else tuning.DISCOUNT * (self.made % 2)
        return Bias(seed=self.made, waves=waves, strength=tuning.BIAS_STRENGTH, discount=discount)

    def compare(self, context: Context, gamma: float, start: Point, end: Point) -> None:
        """A restart has found a rival if it ends at another layout that is nearly as good, or better."""
        weights = context.U.node_weights
        distance = global_sum(context.comm, weights @ np.abs(end.w - start.w))
        size = global_sum(context.comm, weights @ (end.w + start.w))
        behind = end.objective(gamma) - start.objective(gamma)
        if distance > tuning.OTHER_LAYOUT * size and behind < tuning.RIVAL * start.scale(gamma):
            self.note_rival()

    def note_rival(self) -> None:
        self.allowed += self.per_rival
