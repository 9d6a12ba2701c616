"""Cutting two simplices that touch, or nearly do, into pieces that Gauss rules can integrate.

Simplices that share corners become, by homogeneity, the pairs of disjoint faces that the shared corners
can be dealt out to. A piece that is too close for the finest rule is bisected.
"""

from math import factorial
from typing import Any, NamedTuple

import numpy as np

from fracctl.fractional.near.rules import RULE_COUNT, TOO_CLOSE, Rules, choose_rule
from fracctl.fractional.near.simplices import DEEPEST, Simplices
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import inline, kernel

# On the stack, the corners of a piece's second simplex start here.
SECOND = 4
_FACTORIALS = tuple(float(factorial(n)) for n in range(4))


class Closeness(NamedTuple):
    """How the rules' model of the error is corrected for close pieces.

    Attributes:
        levels: By which the tolerance is tightened.
        relief: Only the tip of the other simplex is as close as the gap says. This share of its reach is
            added to the gap, which at most doubles by that.
    """

    levels: int = 0
    relief: float = 0.0


def empty_stack() -> tuple[Floats, Floats, Indices]:
    """For each piece: its corners, its weight, and (corners of the first, of the second, bisections)."""
    height = DEEPEST + 10
    return np.zeros((height, 7, 3)), np.zeros(height), np.zeros((height, 3), dtype=np.int64)


@inline
def _push_faces(first: Simplices, a: int, second: Simplices, b: int, stack: Any) -> tuple[int, int]:
    """Start the stack with a pair's disjoint faces. Return its height and the number of shared corners."""
    corners, weights, shapes = stack
    size_a, size_b = first.sites.shape[1], second.sites.shape[1]
    in_both_a = in_both_b = shared = 0
    for m in range(size_a):
        for n in range(size_b):
            if first.sites[a, m] == second.sites[b, n]:
                in_both_a |= 1 << m
                in_both_b |= 1 << n
                shared += 1
    top, kept = 0, in_both_a
    while True:  # over the subsets `kept` of the shared corners, which stay with the first simplex
        p = q = 0
        for m in range(size_a):
            if (kept | ~in_both_a) >> m & 1:
                for k in range(3):
                    corners[top, p, k] = first.corners[a, m, k]
                p += 1
        for n in range(size_b):
            given = False
            if in_both_b >> n & 1:
                for m in range(size_a):
                    given |= first.sites[a, m] == second.sites[b, n] and kept >> m & 1 == 1
            if not given:
                for k in range(3):
                    corners[top, SECOND + q, k] = second.corners[b, n, k]
                q += 1
        if p and q:
            weights[top] = (
                _FACTORIALS[size_a - 1] * _FACTORIALS[size_b - 1] / (_FACTORIALS[p - 1] * _FACTORIALS[q - 1])
            )
            shapes[top, 0], shapes[top, 1], shapes[top, 2] = p, q, 0
            top += 1
        if kept == 0:
            return top, shared
        kept = (kept - 1) & in_both_a


@inline
def _centre(corners: Floats, top: int, start: int, count: int) -> tuple[float, float, float]:
    x = y = z = 0.0
    for m in range(start, start + count):
        x, y, z = x + corners[top, m, 0], y + corners[top, m, 1], z + corners[top, m, 2]
    return x / count, y / count, z / count


@inline
def _extent(
    corners: Floats, top: int, start: int, count: int, centre: Any, towards: Any
) -> tuple[float, float]:
    """The squared radius about the centre, and how far the simplex reaches in a direction."""
    square, ahead = 1e-300, 0.0
    for m in range(start, start + count):
        x, y, z = (
            corners[top, m, 0] - centre[0],
            corners[top, m, 1] - centre[1],
            corners[top, m, 2] - centre[2],
        )
        square = max(square, x * x + y * y + z * z)
        ahead = max(ahead, x * towards[0] + y * towards[1] + z * towards[2])
    return square, ahead


