"""Moving the outlines of a layout downhill, with the best signals for each shape that they take."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.optimize
from shapely import Polygon

from fracctl.design.layouts.family import Shapes
from fracctl.design.model.signals import SignalProgram
from fracctl.design.model.surrogate import Evaluation
from fracctl.design.room import Room
from fracctl.runtime.arrays import Floats

# Of the augmented Lagrangian for the relative excess of area, beside the logarithm of the objective.
_AREA_STIFFNESS = 20.0
# For each leg of a descent: how stiff the penalties are, since soft ones let shapes slide past each other;
# and how many times worse than its rival a layout may be after it, or it is given up.
LEGS = ((0.7, 2.2), (1.0, 1.4), (1.0, 1.15), (1.0, 1.06), (2.0, 1.02), (3.0, 1.0))
FIRM_LEGS = ((3.0, np.inf), (6.0, np.inf))
_ITERATIONS = 30


class Judge(Protocol):
    """The objective as a function of the zones' shares of the pixels."""

    def program(self, zones: int) -> SignalProgram: ...

    def evaluate(self, shares: Floats, program: SignalProgram | None = None) -> Evaluation: ...


@dataclass(frozen=True, eq=False)
class Candidate:
    """Shapes, the outlines that are built from them, and by how much these exceed the free density's f.

    Attributes:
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
    price: float = 1.0,
    rival: float = np.inf,
    legs: Sequence[tuple[float, float]] = LEGS,
) -> tuple[Candidate | None, float]:
    """Legs of L-BFGS-B on log(objective − floor). Returns a candidate, and the work that it took.

    There is no candidate if the shapes stay above `rival`, or cannot be built.
    """
    before, work = np.inf, 0.0
    for firmness, patience in legs:
        work += shapes.work
        shapes, excess, price = _leg(shapes, judge, floor, room, price, firmness)
        if excess > 1.02 * patience * rival:
            return None, work
        if excess > 0.995 * before:
            break
        before = excess
    work += shapes.work
    if not (outlines := shapes.built(room)):
        return None, work
    excess = judge.evaluate(room.raster.shares(outlines)).value - floor
    return Candidate(shapes, outlines, excess, price), work


def _leg(
    shapes: Shapes, judge: Judge, floor: float, room: Room, price: float, firmness: float
) -> tuple[Shapes, float, float]:
    """The shapes after one leg, the excess that they promise within the limits, and the new price."""
    start, low, high = shapes.variables(room)
    areas, program = room.raster.areas, judge.program(shapes.count)
    limited = shapes.most_area(room) < room.allowed.area * (1 - 1e-9)
    weights, price = areas / shapes.most_area(room) * limited, price * limited
    # Below this the logarithm turns linear, since a model can fall below the floor.
    knee = 1e-3 * abs(judge.evaluate(shapes.shares(room, start)[0], program).value - floor) + 1e-30
    best, stiffness = (np.inf, start, np.inf, price), firmness * _AREA_STIFFNESS

    def objective(x: Floats) -> tuple[float, Floats]:
        nonlocal best
        shares, pullback = shapes.shares(room, x)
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
