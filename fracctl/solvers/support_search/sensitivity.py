"""What each node would be worth if it alone could change."""

from functools import cached_property

import numpy as np

from fracctl.runtime.arrays import Floats, Mask
from fracctl.solvers.quasi_newton.context import Context, Point
from fracctl.spaces.components import Components, connected_components
from fracctl.spaces.neighbours import largest_nearby, widened

_BISECTIONS = 12
_NO_WORTH = -100.0
_TIE = 1e-5


class Sensitivity:
    """A point's nodes, judged with the others held and with the curvature `local` for f. Collective.

    Attributes:
        on: The support.
        centre: The control that each node would take without an envelope.
        worth: log(Γ/γ), where Γ is the largest γ at which the node is better on than off.
        height: The w at which it is.
    """

    def __init__(self, context: Context, point: Point, gamma: float, local: float) -> None:
        self.context, self.point, self.gamma, self.local = context, point, gamma, local
        self.on = point.w > 0
        self._curvature = context.problem.alpha + local
        self._force = context.force(point.u, point.gradient)
        self.centre = (local * point.u - self._force) / self._curvature
        self._reach = context.limits.reach(self.centre)
        # The neighbours hold a node up, as a rule: W's entries off the diagonal are mostly negative.
        self._lift = context.stiffness * point.w - point.regularity / context.U.node_weights
        self.height = self._best_height()
        with np.errstate(divide="ignore", invalid="ignore"):
            worth = np.log(self._gain(self.height)[0] / (gamma * self.height**context.problem.p))
        self.worth = np.fmax(worth, _NO_WORTH) + _TIE * context.noise

    @cached_property
    def off(self) -> Mask:
        """The nodes that could be added."""
        return self.context.limits.allowed & ~self.on & (self.height > 0)

    @cached_property
    def beside(self) -> Floats:
        """The largest w nearby."""
        return largest_nearby(self.context.U, self.point.w)

    @cached_property
    def frontier(self) -> Mask:
        """The nodes that could be added next to the support."""
        return self.off & (self.beside > 0)

    @cached_property
    def rim(self) -> Mask:
        """The nodes of the support next to one that is not."""
        return self.on & widened(self.context.U, ~self.on)

    @cached_property
    def components(self) -> Components:
        return connected_components(self.context.U, self.on)

    @cached_property
    def component_worth(self) -> Floats:
        """What each component gains over what its sparsity term costs."""
        context, point, U = self.context, self.point, self.context.U
        gain = U.time_weights @ (context.limits.dot(point.u, self.centre - point.u / 2)) * self._curvature
        gains = self.components.sums(U, U.node_weights * gain - point.w * point.regularity / 2)
        costs = U.node_weights * point.w**context.problem.p * (1 + _TIE * context.noise)
        return gains / self.components.sums(U, self.gamma * costs)

    def control(self, w: Floats) -> Floats:
        """A control for another envelope: the old one wherever w is unchanged."""
        return np.where(w == self.point.w, self.point.u, self.context.limits.clip(self.centre, w))

    def _gain(self, x: Floats) -> tuple[Floats, Floats]:
        """How much lower the objective is, per measure and without its sparsity term, with w = x than 0."""
        tau, stiffness = self.context.U.time_weights, self.context.stiffness
        used = np.minimum(self._reach, x)
        gain = np.einsum("j,ji,ji->i", tau, used, self._reach) - np.einsum("j,ji,ji->i", tau, used, used) / 2
        slope = self._total_reach - tau @ used
        return (
            self._curvature * gain + x * (self._lift - stiffness * x / 2),
            self._curvature * slope + self._lift - stiffness * x,
        )

    @cached_property
    def _total_reach(self) -> Floats:
        return self.context.U.time_weights @ self._reach

    def _best_height(self) -> Floats:
        """The x that maximises gain(x) / x^p, which rises to a single peak."""
        context, p = self.context, self.context.problem.p
        pull = np.maximum(self._curvature * self._total_reach + self._lift, 0.0)
        low = (1 - p) * pull / (self._curvature * context.U.T + context.stiffness) / 2
        high = self._reach.max(axis=0)
        if context.problem.beta:
            high = np.maximum(high, self._lift / np.where(context.limits.allowed, context.stiffness, 1.0))
        low, high = (
            np.minimum(low, context.limits.upper),
            np.clip(high, 0.0, context.limits.upper) * (pull > 0),
        )
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low) * np.sqrt(high)
            gain, slope = self._gain(middle)
            rising = middle * slope > p * gain
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        return np.sqrt(low) * np.sqrt(high)
