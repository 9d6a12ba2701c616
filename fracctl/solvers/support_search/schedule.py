"""Which move the search tries next, and how boldly."""

from dataclasses import dataclass, field

from fracctl.solvers import tuning
from fracctl.solvers.support_search.moves import MOVES

# Not a move of nodes: the continuation, run again from the best point.
CONTINUATION = "continuation"
_ORDER = (*MOVES, CONTINUATION)


@dataclass
class Schedule:
    """The moves take turns. One that wins clearly goes again; one that loses changes fewer nodes next time.

    Attributes:
        move: That of the present trial; empty before the first.
        levels: How far each move has got.
    """

    move: str = ""
    levels: dict[str, int] = field(default_factory=dict)

    def level(self, move: str) -> int:
        return self.levels.get(move, 0)

    def lower(self, move: str) -> None:
        """Go on to the move's next level."""
        self.levels[move] = self.level(move) + 1

    def conclude(self, gain: float) -> tuple[str, ...]:
        """Note the present trial's relative gain, and give the moves in the order in which to ask them."""
        if not self.move:
            return _ORDER
        if gain > tuning.SUCCESS:  # what failed at the old point may work at the new one
            for move in self.levels.keys() - {self.move, CONTINUATION}:
                self.levels[move] = max(self.levels[move] - 1, 0)
        if gain <= tuning.SUCCESS or self.move == CONTINUATION:
            self.lower(self.move)
        again = gain > tuning.CLEAR_SUCCESS and self.move != CONTINUATION
        first = _ORDER.index(self.move) + (not again)
        return _ORDER[first:] + _ORDER[:first]
