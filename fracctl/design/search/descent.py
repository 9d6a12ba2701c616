"""Moving the outlines of a layout downhill, with the best signals for each shape that they take."""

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
_AREA_STIFFNESS = 100.0
# After each leg of a descent, a layout is given up if it is still this many times worse than its rival.
_PATIENCE = (2.2, 1.35, 1.12, 1.04, 1.01, 1.0)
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
    legs: int = len(_PATIENCE),
) -> tuple[Candidate | None, float]:
    """Legs of L-BFGS-B on log(objective − floor). Returns a candidate, and the work that it took.

    There is no candidate if the shapes stay above `rival`, or cannot be built.
    """
    before, work = np.inf, 0.0
    for patience in _PATIENCE[:legs]:
        work += shapes.work
        shapes, excess, price = _leg(shapes, judge, floor, room, price)
        if excess > 1.03 * patience * rival:
            return None, work
        if excess > 0.995 * before:
            break
        before = excess
    work += shapes.work
    if not (outlines := shapes.built(room)):
        return None, work
    excess = judge.evaluate(room.raster.shares(outlines)).value - floor
    return Candidate(shapes, outlines, excess, price), work


def _leg(shapes: Shapes, judge: Judge, floor: float, room: Room, price: float) -> tuple[Shapes, float, float]:
    """The shapes after one leg, the excess that they promise within the limits, and the new price."""
    start, low, high = shapes.variables(room)
    areas, program = room.raster.areas, judge.program(shapes.count)
    limited = shapes.most_area(room) < room.allowed.area * (1 - 1e-9)
    weights, price = areas / (0.998 * shapes.most_area(room)) * limited, price * limited
    # Below this the logarithm turns linear, since a model can fall below the floor.
    knee = 1e-3 * abs(judge.evaluate(shapes.shares(room, start)[0], program).value - floor) + 1e-30
    best = (np.inf, start, np.inf, price)

    def objective(x: Floats) -> tuple[float, Floats]:
        nonlocal best
        shares, pullback = shapes.shares(room, x)
        evaluation = judge.evaluate(shares, program)
        excess = evaluation.value - floor
        over = (shares @ weights).sum() - 1
        pressure = max(price + _AREA_STIFFNESS * over, 0.0)
        penalty, gradient = shapes.penalty(room, x)
        value = np.arcsinh(excess / knee) + penalty + pressure**2 / (2 * _AREA_STIFFNESS)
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
