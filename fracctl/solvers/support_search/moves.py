"""Changes of the support that are worth a trial.

A move ranks its candidates by the sensitivity, and takes fewer of them at each `level`: all, a quarter, a
sixteenth, and at last the best few one by one. It returns the envelope to start from, or None when it has
nothing left. So the number of trials grows with the logarithm of the nodes at most.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fracctl.runtime.arrays import Floats, Indices, Mask
from fracctl.runtime.parallel import global_any
from fracctl.solvers import tuning
from fracctl.solvers.support_search.sensitivity import Sensitivity
from fracctl.spaces.components import connected_components
from fracctl.spaces.neighbours import largest_nearby

type Move = Callable[[Sensitivity, int], Floats | None]


def remove(sensitivity: Sensitivity, level: int) -> Floats | None:
    """Drop nodes that are not worth their cost."""
    return _without(
        sensitivity, _best(sensitivity, sensitivity.on & (sensitivity.worth < 0), -sensitivity.worth, level)
    )


def add(sensitivity: Sensitivity, level: int) -> Floats | None:
    """Add nodes that are worth their cost."""
    return _with(
        sensitivity,
        _best(sensitivity, sensitivity.off & (sensitivity.worth > 0), sensitivity.worth, level),
        sensitivity.height,
    )


def thin(sensitivity: Sensitivity, level: int) -> Floats | None:
    """Drop nodes of which no two are neighbours, so that the rest can take over their work."""
    weak = sensitivity.on & (sensitivity.worth < 0)
    key = np.where(weak, sensitivity.context.noise, -2.0)
    apart = weak & (key == largest_nearby(sensitivity.context.U, key))
    return _without(sensitivity, _best(sensitivity, apart, -sensitivity.worth, level))


def grow(sensitivity: Sensitivity, level: int) -> Floats | None:
    """Push the edge of the support outwards."""
    nodes = _best(sensitivity, sensitivity.frontier, sensitivity.worth, level)
    return _with(sensitivity, nodes, np.maximum(sensitivity.height, sensitivity.beside))


def shrink(sensitivity: Sensitivity, level: int) -> Floats | None:
    """Pull the edge of the support inwards."""
    return _without(sensitivity, _best(sensitivity, sensitivity.rim, -sensitivity.worth, level))


def shift(sensitivity: Sensitivity, level: int) -> Floats | None:
    """Move components: each trades the worst nodes of its rim for the best ones beside it."""
    U, worth = sensitivity.context.U, sensitivity.worth
    labels = largest_nearby(U, sensitivity.components.labels.astype(float)).astype(int)
    gained, lost = (
        _rank(sensitivity, sensitivity.frontier, labels, worth),
        _rank(sensitivity, sensitivity.rim, labels, -worth),
    )
    trades, in_gained, in_lost = np.intersect1d(gained.places, lost.places, return_indices=True)
    scores = gained.scores[in_gained] + lost.scores[in_lost]
    better_half = np.argsort(-scores)[: (len(scores) + 1) // 2]
    chosen = trades[better_half[_take(scores[better_half], level)]]
    w = _with(sensitivity, np.isin(gained.ours, chosen), sensitivity.beside)
    return None if w is None else np.where(np.isin(lost.ours, chosen), 0.0, w)


def hop(sensitivity: Sensitivity, level: int) -> Floats | None:
    """Let a few nodes hand their work to a neighbour, which moves narrow components and gaps."""
    U, weakness = sensitivity.context.U, np.where(sensitivity.on, -sensitivity.worth, -np.inf)
    weakest = largest_nearby(U, weakness)
    takers = _best(sensitivity, sensitivity.frontier, sensitivity.worth + weakest, level + 1)
    givers = sensitivity.on & (weakness == largest_nearby(U, np.where(takers, weakest, -np.inf)))
    w = _with(sensitivity, takers, sensitivity.beside)
    return None if w is None else np.where(givers, 0.0, w)


def drop(sensitivity: Sensitivity, level: int) -> Floats | None:
    """Remove whole components."""
    if sensitivity.components.total < 2:
        return None
    chosen = _take(-sensitivity.component_worth, level + 1)
    return _without(sensitivity, np.isin(sensitivity.components.labels, chosen))


def seed(sensitivity: Sensitivity, level: int) -> Floats | None:
    """Add a whole component away from the support, around the node that is worth most."""
    U = sensitivity.context.U
    away = sensitivity.off & ~sensitivity.frontier
    wanted = _best(sensitivity, away, sensitivity.worth, level + 1)
    patches = connected_components(U, wanted)
    peak = _best(sensitivity, wanted, sensitivity.worth, None)
    nodes = np.isin(patches.labels, np.flatnonzero(patches.sums(U, peak)))
    return _with(
        sensitivity, nodes, np.maximum(sensitivity.height, sensitivity.context.amplitude(sensitivity.point.w))
    )


def cut(sensitivity: Sensitivity, level: int) -> Floats | None:
    """Open a gap in the middle of a component."""
    U = sensitivity.context.U
    inner = sensitivity.on & ~sensitivity.rim
    key = np.where(inner, sensitivity.point.w * (1 + 1e-5 * sensitivity.context.noise), -1.0)
    crests = inner & (key == largest_nearby(U, key))
    return _without(sensitivity, _best(sensitivity, crests, key, level))


MOVES: dict[str, Move] = {
    move.__name__: move for move in (drop, seed, add, remove, thin, shrink, grow, shift, cut, hop)
}


def _take(scores: Floats, level: int | None) -> Indices:
    """The positions of the scores that a level tries; for None, of the highest."""
    order = np.argsort(-scores)
    if level is None:
        return order[:1]
    count = len(order)
    while level and count > 1:
        level, count = level - 1, -(-count // 4)
    return order[:count] if count > 1 else order[level : min(level + 1, tuning.SINGLES)]


def _best(sensitivity: Sensitivity, candidates: Mask, scores: Floats, level: int | None) -> Mask:
    everyones = np.concatenate(sensitivity.context.comm.allgather(scores[candidates]))
    chosen = everyones[_take(everyones, level)]
    return candidates & (scores >= chosen.min(initial=np.inf)) & (scores <= chosen.max(initial=-np.inf))


class _Ranking(NamedTuple):
    """Places and scores of the nodes of all ranks, and the place of each of our nodes (or −1)."""

    places: Indices
    scores: Floats
    ours: Indices


def _rank(sensitivity: Sensitivity, nodes: Mask, labels: Indices, scores: Floats) -> _Ranking:
    """Give each node a place that stands for its component and its rank in that component."""
    comm = sensitivity.context.comm
    parts = comm.allgather((labels[nodes], scores[nodes]))
    all_labels, all_scores = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.lexsort((-all_scores, all_labels))
    rank = np.arange(len(order)) - np.searchsorted(all_labels[order], all_labels[order])
    places = np.empty(len(order), dtype=int)
    places[order] = rank * sensitivity.components.total + all_labels[order]
    ours = np.full(len(nodes), -1)
    ours[nodes] = places[sum(len(part[0]) for part in parts[: comm.rank]) :][: nodes.sum()]
    return _Ranking(places, all_scores, ours)


def _with(sensitivity: Sensitivity, nodes: Mask, heights: Floats) -> Floats | None:
    if not global_any(sensitivity.context.comm, nodes):
        return None
    return np.where(nodes, np.minimum(heights, sensitivity.context.limits.upper), sensitivity.point.w)


def _without(sensitivity: Sensitivity, nodes: Mask) -> Floats | None:
    return np.where(nodes, 0.0, sensitivity.point.w) if global_any(sensitivity.context.comm, nodes) else None
