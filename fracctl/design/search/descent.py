"""Moving the outlines of a layout downhill, with the best signals for each shape that they take."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.optimize
from shapely import Polygon

from fracctl.design.layouts.family import Shapes
from fracctl.design.model.best_signals import SignalProgram
from fracctl.design.model.surrogate import Evaluation
from fracctl.design.room import Room
from fracctl.runtime.arrays import Floats

# Of the augmented Lagrangian for the relative excess of area, beside the logarithm of the objective.
_AREA_STIFFNESS = 20.0
# For each leg of a descent: how stiff the penalties are, since soft ones let shapes slide past each other;
# and how many times worse than its rival a layout may be after it, or it is given up.
LEGS = ((0.7, 2.2), (1.0, 1.45), (1.0, 1.18), (1.0, 1.08), (2.0, 1.04), (3.0, 1.02))
_FIRMEST = 6.0
_ITERATIONS = 30
# Outlines that lose less than this against their smooth shapes win most of it back in `settle`.
_RECOVERABLE = 1.25


class Judge(Protocol):
    """The objective as a function of the zones' shares of the pixels."""

    def program(self, zones: int) -> SignalProgram: ...

    def evaluate(self, shares: Floats, program: SignalProgram | None = None) -> Evaluation: ...


@dataclass(frozen=True, eq=False)
class Candidate:
    """Shapes, and the outlines that are built from them.

    Attributes:
        excess: By how much they are expected to exceed the free density's f.
        price: The multiplier of the limit on the area: d log(excess) / d log(area), negated.
    """

    shapes: Shapes
    outlines: list[Polygon]
    excess: float
    price: float


def descend(
    shapes: Shapes,
    judge: Judge,
    floor: float,
    room: Room,
    *,
    price: float,
    rival: float,
    legs: Sequence[tuple[float, float]] = LEGS,
) -> tuple[Candidate | None, float]:
    """Legs of L-BFGS-B on log(objective − floor). Returns a candidate, and the work that it took.

    There is no candidate if the shapes stay above `rival`, or cannot be built.
    """
    promised, work = np.inf, 0.0
    for number, (firmness, patience) in enumerate(legs):
        shapes, before = shapes.renewed(room) if number else shapes, promised
        work += shapes.work
        shapes, promised, price = _leg(shapes, judge, floor, room, price, firmness)
        if promised > patience * rival:
            return None, work
        if promised > 0.995 * before:
            break
    work += shapes.work
    if not (outlines := shapes.built(room)):
        return None, work
    excess = judge.evaluate(room.raster.shares(outlines)).value - floor
    if promised < excess < _RECOVERABLE * promised:
        excess = 0.7 * promised + 0.3 * excess
    return Candidate(shapes, outlines, excess, price), work


def settle(candidate: Candidate, judge: Judge, floor: float, room: Room, legs: int) -> Candidate | None:
    """Short legs with stiff penalties, which allow for how the outlines differ from the smooth shapes."""
    shapes, excess, price = candidate.shapes, candidate.excess, candidate.price
    for _ in range(legs):
        outlines, smooth = (
            room.repaired(shapes.regions(room)),
            shapes.shares(room, shapes.variables(room)[0])[0],
        )
        defect = room.raster.shares(outlines) - smooth if len(outlines) == shapes.count else 0.0
        # A piece that has broken off is no small difference; the stiff penalties are to mend it.
        defect = (
            defect
            if np.sum(np.abs(defect) * room.raster.areas) < 0.05 * np.sum(smooth * room.raster.areas)
            else 0.0
        )
        shapes, excess, price = _leg(shapes, judge, floor, room, price, _FIRMEST, defect)
    outlines = shapes.built(room)
    return Candidate(shapes, outlines, excess, price) if outlines else None


def _leg(
    shapes: Shapes,
    judge: Judge,
    floor: float,
    room: Room,
    price: float,
    firmness: float,
    defect: Floats | float = 0.0,
) -> tuple[Shapes, float, float]:
    """The shapes after one leg, the excess that they promise within the limits, and the new price."""
    start, low, high = shapes.variables(room)
    program, stiffness = judge.program(shapes.count), firmness * _AREA_STIFFNESS
    limited = shapes.most_area(room) < room.allowed.area
    weights, price = limited * room.raster.areas / (0.9995 * shapes.most_area(room)), limited * price
    # Below this the logarithm turns linear, since a model can fall below the floor.
    knee = 1e-3 * abs(judge.evaluate(shapes.shares(room, start)[0], program).value - floor) + 1e-30
    best = (np.inf, start, np.inf, price)

    def objective(x: Floats) -> tuple[float, Floats]:
        nonlocal best
        shares, pullback = shapes.shares(room, x)
        shares = shares + defect
        evaluation = judge.evaluate(shares, program)
        excess = evaluation.value - floor
        over = (shares @ weights).sum() - 1
        pressure = max(price + stiffness * over, 0.0)
        penalty, gradient = shapes.penalty(room, x, firmness)
        value = np.arcsinh(excess / knee) + penalty + pressure**2 / (2 * stiffness)
        if value < best[0]:
            best = (value, x.copy(), excess * np.exp(min(penalty + pressure * over, 20.0)), pressure)
        steepness = 1 / np.hypot(excess, knee)
        return value, gradient + pullback(
            lambda zones, pixels: steepness * evaluation.by_share(zones, pixels) + pressure * weights[pixels]
        )

    options = {"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS, "maxcor": 20, "maxls": 8, "ftol": 1e-7}
    scipy.optimize.minimize(
        objective,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(low, high),
        options=options,
    )
    _, x, excess, price = best
    return shapes.moved(room, x), excess, min(price, 10.0)
