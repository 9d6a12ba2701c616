"""The best layouts of each family so far, and the new starts that are made from them."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.random import Generator

from fracctl.design.layouts.family import Shapes
from fracctl.design.layouts.intervals import Intervals
from fracctl.design.layouts.level_sets import LevelSets
from fracctl.design.layouts.tubes import Tubes
from fracctl.design.room import Room
from fracctl.design.search.demand import Demand, draw
from fracctl.design.search.descent import Candidate
from fracctl.design.search.even import even_layout
from fracctl.design.search.interval_moves import changed_intervals, fresh_intervals
from fracctl.design.search.level_set_moves import changed_level_sets, fresh_level_sets
from fracctl.design.search.tube_moves import changed_tubes, fresh_tubes

# For each family, how a start is made from nothing, and how from a parent.
MOVES: dict[type, tuple] = {
    Tubes: (fresh_tubes, changed_tubes),
    LevelSets: (fresh_level_sets, changed_level_sets),
    Intervals: (fresh_intervals, changed_intervals),
}
_FROM_A_PARENT = {Tubes: 0.7, LevelSets: 0.5, Intervals: 0.6}
# A parent in the pool, nothing, clusters of the free density's signals alone, or as chance has it.
type Origin = Literal["parent", "fresh", "signals", "any"]

# Descents come in rounds, which 2, 3 and 6 ranks can share evenly.
ROUND = 6
_KEPT = 3
# A family that is this many times worse than the other gets only one start in a round.
_OUTCLASSED = 1.5


@dataclass(eq=False)
class Pool:
    """`members`, the best first."""

    members: list[Candidate] = field(default_factory=list)

    def of(self, family: type) -> list[Candidate]:
        return [member for member in self.members if type(member.shapes) is family]

    def add(self, candidates: list[Candidate]) -> None:
        """Of layouts that are all but equal, which are likely the same, only the best is kept."""
        offered, self.members = sorted(self.members + candidates, key=lambda member: member.excess), []
        for candidate in offered:
            kin = self.of(type(candidate.shapes))
            if len(kin) < _KEPT and not (kin and candidate.excess < 1.01 * kin[-1].excess):
                self.members.append(candidate)

    def rival(self, family: type) -> float:
        """What a new layout of this family has to come near."""
        kin = self.of(family)
        return kin[0].excess if kin and kin[0].excess > 0 else np.inf

    def plan(self, room: Room, starts: int, first_round: bool) -> list[tuple[type, Origin]]:
        """The family and the origin of each start in a round."""
        if room.dim == 1:
            return [(Intervals, "any")] * starts
        roomy = room.max_area > Tubes.most_area(room)
        if first_round:
            # With one more zone, a partition can overtake tubes that were far ahead of it.
            origins: tuple[Origin, ...] = ("signals", "parent", "fresh") if roomy else ("any",)
            plan: list[tuple[type, Origin]] = [(Tubes, "any")] * ROUND
            plan[1 : 2 * len(origins) : 2] = [(LevelSets, origin) for origin in origins]
            return plan[:starts]
        leader, other = sorted((Tubes, LevelSets), key=self.rival)
        close = self.rival(other) < _OUTCLASSED * self.rival(leader)
        return [(other if start == 1 or (start == 4 and close) else leader, "any") for start in range(starts)]

    def start(
        self, family: type, origin: Origin, demand: Demand, zones: int, random: Generator
    ) -> tuple[Shapes, float]:
        """Shapes to descend from, and a guess of the area's price."""
        (fresh, changed), kin, room = MOVES[family], self.of(family), demand.room
        price, chance = kin[0].price if kin else 1.5, random.random()
        if origin == "signals":
            return fresh_level_sets(demand, zones, random, by_signals=True), price
        if kin and (origin == "parent" or (origin == "any" and chance < _FROM_A_PARENT[family])):
            parent = kin[draw(random, 0.4 ** np.arange(len(kin)))]
            return changed(parent.shapes, demand, zones, random), price
        if family is LevelSets and origin != "fresh" and random.random() < 0.6:
            outlines = self.members[0].outlines if self.members else even_layout(room, zones, room.max_area)
            return LevelSets.of_shapes(room.raster, outlines), price
        return fresh(demand, zones, random), price
