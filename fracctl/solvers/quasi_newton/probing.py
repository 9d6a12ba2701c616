"""The first model of f″, from a few gradients near a point; and its renewal where f has changed too much."""

from dataclasses import replace

import numpy as np

from fracctl.runtime.errors import ConvergenceError
from fracctl.solvers import tuning
from fracctl.solvers.quasi_newton.context import Context, Point
from fracctl.solvers.quasi_newton.curvature import Curvature
from fracctl.solvers.scales import estimate_curvature

_PROBE = 1e-3


def first_model(context: Context, point: Point) -> Curvature:
    """That of the run before, if this one is for a slightly different f."""
    if earlier := context.run.memory.get("curvature"):
        return replace(earlier, updates=0)
    return _model(context, point, _norm(context, point))


def renewed(context: Context, model: Curvature, point: Point) -> Curvature:
    """The model, or a new one if f has become far flatter than where the model was made.

    Steps avoid the directions that the model calls stiff, so updates would never correct those.
    """
    if context.f_is_convex or model.review < model.L:
        return model
    norm = _norm(context, point)
    if norm < tuning.FLATTER * model.norm:
        return _model(context, point, norm)
    model.review *= tuning.REVIEW
    return model


def _norm(context: Context, point: Point) -> float:
    return estimate_curvature(context.problem, context.run.f, point.u, point.value, point.gradient)


def _model(context: Context, point: Point, norm: float) -> Curvature:
    alpha, smallest = context.problem.alpha, tuning.SMALLEST_L * norm
    local = _local_curvature(context, point, norm) if context.problem.p < 1 else norm
    return Curvature(
        L=norm,
        norm=norm,
        least=max(alpha / 4, smallest),
        review=tuning.REVIEW * norm,
        local=max(local, smallest - 0.9 * alpha),  # a node's own problem stays convex
        directions=np.empty((0, *context.U.shape)),
    )


def _local_curvature(context: Context, point: Point, norm: float) -> float:
    """The mean diagonal of f″: its Rayleigh quotient for a step whose sign is irregular in space."""
    signs = np.sign(context.noise) * context.limits.allowed
    step = _PROBE * signs * (point.u - point.gradient / (context.problem.alpha + norm))
    square = context.everywhere.inner(step, step)
    if not square:
        return norm
    try:
        change = context.force(step, context.run.f.gradient(point.u + step) - point.gradient)
    except ConvergenceError:
        return norm
    return context.everywhere.inner(step, change) / square
