"""Triangular solves with a factor in panels, in one tour of the panels' elimination tree.

The rows of a panel are columns of its ancestors. So the unknowns that are in use are those on one path from
the root, and they lie in a short stack, where each panel has the four `slots` from `tops[p]` on.
"""

from typing import Any, NamedTuple

import numpy as np

from fracctl.linear.panel_kernels import WIDTH
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import inline, kernel
from fracctl.runtime.lanes import four, lane_sum, load_four, store

BACKWARD, FORWARD, BOTH = 1, 2, 3
_UNUSED = np.zeros(0)


class Factor(NamedTuple):
    """As in `panel_kernels`, with slots for rows. A panel at the root has the parent −1.

    The arrays are flat, so that the compiler knows their strides.
    """

    starts: Indices
    slots: Indices
    diagonal: Floats
    below: Floats
    parents: Indices
    tops: Indices


class Work(NamedTuple):
    """The vectors of a solve. The first three are in the factor's order, and the next two are stacks.

    Attributes:
        halfway: L⁻¹b.
        known: x on the path. It begins with the kept unknowns, or between the halves of a solve with their b.
        eliminated: What L⁻¹ has so far taken from each b on the path, as four numbers that are to be added.
        places: Those of the entries that are given, and given back.
    """

    b: Floats
    halfway: Floats
    x: Floats
    known: Floats
    eliminated: Floats
    places: Indices


def forward(factor: Factor, work: Work, b: Floats) -> None:
    """halfway ← L⁻¹b."""
    # The kernel would be compiled again for an array that is read-only.
    tour(factor, work, _UNUSED, b if b.flags.writeable else b.copy(), _UNUSED, 0.0, 0.0, FORWARD)


def backward(factor: Factor, work: Work, x: Floats) -> None:
    """x ← L⁻ᵀ halfway."""
    tour(factor, work, x, _UNUSED, _UNUSED, 0.0, 0.0, BACKWARD)


@kernel
def tour(
    factor: Factor,
    work: Work,
    out: Floats,
    given: Floats,
    coupling: Floats,
    carry: float,
    gain: float,
    halves: int,
) -> None:
    """On the way down, x ← L⁻ᵀ halfway and goes to `out`. On the way up, halfway ← L⁻¹b for the next b.

    That is `given`, plus carry b + gain coupling x if both `halves` are made. Each panel is then read from
    memory only once for the two.
    """
    b, x, places, panels = work.b, work.x, work.places, len(factor.tops)
    for i in range(len(b) if halves == FORWARD else 0):  # a NaN would else stay in the padding
        b[i] = 0.0
    for i in range(len(places) if halves & FORWARD else 0):
        b[places[i]] = given[i] + carry * b[places[i]]
    for p in range(panels - 1, -1, -1):
        if halves & BACKWARD:
            _substitute(factor, work, p)
        if halves == BOTH:
            at = WIDTH * p
            store(b, at, load_four(b, at) + gain * load_four(coupling, at) * load_four(x, at))
        finished, next_top = p, factor.tops[p - 1] if p else 0
        while halves & FORWARD and finished >= 0 and factor.tops[np.uint64(finished)] >= next_top:
            _eliminate(factor, work, finished)
            finished = factor.parents[np.uint64(finished)]
    for slot, place in enumerate(range(WIDTH * panels, len(b))):
        x[place] = work.known[slot]
        if halves == BOTH:
            b[place] += gain * coupling[place] * x[place]
        work.known[slot] = b[place] - _take_sum(work.eliminated, slot)
    for i in range(len(places) if halves & BACKWARD else 0):
        out[i] = x[places[i]]


@inline
def _substitute(factor: Factor, work: Work, p: int) -> None:
    slots, below, known, top = factor.slots, factor.below, work.known, factor.tops[np.uint64(p)]
    # From the last row on: the first ones wait for the parent. Two sums halve the wait for each other.
    first, k = factor.starts[np.uint64(p)], factor.starts[np.uint64(p + 1)]
    rest, other = load_four(work.halfway, WIDTH * p), four(0.0, 0.0, 0.0, 0.0)
    while k - first >= 2:
        k -= 2
        other -= load_four(below, WIDTH * (k + 1)) * known[slots[np.uint64(k + 1)]]
        rest -= load_four(below, WIDTH * k) * known[slots[np.uint64(k)]]
    if k > first:
        other -= load_four(below, WIDTH * first) * known[slots[np.uint64(first)]]
    store(known, top, rest + other)
    x = load_four(factor.diagonal, WIDTH**2 * p) * known[top]
    for c in range(1, WIDTH):
        x += load_four(factor.diagonal, WIDTH * (WIDTH * p + c)) * known[np.uint64(top + c)]
    store(known, top, x)
    store(work.x, WIDTH * p, x)


@inline
def _eliminate(factor: Factor, work: Work, p: int) -> None:
    eliminated, slots, below, top = work.eliminated, factor.slots, factor.below, factor.tops[np.uint64(p)]
    b, t = work.b[np.uint64(WIDTH * p) :], factor.diagonal[np.uint64(WIDTH**2 * p) :]
    r0, r1 = b[0] - _take_sum(eliminated, top), b[1] - _take_sum(eliminated, top + 1)
    r2, r3 = b[2] - _take_sum(eliminated, top + 2), b[3] - _take_sum(eliminated, top + 3)
    z = four(
        t[0] * r0,
        t[4] * r0 + t[5] * r1,
        t[8] * r0 + t[9] * r1 + t[10] * r2,
        (t[12] * r0 + t[13] * r1) + (t[14] * r2 + t[15] * r3),
    )
    store(work.halfway, WIDTH * p, z)
    # A counted loop would be unrolled eightfold, which costs the many short panels two more wrong guesses.
    k, stop = factor.starts[np.uint64(p)], factor.starts[np.uint64(p + 1)]
    while stop - k >= 2:
        _add_row(eliminated, slots, below, k, z)
        _add_row(eliminated, slots, below, k + 1, z)
        k += 2
    if k < stop:
        _add_row(eliminated, slots, below, k, z)


@inline
def _take_sum(eliminated: Floats, slot: int) -> float:
    total = lane_sum(load_four(eliminated, WIDTH * slot))
    store(eliminated, WIDTH * slot, four(0.0, 0.0, 0.0, 0.0))
    return total


@inline
def _add_row(eliminated: Floats, slots: Indices, below: Floats, k: int, z: Any) -> None:
    at = WIDTH * slots[np.uint64(k)]
    store(eliminated, at, load_four(eliminated, at) + load_four(below, WIDTH * k) * z)
