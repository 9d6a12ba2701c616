"""A descent that competes with the best point, and that switches nodes off and on as it goes."""

from dataclasses import dataclass

import numpy as np

from fracctl.runtime.arrays import Floats, Mask
from fracctl.runtime.parallel import global_any
from fracctl.solvers import tuning
from fracctl.solvers.quasi_newton.context import Context
from fracctl.solvers.quasi_newton.curvature import Curvature
from fracctl.solvers.quasi_newton.descent import Descent
from fracctl.solvers.quasi_newton.flip import Flip
from fracctl.solvers.support_search.sensitivity import Sensitivity
from fracctl.spaces.neighbours import largest_nearby, widened

_GOLDEN = 0.6180339887498949


@dataclass
class Trial:
    """A descent, with or without hard thresholding in its steps.

    Thresholding removes the nodes that are not worth their cost, and adds those that are. Each is judged
    with the others held, so many at once may overshoot. A step that fails makes the next ones more cautious.

    Attributes:
        margin: The least magnitude of the worth of a node that is flipped.
        caution: At 0 all weak nodes go. From 1 on no two are neighbours, and each unit more halves them.
    """

    descent: Descent
    thresholding: bool = False
    margin: float = 0.0
    caution: float = 0.0

    def advance(self, context: Context, model: Curvature, flip: Flip | None = None) -> None:
        """Take one iteration, which begins with a move's `flip` if there is one."""
        descent = self.descent
        active = self.thresholding and self.caution <= tuning.MAX_CAUTION and not descent.width
        if active and not context.is_zero(descent.point):
            flip = self._threshold(Sensitivity(context, descent.point, descent.gamma, model.local))
        taken = descent.advance(context, model, flip)
        if flip and not flip.forced:
            if not taken:
                self.caution += 1
            elif self.caution:
                self.caution = max(self.caution - tuning.RECOVERY, 1.0)

    def is_over(self, incumbent: float) -> bool:
        """Whether it has settled below the objective to beat, or will not reach it."""
        descent = self.descent
        if descent.width or descent.steps < 2:
            return False
        scale, lead = descent.point.scale(descent.gamma), incumbent - descent.point.objective(descent.gamma)
        if lead > 0:
            enough = min(tuning.SHARE_OF_LEAD * lead, tuning.SETTLED * scale)
        else:
            enough = -lead / tuning.CATCH_UP_STEPS
        return descent.rate <= max(enough, tuning.AT_REST * scale) or descent.steps >= tuning.LONGEST_TRIAL

    def _threshold(self, nodes: Sensitivity) -> Flip | None:
        context = nodes.context
        weak, wanted = nodes.on & (nodes.worth < -self.margin), nodes.off & (nodes.worth > self.margin)
        if not global_any(context.comm, weak | wanted):
            return None
        # Lots in [0, 1), drawn anew in each step.
        lots = (np.arccos(context.noise) / np.pi + _GOLDEN * self.descent.steps) % 1
        removed = self._independent(context, weak, lots) if self.caution else weak
        added = self._independent(context, wanted & ~widened(context.U, removed), lots)
        if not global_any(context.comm, removed | added):
            return None
        return nodes.flip(np.where(added, nodes.height, nodes.point.w * ~removed), forced=False)

    def _independent(self, context: Context, candidates: Mask, lots: Floats) -> Mask:
        """Candidates of which no two are neighbours, as many as the caution allows."""
        key = np.where(candidates, lots, -1.0)
        chosen = candidates & (key == largest_nearby(context.U, key))
        return chosen & (100 * lots % 1 < 2 ** (1 - self.caution))
