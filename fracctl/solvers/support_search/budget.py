"""How long the trials on the support may go on: for as long as they pay, up to a limit."""

from dataclasses import dataclass
from typing import Self

from fracctl.solvers import tuning
from fracctl.solvers.quasi_newton.context import Context


def coarseness(context: Context) -> float:
    """1 on a coarse mesh. It falls on finer ones, where a node is worth less and a step costs more."""
    return min(tuning.COARSE_MESH / context.nodes, 1.0) ** 2


def least_gain(context: Context) -> float:
    """The share of the scale for which a step that moves the support's edge is worth its time."""
    return min(tuning.GAIN_PER_NODE * context.nodes, tuning.SETTLED) / context.run.settings.effort


@dataclass
class Budget:
    """Counts iterations.

    Attributes:
        remaining: Those that are left at most.
        credit: Those that are left unless a trial gains something.
        patience: The most credit there can be.
    """

    remaining: float
    credit: float
    patience: float

    @classmethod
    def of(cls, context: Context, effort: float) -> Self:
        remaining = effort * tuning.TRIAL_BUDGET * min(tuning.SMALL_PROBLEM / context.size, 1.0) ** (1 / 3)
        patience = effort * max(tuning.PATIENCE * coarseness(context), tuning.LEAST_PATIENCE)
        return cls(remaining, patience, patience)

    @property
    def is_spent(self) -> bool:
        return min(self.remaining, self.credit) <= 0

    def spend(self) -> None:
        self.remaining, self.credit = self.remaining - 1, self.credit - 1

    def earn(self, gain: float) -> None:
        """Take in a trial's gain, as a share of the scale."""
        self.credit = min(self.credit + self.patience * gain / tuning.FULL_CREDIT, self.patience)
