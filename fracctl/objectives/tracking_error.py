"""How far a state is from its target, in the state's own unit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fracctl.objectives.state_tracking import StateTracking
from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_any, global_max, global_sum
from fracctl.spaces.spacetime import SpaceTime


@dataclass(frozen=True)
class TrackingError:
    """state − target at the times of the grid, over what is observed and has a weight.

    Attributes:
        rms: The root of its weighted mean square.
        worst: Its largest size.
        spread: Its largest less its smallest value, at the last time that counts.
        rms_by_time, worst_by_time: NaN at the times that do not count.
    """

    rms: float
    worst: float
    spread: float
    rms_by_time: Floats
    worst_by_time: Floats


def error_terms(f: Any) -> tuple[Floats, Floats] | None:
    """The target of any f, and the weight of each node at each time, both of a state's shape. Collective.

    A cost that has only a final term counts at the final time. An f without a target gives None.
    """
    Y: SpaceTime = f.U.state_space
    cost = getattr(f, "cost", None)
    if isinstance(cost, StateTracking):
        if cost.target is not None and global_any(Y.comm, cost.weight * cost.patch.node_weights):
            return cost.target, np.broadcast_to(cost.weight * cost.patch.node_weights, Y.shape)
        weights = Y.zeros()
        weights[-1] = cost.final_weight * cost.patch.node_weights
        return np.broadcast_to(cost.final_target, Y.shape), weights
    # A user's own f may mean something else by these names.
    target: Any = getattr(f, "target", None)
    observed: Any = getattr(f, "observed", None)
    if not _has_shape(Y, target, Y.shape):
        return None
    counts = np.isfinite(target) & (
        np.not_equal(observed, 0) if _has_shape(Y, observed, Y.shape[1:]) else True
    )
    return np.where(counts, target, 0.0), counts * Y.node_weights


def tracking_error(f: Any, state: Floats | None) -> TrackingError | None:
    """The error of a state of f; None without a state, a target, or anything that counts. Collective."""
    Y: SpaceTime = f.U.state_space
    if state is None or (terms := error_terms(f)) is None:
        return None
    squares, totals, highest, lowest = np.empty((4, len(Y.times)))
    for step, (values, target, weights) in enumerate(zip(state, *terms, strict=True)):
        counts = weights > 0
        error = (values - target)[counts]
        squares[step], totals[step] = (
            global_sum(Y.comm, weights[counts] @ error**2),
            global_sum(Y.comm, weights),
        )
        highest[step], lowest[step] = global_max(Y.comm, error), -global_max(Y.comm, -error)
    if not totals.any():
        return None
    last = np.flatnonzero(totals)[-1]
    worst = np.where(totals > 0, np.maximum(highest, -lowest), np.nan)
    return TrackingError(
        rms=float(np.sqrt(Y.time_weights @ squares / (Y.time_weights @ totals))),
        worst=float(np.nanmax(worst)),
        spread=float(highest[last] - lowest[last]),
        rms_by_time=np.sqrt(squares / np.where(totals > 0, totals, np.nan)),
        worst_by_time=worst,
    )


def _has_shape(Y: SpaceTime, values: Any, shape: tuple[int, ...]) -> bool:
    return not global_any(Y.comm, not isinstance(values, np.ndarray) or values.shape != shape)
