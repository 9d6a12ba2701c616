"""How accurate each round is, whether it searches for a support, and when there are no more."""

from dataclasses import dataclass

_MAX_ROUNDS = 60
# A round's tolerance is this share of the limits' residual. It is at most the second number if the round
# searches, and the third if it only descends.
_FORCING, _LOOSEST_SEARCH, _LOOSEST_DESCENT = 0.01, 1e-3, 3e-2
# The multipliers converge only on one local minimum. So the support is searched at first, and again when they
# have brought it within the first distance of the limits, until such a search ends within the second.
_NEAR, _NEAR_AFTER_SEARCH, _MOST_SEARCHES = 0.02, 0.1, 3
# The support is also searched after so many rounds that have not lowered the state's violation.
STALLS_TO_SEARCH = 2
# The rounds that may stall short of their tolerance once the limits are met.
_MOST_SETBACKS = 3
# The share by which γ is first raised if the support outgrows `max_coverage`. It doubles each time.
_RAISE = 0.005


@dataclass
class Round:
    """The round that is under way, or the next one if it is `fresh`.

    Attributes:
        tolerance: Of its stationarity, relative to the `force`, the largest term of the gradient.
        local: Whether it only descends from its start, with this `gamma`.
        searches: How many more rounds may search because they are near the limits.
        given_up: The bounds on the state cannot be met. Their term stays as it is.
        over: No round is to follow.
        remarks: The warnings of the last search.
    """

    number: int = 0
    tolerance: float = _LOOSEST_SEARCH
    force: float = 0.0
    fresh: bool = True
    local: bool = False
    gamma: float = 0.0
    searches: int = _MOST_SEARCHES
    raises: int = 0
    setbacks: int = 0
    given_up: bool = False
    over: bool = False
    remarks: str = ""

    def methods_tolerance(self, final: float) -> float:
        """What the method is asked for, if the run's own tolerance is `final`."""
        loosest = _LOOSEST_DESCENT if self.local else _LOOSEST_SEARCH
        return min(self.tolerance, max(loosest, final))

    def advance(self, residual: float, final: float, *, met: bool, settled: bool) -> None:
        """Become the next round.

        Args:
            residual: What this one has left of the limits'.
            final: The run's own tolerance.
            met: Whether the limits are kept.
            settled: Whether the method reached its tolerance.
        """
        self.setbacks += met and not settled
        self.number, self.fresh = self.number + 1, True
        self.over = (met and self.given_up) or self.setbacks > _MOST_SETBACKS or self.number == _MAX_ROUNDS
        self.tolerance = min(self.tolerance, final) / 2 if met else max(_FORCING * residual, final / 2)
        if not self.local:
            near = residual <= (_NEAR_AFTER_SEARCH if self.number > 1 else 0.0)
            self.searches = 0 if near else self.searches - 1

    def choose_search(self, residual: float, *, stalls: int, unique: bool, fits: bool) -> None:
        """Decide whether to search. The problem may have a `unique` minimum; the support `fits` or not."""
        due = (residual <= _NEAR and self.searches > 0) or stalls == STALLS_TO_SEARCH
        self.local = unique or self.given_up or not due
        if not fits:
            self.local, self.gamma = self.gamma > 0, self.gamma * (1 + _RAISE * 2**self.raises)
            self.raises += 1
