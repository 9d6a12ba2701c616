"""The strategy for a given γ, which goes on where the search finds nothing better than zero."""

from dataclasses import dataclass

from fracctl.solvers import tuning
from fracctl.solvers.quasi_newton.context import Context, Point
from fracctl.solvers.support_search.search import Search
from fracctl.solvers.support_search.zero_control import zero_control_warning


def break_even(context: Context, point: Point) -> float:
    """The γ below which a point is better than the zero control."""
    return (context.run.zero_objective - point.objective(0.0)) / point.penalty if point.penalty else 0.0


@dataclass
class FixedGamma:
    """One search; and if that ends at zero in a non-convex problem, a continuation in γ from 0 upwards.

    Each of its rounds is solved just below the γ at which the last round's point breaks even (Dinkelbach's
    method). That either passes the problem's γ, with a layout that beats zero, or ends near the largest γ
    that has one.

    Attributes:
        zero: The zero control while the continuation runs, and after it has failed.
        threshold: The largest break-even γ so far.
    """

    zero: Point | None = None
    threshold: float = 0.0
    rounds: int = 0

    def first(self, context: Context, start: Point) -> Search:
        gamma = context.problem.sparsity.gamma
        return Search.begin(context, gamma, start, share=1, polish=True, cold=context.is_zero(start))

    def answer(self, context: Context, search: Search) -> tuple[Point, float]:
        """The best point so far, and its γ."""
        return self.zero or search.best, context.problem.sparsity.gamma

    def after(self, context: Context, search: Search) -> Search | None:
        """The next search, or None at the end."""
        gamma, point = context.problem.sparsity.gamma, search.best
        if self.zero is None:
            if context.is_convex or gamma == 0 or self.rounds or not context.is_zero(point):
                return None
            self.zero = point
            return Search.begin(context, 0.0, point, share=0, polish=False)
        previous, self.threshold = self.threshold, max(self.threshold, break_even(context, point))
        self.rounds += 1
        if self.threshold > gamma:
            self.zero = None
            return Search.begin(context, gamma, point, share=1, polish=True)
        if (
            self.threshold <= (1 + tuning.BREAK_EVEN_RISE) * previous
            or self.rounds == tuning.BREAK_EVEN_ROUNDS
        ):
            return None
        return Search.begin(
            context, tuning.JUST_BELOW * self.threshold, point, share=tuning.BREAK_EVEN_SHARE, polish=False
        )

    def warning(self, context: Context, point: Point) -> str | None:
        """What the user should know of the answer."""
        return zero_control_warning(context, point, self.threshold) if context.is_zero(point) else None
