"""Changes of the support that are worth a trial.

A move ranks its candidates by the survey, and takes fewer of them at each `level`: all, a quarter, a
sixteenth, and at last the best few one by one. It returns the envelope to start from, or None when it has
nothing left. So the number of trials grows with the logarithm of the nodes at most.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fracctl.runtime.arrays import Floats, Indices, Mask
from fracctl.runtime.parallel import global_any
from fracctl.solvers.support_search.survey import Survey
from fracctl.spaces.components import connected_components
from fracctl.spaces.neighbours import largest_nearby

type Move = Callable[[Survey, int], Floats | None]

_SINGLES = 3


def remove(survey: Survey, level: int) -> Floats | None:
    """Drop nodes that are not worth their cost."""
    return _without(survey, _best(survey, survey.on & (survey.worth < 0), -survey.worth, level))


def add(survey: Survey, level: int) -> Floats | None:
    """Add nodes that are worth their cost."""
    return _with(survey, _best(survey, survey.off & (survey.worth > 0), survey.worth, level), survey.height)


def thin(survey: Survey, level: int) -> Floats | None:
    """Drop nodes of which no two are neighbours, so that the rest can take over their work."""
    weak = survey.on & (survey.worth < 0)
    key = np.where(weak, survey.land.noise, -2.0)
    apart = weak & (key == largest_nearby(survey.land.U, key))
    return _without(survey, _best(survey, apart, -survey.worth, level))


def grow(survey: Survey, level: int) -> Floats | None:
    """Push the edge of the support outwards."""
    nodes = _best(survey, survey.frontier, survey.worth, level)
    return _with(survey, nodes, np.maximum(survey.height, survey.beside))


def shrink(survey: Survey, level: int) -> Floats | None:
    """Pull the edge of the support inwards."""
    return _without(survey, _best(survey, survey.rim, -survey.worth, level))


def shift(survey: Survey, level: int) -> Floats | None:
    """Move pieces: each trades the worst nodes of its rim for the best ones beside it."""
    U, worth = survey.land.U, survey.worth
    labels = largest_nearby(U, survey.pieces.labels.astype(float)).astype(int)
    gained, lost = _rank(survey, survey.frontier, labels, worth), _rank(survey, survey.rim, labels, -worth)
    trades, in_gained, in_lost = np.intersect1d(gained.places, lost.places, return_indices=True)
    scores = gained.scores[in_gained] + lost.scores[in_lost]
    better_half = np.argsort(-scores)[: (len(scores) + 1) // 2]
    chosen = trades[better_half[_take(scores[better_half], level)]]
    w = _with(survey, np.isin(gained.ours, chosen), survey.beside)
    return None if w is None else np.where(np.isin(lost.ours, chosen), 0.0, w)


def hop(survey: Survey, level: int) -> Floats | None:
    """Let a few nodes hand their work to a neighbour, which moves narrow pieces and gaps."""
    U, weakness = survey.land.U, np.where(survey.on, -survey.worth, -np.inf)
    weakest = largest_nearby(U, weakness)
    takers = _best(survey, survey.frontier, survey.worth + weakest, level + 1)
    givers = survey.on & (weakness == largest_nearby(U, np.where(takers, weakest, -np.inf)))
    w = _with(survey, takers, survey.beside)
    return None if w is None else np.where(givers, 0.0, w)


def drop(survey: Survey, level: int) -> Floats | None:
    """Remove whole pieces."""
    if survey.pieces.total < 2:
        return None
    chosen = _take(-survey.piece_worth, level + 1)
    return _without(survey, np.isin(survey.pieces.labels, chosen))


def seed(survey: Survey, level: int) -> Floats | None:
    """Add a whole piece away from the support, around the node that is worth most."""
    U = survey.land.U
    away = survey.off & ~survey.frontier
    wanted = _best(survey, away, survey.worth, level + 1)
    patches = connected_components(U, wanted)
    peak = _best(survey, wanted, survey.worth, None)
    nodes = np.isin(patches.labels, np.flatnonzero(patches.sums(U, peak)))
    return _with(survey, nodes, np.maximum(survey.height, survey.land.amplitude(survey.point.w)))


def cut(survey: Survey, level: int) -> Floats | None:
    """Open a gap in the middle of a piece."""
    U = survey.land.U
    inner = survey.on & ~survey.rim
    key = np.where(inner, survey.point.w * (1 + 1e-5 * survey.land.noise), -1.0)
    crests = inner & (key == largest_nearby(U, key))
    return _without(survey, _best(survey, crests, key, level))


MOVES: dict[str, Move] = {
    move.__name__: move for move in (add, remove, thin, drop, shrink, grow, shift, seed, cut, hop)
}


def _take(scores: Floats, level: int | None) -> Indices:
    """The positions of the scores that a level tries; for None, of the highest."""
    order = np.argsort(-scores)
    if level is None:
        return order[:1]
    count = len(order)
    while level and count > 1:
        level, count = level - 1, -(-count // 4)
    return order[:count] if count > 1 else order[level : min(level + 1, _SINGLES)]


def _best(survey: Survey, candidates: Mask, scores: Floats, level: int | None) -> Mask:
    everyones = np.concatenate(survey.land.comm.allgather(scores[candidates]))
    chosen = everyones[_take(everyones, level)]
    return candidates & (scores >= chosen.min(initial=np.inf)) & (scores <= chosen.max(initial=-np.inf))


class _Ranking(NamedTuple):
    """Places and scores of the nodes of all ranks, and the place of each of our nodes (or −1)."""

    places: Indices
    scores: Floats
    ours: Indices


def _rank(survey: Survey, nodes: Mask, labels: Indices, scores: Floats) -> _Ranking:
    """Give each node a place that stands for its piece and its rank in that piece."""
    comm = survey.land.comm
    parts = comm.allgather((labels[nodes], scores[nodes]))
    all_labels, all_scores = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.lexsort((-all_scores, all_labels))
    rank = np.arange(len(order)) - np.searchsorted(all_labels[order], all_labels[order])
    places = np.empty(len(order), dtype=int)
    places[order] = rank * survey.pieces.total + all_labels[order]
    ours = np.full(len(nodes), -1)
    ours[nodes] = places[sum(len(part[0]) for part in parts[: comm.rank]) :][: nodes.sum()]
    return _Ranking(places, all_scores, ours)


def _with(survey: Survey, nodes: Mask, heights: Floats) -> Floats | None:
    if not global_any(survey.land.comm, nodes):
        return None
    return np.where(nodes, np.minimum(heights, survey.land.limits.upper), survey.point.w)


def _without(survey: Survey, nodes: Mask) -> Floats | None:
    return np.where(nodes, 0.0, survey.point.w) if global_any(survey.land.comm, nodes) else None
