"""Continuations under a bias, which reach layouts that no change of a few nodes does."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_sum
from fracctl.solvers import tuning
from fracctl.solvers.quasi_newton.context import Context, Point
from fracctl.solvers.quasi_newton.continuation import Bias
from fracctl.solvers.support_search.budget import coarseness
from fracctl.solvers.support_search.patterns import random_waves, standing_wave


def first_bias(context: Context) -> Bias:
    """A slight one, so that a symmetric problem does not end at a symmetric saddle point."""
    return Bias(tuning.FIRST_BIAS * random_waves(context, 0, tuning.BIAS_WAVENUMBERS[0]))


@dataclass
class Restarts:
    """Counts them. A few show whether the problem has rival layouts, and each rival earns more.

    Attributes:
        allowed: How many may be made, on the evidence so far.
        per_rival, most: What a rival adds to that, and its limit.
        modes: The standing waves that were tried, with the number of their restart.
    """

    allowed: float = 0.0
    per_rival: float = 0.0
    most: float = 0.0
    made: int = 0
    modes: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, context: Context, effort: float) -> Self:
        share = math.sqrt(coarseness(context))
        most = min(share * tuning.MOST_RESTARTS, context.nodes / tuning.NODES_PER_RESTART)
        return cls(
            allowed=effort * share * tuning.FIRST_RESTARTS + max(effort - 1, 0),
            per_rival=effort * tuning.RESTARTS_PER_RIVAL,
            most=effort * max(most, tuning.FIRST_RESTARTS),
        )

    def next_bias(self, context: Context, w: Floats) -> Bias | None:
        """That of the next restart from the layout w, if there is to be one. Every third is random."""
        if self.made + 1 > min(self.allowed, self.most):
            return None
        self.made += 1
        if self.made % 3 != 2 and (mode := standing_wave(context, w, self.modes)):
            self.modes[mode[0]], pattern = self.made, mode[1]
        else:
            wavenumber = tuning.BIAS_WAVENUMBERS[self.made // 3 % len(tuning.BIAS_WAVENUMBERS)]
            pattern = random_waves(context, self.made, wavenumber)
        # A non-convex f may have minima that only a larger control reaches, so every other bias lowers γ.
        discount = 0.0 if context.f_is_convex else tuning.DISCOUNT * (self.made % 2)
        return Bias(tuning.RESTART_BIAS * pattern - discount)

    def compare(self, context: Context, gamma: float, start: Point, end: Point) -> None:
        """A restart has found a rival if it ends at another layout nearly as good, or at a far better one."""
        weights = context.U.node_weights
        distance = global_sum(context.comm, weights @ np.abs(end.w - start.w))
        size = global_sum(context.comm, weights @ (end.w + start.w))
        behind = (end.objective(gamma) - start.objective(gamma)) / (start.scale(gamma) or 1.0)
        if behind < (tuning.RIVAL if distance > tuning.OTHER_LAYOUT * size else -tuning.BREAKTHROUGH):
            self.note_rival()

    def note_rival(self) -> None:
        self.allowed += self.per_rival
