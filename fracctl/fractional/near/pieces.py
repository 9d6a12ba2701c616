"""Pairs of simplices as pieces for Gauss rules, sorted into packs of up to WIDTH with the same two rules."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fracctl.fractional.near.cutting import Closeness, cut, empty_stack
from fracctl.fractional.near.rules import RULE_COUNT, TOO_CLOSE, choose_rule, rules
from fracctl.fractional.near.simplices import Simplices
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import kernel
from fracctl.runtime.lanes import WIDTH

_FEWEST_CUT_AT_ONCE = 2**13
_KINDS = RULE_COUNT**2
# Bounding balls are well apart at this multiple of their radii. A simplex then reaches towards another
# by about this share of its radius.
_APART, _AHEAD = 1.21, 0.71


class Pieces(NamedTuple):
    """The integral over a pair is the weighted sum of the means over its pieces."""

    first: Floats  # corners
    second: Floats
    scales: Floats  # for each row of `first`: the weight, and a floor for squared distances
    members: Indices  # for each piece: its rows in `first` and `second`, and the pair that it belongs to
    packs: Indices  # for each pack: its first piece, its size, and its two rules


def pieces_of(
    first: Simplices,
    second: Simplices,
    pairs: Indices,
    choices: Indices,
    closeness: Closeness,
    shared: Indices,
) -> Iterator[Pieces]:
    """The pieces of `pairs`, in batches on one buffer. `shared` receives the numbers of shared corners."""
    shared[:] = 0
    members, kinds = np.empty((len(pairs), 3), dtype=np.uint32), np.empty(len(pairs), dtype=np.int16)
    _classify(first, second, pairs, choices, members, kinds)
    yield Pieces(first.corners, second.corners, first.scales, *_sorted_into_packs(members, kinds))

    close = np.flatnonzero(kinds == TOO_CLOSE)
    room = max(_FEWEST_CUT_AT_ONCE, len(pairs) // 4)
    geometry = tuple(np.empty((room, *shape)) for shape in [(4, 3), (3, 3), (2,)])
    members, kinds = np.empty((room, 3), dtype=np.uint32), np.empty(room, dtype=np.int16)
    stack, out = empty_stack(), (*geometry, members, kinds)
    taken = top = 0
    while taken < len(close) or top:
        count, taken, top = cut(
            first, second, pairs, close, choices, closeness, rules(), shared, out, stack, taken, top
        )
        if geometry[2][:count, 1].any():
            first.unresolved[0] = True
        yield Pieces(
            geometry[0], geometry[1], geometry[2], *_sorted_into_packs(members[:count], kinds[:count])
        )


@kernel
def _classify(
    first: Simplices, second: Simplices, pairs: Indices, choices: Indices, members: Indices, kinds: Indices
) -> None:
    """Most pairs are one piece, whose rules follow from the bounding balls alone."""
    for n in range(len(pairs)):
        a, b = pairs[n, 0], pairs[n, 1]
        square = 0.0
        for k in range(3):
            square += (first.balls[a, k] - second.balls[b, k]) ** 2
        radius_a, radius_b, distance = first.balls[a, 3], second.balls[b, 3], np.sqrt(square)
        level = (first.levels[a] + second.levels[b]) >> 1
        clear_a = ((distance - _AHEAD * radius_b) / radius_a) ** 2 - _AHEAD**2
        clear_b = ((distance - _AHEAD * radius_a) / radius_b) ** 2 - _AHEAD**2
        rule_a = choose_rule(choices, level, first.sites.shape[1], clear_a)
        rule_b = choose_rule(choices, level, second.sites.shape[1], clear_b)
        apart = (distance > _APART * (radius_a + radius_b)) & ((rule_a | rule_b) != TOO_CLOSE)
        kinds[n] = (rule_a * RULE_COUNT + rule_b + 1) * apart - 1
        members[n, 0], members[n, 1], members[n, 2] = a, b, n


def _sorted_into_packs(members: Indices, kinds: Indices) -> tuple[Indices, Indices]:
    ordered, packs = np.empty_like(members), np.empty((len(kinds) // WIDTH + _KINDS, 4), dtype=np.int64)
    return ordered, packs[: _sort(members, kinds, np.zeros(_KINDS + 2, dtype=np.int64), ordered, packs)]


@kernel
def _sort(members: Indices, kinds: Indices, starts: Indices, ordered: Indices, packs: Indices) -> int:
    """A counting sort. Those that are too close come first, and belong to no pack."""
    for kind in kinds:
        starts[np.uint64(kind + 2)] += 1
    count = 0
    for kind in range(_KINDS):
        starts[kind + 2] += starts[kind + 1]
        for start in range(starts[kind + 1], starts[kind + 2], WIDTH):
            packs[count, 0], packs[count, 1] = start, min(WIDTH, starts[kind + 2] - start)
            packs[count, 2], packs[count, 3] = kind // RULE_COUNT, kind % RULE_COUNT
            count += 1
    for n in range(len(kinds)):
        at = np.uint64(starts[np.uint64(kinds[n] + 1)])
        starts[np.uint64(kinds[n] + 1)] += 1
        for k in range(3):
            ordered[at, k] = members[n, k]
    return count
