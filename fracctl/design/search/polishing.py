"""The last descents of a stage, with the model centred at the design itself. All ranks do the same."""

from dataclasses import replace

import numpy as np
import shapely

from fracctl.design.fitting.fitter import Fit, Fitter
from fracctl.design.layouts.level_sets import LevelSets
from fracctl.design.model.building import centred
from fracctl.design.model.rounding import rounded, rounded_number
from fracctl.design.room import Room
from fracctl.design.search.descent import LEGS, Candidate, Judge, descend, settle
from fracctl.design.search.exact_judge import ExactJudge
from fracctl.design.search.steering import Steering
from fracctl.design.simulation import Simulation
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError

# While shapes are moved, their signals change only linearly between this many times.
KNOTS = 9
_MOST_ROUNDS, _WORTHWHILE = 5, 0.02
# The model is not trusted if it misjudges the gap to the free density by this factor.
_MISTRUST = 1.5
_FAILURES = (shapely.errors.GEOSException, np.linalg.LinAlgError, ConvergenceError)
# The norms that stand for the worst error, one after the other.
_POWERS = (8.0, 20.0, 50.0)
# Outlines that are shorter by the first share may widen the gap to the free density by the second.
_SHORTER, _WIGGLES = 0.02, 0.03
# Smoothing that widens that gap by this factor has removed more than wiggles.
_BEYOND_REPAIR = 4.0


def polished(
    candidate: Candidate, fitter: Fitter, on_pixels: Simulation, room: Room
) -> tuple[Fit, Candidate]:
    """The best fit that is found near a candidate, and the candidate with the least f. Collective."""
    fit, model = fitter.fit(candidate.outlines, plain=True), fitter.model
    legs = 2 if fitter.options.detail == 1 else 1
    expected = model.evaluate(room.raster.shares(fit.outlines)).value - model.value
    trusted = 1 / _MISTRUST < abs(expected) / (abs(fit.unbounded - model.value) or 1.0) < _MISTRUST
    if not trusted:
        fit, candidate = _exactly(candidate, fit, fitter, on_pixels, room)
    for _ in range(round(_MOST_ROUNDS * fitter.options.detail) * trusted):
        local = centred(on_pixels, model.curvature, model.supply, _field(fit, room)).coarsened(KNOTS)
        if (moved := _moved(candidate, local, model.value, room, legs)) is None:
            break
        other = fitter.fit(moved.outlines, plain=True)
        gain = (fit.unbounded - other.unbounded) / (abs(fit.unbounded - model.value) or 1.0)
        if gain > 1e-4:
            fit, candidate = other, moved
        if gain < _WORTHWHILE:
            break
    return _steered(candidate, fit, fitter, on_pixels, room, legs), candidate


def without_wiggles(fit: Fit, candidate: Candidate, fitter: Fitter, on_pixels: Simulation, room: Room) -> Fit:
    """A polished fit, or a smoother one that does all but as well and is easier to make. Collective."""

    def is_shorter(outlines: list[shapely.Polygon]) -> bool:
        return bool(shapely.length(outlines).sum() < (1 - _SHORTER) * shapely.length(fit.outlines).sum())

    if not isinstance(candidate.shapes, LevelSets):
        return fit
    shapes, floor = candidate.shapes.smoothed(), fitter.model.value
    outlines = shapes.built(room)
    if len(outlines) != len(fit.outlines) or not is_shorter(outlines):
        return fit
    if fitter.fit(outlines, plain=True).unbounded - floor > _BEYOND_REPAIR * (fit.unbounded - floor):
        return fit
    smooth = polished(replace(candidate, shapes=shapes, outlines=outlines), fitter, on_pixels, room)[0]
    overshoot, missed, goal = fit.rank
    # An error rises with the root of f.
    slack = _WIGGLES * (goal / 2 if fitter.options.goal == "worst" else goal - floor)
    return smooth if smooth.rank < (overshoot, missed, goal + slack * is_shorter(smooth.outlines)) else fit


def _exactly(
    candidate: Candidate, fit: Fit, fitter: Fitter, on_pixels: Simulation, room: Room
) -> tuple[Fit, Candidate]:
    """A descent on f itself, which costs some five gradients a step."""
    judge, floor = ExactJudge(on_pixels, fitter.model, fit.tuned), fitter.model.value
    legs = LEGS[: round(len(LEGS) * fitter.options.detail * 2 / 3)]
    try:
        moved, _ = descend(
            candidate.shapes, judge, floor, room, price=candidate.price, rival=np.inf, legs=legs
        )
    except _FAILURES:
        return fit, candidate
    if moved and (moved := _moved(moved, judge, floor, room, 1)):
        other = fitter.fit(moved.outlines, plain=True)
        if other.unbounded < fit.unbounded:
            return other, moved
    return fit, candidate


def _steered(
    candidate: Candidate, plain: Fit, fitter: Fitter, on_pixels: Simulation, room: Room, legs: int
) -> Fit:
    """For the worst error, if that is the goal or misses the tolerance, and for the state's bounds."""
    best = fitter.completed(plain)
    for_worst = fitter.options.goal == "worst" or (best.rank[1] and fitter.is_within_reach(plain))
    if not (for_worst or plain.overshoot) or not hasattr(fitter.posed.f, "adjoint"):
        return best
    for p in (_POWERS if for_worst else (2.0, 2.0))[: 1 if fitter.options.detail < 0.5 else None]:
        if not plain.error or not plain.error["worst"]:
            break
        field = _field(plain, room)
        watched = replace(on_pixels, f=fitter.watched.f, in_time=fitter.watched.in_time)
        model = replace(fitter.model, centre=field, slope=np.zeros(field.shape))
        scales = plain.error["worst"], rounded_number(abs(plain.unbounded) or 1.0, 10)
        if (
            moved := _moved(candidate, Steering(fitter.watched, watched, model, p, *scales), 0.0, room, legs)
        ) is None:
            break
        candidate, plain = moved, fitter.fit(moved.outlines, plain=True)
        fit = fitter.completed(plain)
        best = min(best, fit, key=lambda other: other.rank)
        if fitter.options.goal == "worst":
            plain = fit
        elif for_worst and not best.rank[1]:
            break
    return best


def _field(fit: Fit, room: Room) -> Floats:
    return rounded(fit.tuned.densities, 20).T @ room.raster.shares(fit.outlines)


def _moved(candidate: Candidate, judge: Judge, floor: float, room: Room, legs: int) -> Candidate | None:
    try:
        return settle(candidate, judge, floor, room, legs)
    except _FAILURES:
        return None
