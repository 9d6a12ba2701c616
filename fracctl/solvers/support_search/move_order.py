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
        turn: The position of the move that is next.
        levels: How far each move has got.
    """

    move: str = ""
    turn: int = 0
    levels: dict[str, int] = field(default_factory=dict)

    def level(self, move: str) -> int:
        return self.levels.get(move, 0)

    def lower(self, move: str) -> None:
        """Go on to the move's next level."""
        self.levels[move] = self.level(move) + 1

    def conclude(self, gain: float) -> None:
        """Note the present trial's gain, as a share of the scale."""
        if gain > tuning.SUCCESS:  # what failed at the old point may work at the new one
            for move in self.levels.keys() - {self.move, CONTINUATION}:
                self.levels[move] = max(self.levels[move] - 1, 0)
        if gain <= tuning.SUCCESS or self.move == CONTINUATION:
            self.lower(self.move)
        again = gain > tuning.CLEAR_SUCCESS and self.move != CONTINUATION
        self.turn = _ORDER.index(self.move) + (not again)

    def order(self) -> tuple[str, ...]:
        """The moves in the order in which to ask them for a trial."""
        return _ORDER[self.turn :] + _ORDER[: self.turn]