@inline
def _clearances(
    corners: Floats, top: int, p: int, q: int, relief: float
) -> tuple[float, float, float, float]:
    """η² − 1 and the squared radius of both simplices, from their gap along the line between the centres."""
    a, b = _centre(corners, top, 0, p), _centre(corners, top, SECOND, q)
    x, y, z = b[0] - a[0], b[1] - a[1], b[2] - a[2]
    square = x * x + y * y + z * z + 1e-300
    square_a, ahead_a = _extent(corners, top, 0, p, a, (x, y, z))
    square_b, ahead_b = _extent(corners, top, SECOND, q, b, (-x, -y, -z))
    gap = max(square - ahead_a - ahead_b, 0.0)  # like `ahead`, times the distance
    gap_a, gap_b = gap + min(relief * ahead_b, gap), gap + min(relief * ahead_a, gap)
    return (
        gap_a * (gap_a + 2 * ahead_a) / (square * square_a + 1e-300),
        gap_b * (gap_b + 2 * ahead_b) / (square * square_b + 1e-300),
        square_a,
        square_b,
    )


@inline
def _bisect(stack: Any, top: int, start: int, count: int) -> None:
    """Halve the longest edge of one simplex of the piece on top, and put the other half above it."""
    corners, weights, shapes = stack
    longest, tail, head = 0.0, start, start
    for m in range(start, start + count):
        for n in range(start, m):
            square = 0.0
            for k in range(3):
                square += (corners[top, m, k] - corners[top, n, k]) ** 2
            if square > longest * (1 + 1e-9):
                longest, tail, head = square, m, n
    for k in range(3):
        for m in range(7):
            corners[top + 1, m, k] = corners[top, m, k]
        corners[top, tail, k] = corners[top + 1, head, k] = (
            corners[top, tail, k] + corners[top, head, k]
        ) / 2
    weights[top] = weights[top + 1] = weights[top] / 2
    shapes[top, 2] += 1
    for k in range(3):
        shapes[top + 1, k] = shapes[top, k]


@kernel
def cut(
    first: Simplices,
    second: Simplices,
    pairs: Indices,
    close: Indices,
    choices: Indices,
    closeness: Closeness,
    table: Rules,
    shared: Indices,
    out: Any,
    stack: Any,
    taken: int,
    top: int,
) -> tuple[int, int, int]:
    """Write pieces of the `close` pairs until `out` is full. Return their number, and `taken` and `top`.

    `taken` pairs have been started on, and `top` pieces of the last of them are on the stack.
    """
    corners, weights, shapes = stack
    out_first, out_second, scales, members, kinds = out
    count = 0
    while count < len(kinds) and (top or taken < len(close)):
        if top == 0:
            pair = close[taken]
            top, shared[pair] = _push_faces(first, pairs[pair, 0], second, pairs[pair, 1], stack)
            taken += 1
            continue
        top -= 1
        pair, p, q, depth = close[taken - 1], shapes[top, 0], shapes[top, 1], shapes[top, 2]
        clear_a, clear_b, square_a, square_b = _clearances(corners, top, p, q, closeness.relief)
        level = (first.levels[pairs[pair, 0]] + second.levels[pairs[pair, 1]] - depth) // 2 + closeness.levels
        rule_a, rule_b = choose_rule(choices, level, p, clear_a), choose_rule(choices, level, q, clear_b)
        floor = 0.0
        if min(rule_a, rule_b) == TOO_CLOSE:
            if depth < max(first.depths[pairs[pair, 0]], second.depths[pairs[pair, 1]]):
                start, size = (0, p) if square_a * (1 + 1e-9) > square_b else (SECOND, q)
                _bisect(stack, top, start, size)
                top += 2
                continue
            rule_a, rule_b = table.finest[p - 1] + 1, table.finest[q - 1] + 1
            floor = (square_a + square_b) / 2048
        for k in range(3):
            for m in range(4):
                out_first[count, m, k] = corners[top, m, k]
            for m in range(3):
                out_second[count, m, k] = corners[top, SECOND + m, k]
        scales[count, 0], scales[count, 1] = weights[top], floor
        members[count, 0], members[count, 1], members[count, 2] = count, count, pair
        kinds[count] = rule_a * RULE_COUNT + rule_b
        count += 1
    return count, taken, top
