"""The search: one zone, then two, and so on, each stage from the best layouts of the one before.

So a design with more zones is never worse. Every rank holds the model, and takes its share of the descents.
"""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import shapely

from fracctl.design.fitting.fitter import Fit, Fitter
from fracctl.design.layouts.level_sets import LevelSets
from fracctl.design.model.quadratic_program import Infeasible
from fracctl.design.search.demand import Demand
from fracctl.design.search.descent import LEGS, Candidate, descend
from fracctl.design.search.even import even_layout, frames
from fracctl.design.search.polishing import polished, without_wiggles
from fracctl.design.search.pool import ROUND, Origin
from fracctl.design.search.resuming import SearchState
from fracctl.design.simulation import Simulation
from fracctl.runtime.parallel import failing_together

logger = logging.getLogger(__name__)

# At effort 1, the work of a stage, in legs times `Shapes.work`. A round that gains nothing counts double.
_WORK = 240.0
# A family's best layout is tried with f itself if the model puts it within this factor of the best.
_CONTENDER = 1.3
# Frames are optimised if, as they are drawn, they come within this factor.
_PROMISING = 4.0


@dataclass(eq=False)
class Search:
    """All methods are collective. `on_pixels` is f for fields on the raster."""

    demand: Demand
    fitter: Fitter
    on_pixels: Simulation
    state: SearchState
    best: Fit | None = field(init=False)

    def __post_init__(self) -> None:
        self.best = self.fitter.fit(self.state.best) if self.state.best else None

    @property
    def done(self) -> float:
        """The share of the stage's work that is done."""
        return min(self.state.work / (_WORK * self.fitter.options.effort), 1.0)

    def stage(self) -> Iterator[None]:
        """Finish the stage that the state is at. It yields after each round, when the state is whole."""
        state, pool = self.state, self.state.pool
        starts = int(np.clip(round(24 * self.fitter.options.effort), 2, ROUND))
        while self.done < 1:
            plan = pool.plan(self.demand.room, starts, state.rounds == 0)
            found = self._shared([partial(self._descent, number, *task) for number, task in enumerate(plan)])
            before = pool.members[0].excess if pool.members else np.inf
            pool.add([candidate for candidate, _ in found if candidate])
            idle = bool(pool.members) and pool.members[0].excess > 0.995 * before
            state.rounds, state.work = (
                state.rounds + 1,
                state.work + sum(work for _, work in found) * (1 + idle),
            )
            if self.done == 1:
                self._conclude()
            if self.best:
                objective = self.best.tuned.value * self.fitter.posed.units.value
                state.history.append({"zones": state.zones, "objective": objective})
            yield

    def next_stage(self) -> None:
        self.state.zones, self.state.rounds, self.state.work = self.state.zones + 1, 0, 0.0

    def offer(self, fit: Fit) -> None:
        if self.best is None or fit.rank < self.best.rank:
            self.best, self.state.best = fit, fit.outlines

    def offer_even(self, zones: int) -> None:
        room = self.demand.room
        count = max(min(zones, int(room.max_area / room.smallest_area)), 1)
        if outlines := room.repaired([*even_layout(room, count, room.max_area)]):
            plain = self.fitter.fit(outlines, plain=True)
            if (
                self.best is None
                or plain.unbounded < 2 * self.best.unbounded - self.floor
                or self.best.overshoot
            ):
                self.offer(self.fitter.completed(plain))

    def offer_pool(self) -> None:
        """When a search is cut short."""
        for member in self.state.pool.members[:1]:
            self.offer(self.fitter.fit(member.outlines))

    @property
    def floor(self) -> float:
        return self.fitter.model.value

    def _descent(self, number: int, family: type, origin: Origin) -> tuple[Candidate | None, float]:
        state, demand = self.state, self.demand
        random = np.random.default_rng([state.zones, state.rounds, number])
        try:
            shapes, price = state.pool.start(family, origin, demand, state.zones, random)
            if not 0 < shapes.count <= state.zones:
                return None, 1.0
            legs = LEGS[: round(len(LEGS) * self.fitter.options.detail)]
            return descend(
                shapes,
                demand.model,
                self.floor,
                demand.room,
                price=price,
                rival=state.pool.rival(family),
                legs=legs,
            )
        except (shapely.errors.GEOSException, np.linalg.LinAlgError, Infeasible) as error:
            logger.debug("a start with %d zones was given up: %s", state.zones, error)
            return None, 1.0

    def _conclude(self) -> None:
        """The model has chosen; f itself has the last word."""
        pool, seen = self.state.pool, set()
        for member in list(pool.members):
            family, lead = type(member.shapes), pool.members[0].excess
            if family not in seen and member.excess <= lead + (_CONTENDER - 1) * abs(lead):
                seen.add(family)
                fit, candidate = polished(member, self.fitter, self.on_pixels, self.demand.room)
                self.offer(without_wiggles(fit, candidate, self.fitter, self.on_pixels, self.demand.room))
                shares = self.demand.room.raster.shares(candidate.outlines)
                pool.add([replace(candidate, excess=self.demand.model.evaluate(shares).value - self.floor)])
        self.offer_even(self.state.zones)
        self._offer_frames()

    def _offer_frames(self) -> None:
        room = self.demand.room
        if room.dim == 1 or room.area_is_limited or self.state.zones == 1 or self.best is None:
            return
        if len(outlines := frames(room, self.state.zones)) == self.state.zones:
            gap = self.fitter.fit(outlines, plain=True).unbounded - self.floor
            if gap < _PROMISING * (self.best.unbounded - self.floor):
                start = Candidate(LevelSets.of_shapes(room.raster, outlines), outlines, gap, 0.0)
                self.offer(polished(start, self.fitter, self.on_pixels, room)[0])

    def _shared[T](self, tasks: list[Callable[[], T]]) -> list[T]:
        """The results of all tasks, of which each rank does some."""
        comm = self.on_pixels.f.U.comm
        with failing_together(comm):
            own = [task() for task in tasks[comm.rank :: comm.size]]
        parts = comm.allgather(own)
        return [parts[number % comm.size][number // comm.size] for number in range(len(tasks))]
