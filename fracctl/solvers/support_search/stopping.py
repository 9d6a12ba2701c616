"""When the last descent ends: at a stationary point, or because it makes no more progress."""

import math
from dataclasses import dataclass

from fracctl.problem.stationarity import check_stationarity
from fracctl.solvers import tuning
from fracctl.solvers.quasi_newton.context import Context
from fracctl.solvers.quasi_newton.descent import Descent
from fracctl.solvers.quasi_newton.natural_residual import natural_residual


@dataclass
class StoppingRule:
    """Watches a descent.

    Attributes:
        objective, residual: Their values when each last fell by enough to count as progress.
        idle: The steps since either did.
    """

    objective: float = math.inf
    residual: float = math.inf
    idle: int = 0

    @property
    def stalled(self) -> bool:
        return self.idle > tuning.STALLED_STEPS

    def is_met(self, context: Context, descent: Descent) -> bool:
        """Take in a step, and say whether it has led to a stationary point."""
        point, gamma, tolerance = descent.point, descent.gamma, context.run.settings.tolerance
        residual = natural_residual(context, point, gamma)
        if residual < tolerance:
            residual = check_stationarity(context.at_gamma(gamma), point.u, point.w, point.gradient).residual
            # βWw was summed up step by step, which is what the two residuals may differ by.
            descent.point = context.refreshed(point)
        self.idle += 1
        if point.objective(gamma) < self.objective - tuning.SUCCESS * point.scale(gamma):
            self.objective, self.idle = point.objective(gamma), 0
        if residual < 0.9 * self.residual:
            self.residual, self.idle = residual, 0
        return residual < tolerance
