"""What each node would be worth if it alone could change: the discrete form of a topological derivative."""

from functools import cached_property

import numpy as np

from fracctl.runtime.arrays import Floats, Mask
from fracctl.solvers.quasi_newton.context import Context, Point
from fracctl.solvers.quasi_newton.flip import Flip
from fracctl.spaces.components import Components, connected_components
from fracctl.spaces.neighbours import largest_nearby, widened

# Each round fits a parabola to the gain. The worth is a maximum, so it errs by the square of what is left.
_ROUNDS = 3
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
        self.context, self.point, self.gamma = context, point, gamma
        self.on = point.w > 0
        self._curvature = context.problem.alpha + local
        self.centre = local * point.u
        self.centre -= context.force(point.u, point.gradient)
        self.centre /= self._curvature
        self.height, gain = self._best_height()
        with np.errstate(divide="ignore", invalid="ignore"):
            worth = np.log(gain / (gamma * self.height**context.problem.p))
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
        """What each connected component gains over what its sparsity term costs."""
        context, point, U = self.context, self.point, self.context.U
        gain = U.time_weights @ context.limits.dot(point.u, self.centre - point.u / 2) * self._curvature
        gains = self.components.sums(U, U.node_weights * gain - point.w * point.regularity / 2)
        costs = U.node_weights * point.w**context.problem.p * (1 + _TIE * context.noise)
        return gains / self.components.sums(U, self.gamma * costs)

    def flip(self, w: Floats, *, forced: bool) -> Flip:
        """The change to another envelope, with the control that each node would take under it."""
        nodes = np.flatnonzero(w != self.point.w)
        limits, control = self.context.limits, self.centre[..., nodes]
        if forced:
            # A new component fills its envelope, which would else fall at once to a height that does not pay.
            peak = limits.reach(control).max(axis=0)
            seeded = (self.beside[nodes] == 0) & (peak > 0) & (peak < w[nodes])
            control[..., seeded] *= w[nodes][seeded] / peak[seeded]
        return Flip(nodes, limits.clip(control, w[nodes]), w[nodes], forced)

    def _best_height(self) -> tuple[Floats, Floats]:
        """The x that maximises gain(x) / x^p, and its gain.

        gain(x) is how much lower the objective is, per measure and without its sparsity term, with w = x than
        with w = 0. It is a + bx − cx²/2 as long as the same times are clipped.
        """
        context, point, p, tau = self.context, self.point, self.context.problem.p, self.context.U.time_weights
        reach, stiffness = context.limits.reach(self.centre), context.stiffness
        # The neighbours hold a node up, as a rule: W's entries off the diagonal are mostly negative.
        lift = stiffness * point.w - point.regularity / context.U.node_weights
        total, square = tau @ reach, np.einsum("j,ji,ji->i", tau, reach, reach)
        pull = np.maximum(self._curvature * total + lift, 0.0)
        # With all times clipped a = 0 and c is largest. That gives the least x that can be the best.
        least = 2 * (1 - p) / (2 - p) * pull / (self._curvature * context.U.T + stiffness)
        x = least = np.minimum(least, context.limits.upper)
        clipped = np.empty_like(reach)
        height, best = np.zeros_like(x), np.zeros_like(x)
        for _ in range(_ROUNDS):
            c = self._curvature * (tau @ np.greater(reach, x, out=clipped)) + stiffness
            b = self._curvature * (tau @ np.multiply(clipped, reach, out=clipped)) + lift
            a = self._curvature * (square - tau @ np.square(clipped, out=clipped)) / 2
            gain = a * (x > 0) + x * (b - c * x / 2)
            better = gain * height**p >= best * x**p
            height, best = np.where(better, x, height), np.where(better, gain, best)
            root = np.sqrt(np.maximum(((1 - p) * b) ** 2 - 2 * (2 - p) * p * a * c, 0.0))
            x = np.divide((1 - p) * b + root, (2 - p) * c, out=x.copy(), where=c > 0)
            x = np.clip(x, least, context.limits.upper) * (pull > 0)
        return height, best
