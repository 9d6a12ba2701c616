"""The means over pairs of a cell and a boundary facet that the boundary terms are made of."""

from typing import Any, NamedTuple

import numpy as np

from fracctl.fractional.near import points
from fracctl.fractional.near.pieces import Pieces
from fracctl.fractional.near.rules import MOST_POINTS, Rules
from fracctl.fractional.near.simplices import Simplices
from fracctl.fractional.power import power, power_tail
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import inline, kernel
from fracctl.runtime.lanes import load, maximum, splat, sqrt, store, zero_lanes, zeros_like

# A pair's means, in the barycentric coordinates λ of T and μ of F: λ_a λ_b z p, λ_a μ_b z p, and μ_b g.
OWN, MIXED, SMOOTH, MEANS = 0, 16, 28, 31
# A simplex's frame is its first corner and then vectors: the gradients of its barycentric coordinates and,
# for a facet, last of all its inward normal.
ORIGIN, GRADIENTS, INWARD = 0, 1, 4


def frames_of(simplices: Simplices, gradients: Floats, inward: Floats) -> Floats:
    frames = np.zeros((len(gradients), 5, 3))
    frames[:, ORIGIN], frames[:, INWARD] = simplices.corners[:, 0], inward
    frames[:, GRADIENTS : GRADIENTS + gradients.shape[1]] = gradients
    return frames


class Room(NamedTuple):
    """For one pack. Each of the last six has the precision in which the sums are taken."""

    x: Floats
    y: Floats
    frames: Floats
    centres: Floats
    means: Floats
    near_x: Floats  # the points about the facet's centre, in multiples of the centres' distance
    near_y: Floats
    lambdas: Floats  # at each x: λ, then the weight, and the weight times z
    mus: Floats  # at each y: μ times the weight
    values: Floats  # at each y, for one x: g and p, but for their factors
    sums: Floats


def empty_room(dtype: type) -> Room:
    exact = [(MOST_POINTS, 3), (MOST_POINTS, 3), (2, 5, 3), (2, 3), (MEANS,)]
    rounded = [
        (MOST_POINTS, 3),
        (MOST_POINTS, 3),
        (MOST_POINTS, 6),
        (MOST_POINTS, 3),
        (MOST_POINTS, 2),
        (MEANS,),
    ]
    return Room(
        *(zero_lanes(*shape) for shape in exact), *(zero_lanes(*shape, dtype=dtype) for shape in rounded)
    )


@inline
def _load_frames(
    pieces: Pieces, pack: int, frames: tuple[Floats, Floats], pairs: Indices, out: Floats
) -> None:
    for lane in range(pieces.packs[pack, 1]):
        pair = points.pair_in(pieces, pack, lane)
        cell, facet = pairs[pair, 0], pairs[pair, 1]
        for vector in range(5):
            for k in range(3):
                out[0, vector, k, np.uint64(lane)] = frames[0][cell, vector, k]
                out[1, vector, k, np.uint64(lane)] = frames[1][facet, vector, k]


@inline
def _along(frame: Floats, vector: int, x: Floats, n: int) -> Any:
    """The product of one of a frame's vectors with the way from its origin to a point."""
    value = splat(0.0)
    for k in range(3):
        value += load(frame, (vector, k)) * (load(x, (n, k)) - load(frame, (ORIGIN, k)))
    return value


@inline
def _prepare(weights_x: Floats, weights_y: Floats, dim: int, floor: Any, room: Room) -> Any:
    """Fill in what depends on one point alone, and return the squared distance of the centres."""
    x, y, frames, centres = room.x, room.y, room.frames, room.centres
    points.mean_point(x, weights_x, centres[0])
    points.mean_point(y, weights_y, centres[1])
    typical = maximum(floor, points.squared_distance(centres, 0, centres, 1))
    scale = 1.0 / sqrt(typical)
    for m, weight in enumerate(weights_x):
        for k in range(3):
            store(room.near_x, (m, k), scale * (load(x, (m, k)) - load(centres, (1, k))))
        for a in range(4):
            store(room.lambdas, (m, a), _along(frames[0], GRADIENTS + a, x, m) + (a == 0))
        store(room.lambdas, (m, 4), splat(weight))
        store(room.lambdas, (m, 5), weight * scale * _along(frames[1], INWARD, x, m))
    for n, weight in enumerate(weights_y):
        for k in range(3):
            store(room.near_y, (n, k), scale * (load(y, (n, k)) - load(centres, (1, k))))
        for c in range(dim):
            store(room.mus, (n, c), weight * (_along(frames[1], GRADIENTS + c, y, n) + (c == 0)))
    return typical


@inline
def _approximate_values(m: int, count: int, e: float, approximant: Any, room: Room) -> None:
    for n in range(count):
        ratio = points.squared_distance(room.near_x, m, room.near_y, n)
        t = ratio - 1.0
        excess = (e + e * (e - 1) / 2 * t) * t + approximant[0] * power_tail(t, approximant)
        store(room.values, (n, 0), excess)
        store(room.values, (n, 1), (excess + 1.0) / ratio)


@inline
def _exact_values(m: int, count: int, e: float, floor: Any, inverse: Any, room: Room) -> None:
    for n in range(count):
        ratio = inverse * maximum(floor, points.squared_distance(room.x, m, room.y, n))
        excess = power(ratio, e, 1.0)
        store(room.values, (n, 0), excess)
        store(room.values, (n, 1), (excess + 1.0) / ratio)


@inline
def _against_mus(column: int, count: int, room: Room) -> Any:
    a = b = c = zeros_like(room.values)
    for n in range(count):
        value = load(room.values, (n, column))
        a, b, c = (
            a + value * load(room.mus, (n, 0)),
            b + value * load(room.mus, (n, 1)),
            c + value * load(room.mus, (n, 2)),
        )
    return a, b, c


@inline
def _add(sums: Floats, at: int, value: Any) -> None:
    store(sums, at, load(sums, at) + value)


@inline
def _add_point(m: int, count: int, room: Room) -> None:
    sums, lambdas = room.sums, room.lambdas[m]
    for c, g in enumerate(_against_mus(0, count, room)):
        _add(sums, SMOOTH + c, load(lambdas, 4) * g)
    p0, p1, p2 = _against_mus(1, count, room)
    for a in range(4):
        weighted = load(lambdas, 5) * load(lambdas, a)
        for c in range(a + 1):
            _add(sums, OWN + 4 * a + c, weighted * (p0 + p1 + p2) * load(lambdas, c))
        _add(sums, MIXED + 3 * a, weighted * p0)
        _add(sums, MIXED + 3 * a + 1, weighted * p1)
        _add(sums, MIXED + 3 * a + 2, weighted * p2)


@kernel
def add_means(
    pieces: Pieces,
    table: Rules,
    frames: tuple[Floats, Floats],
    pairs: Indices,
    potential: tuple[int, float, float],
    pade: Any,
    means: Floats,
    room: Room,
) -> None:
    """`frames` are those of the cells and the facets, and `potential` is the dimension, b and g's offset."""
    dim, b, offset = potential
    x, y, sums, out = room.x, room.y, room.sums, room.means
    for pack in range(len(pieces.packs)):
        _load_frames(pieces, pack, frames, pairs, room.frames)
        rule_x = points.load_corners(pieces.first, pieces, pack, 0, table, x)
        rule_y = points.load_corners(pieces.second, pieces, pack, 1, table, y)
        weights_x = table.weights[points.place_points(rule_x, table, x)]
        weights_y = table.weights[points.place_points(rule_y, table, y)]
        weights, floor = points.load_scales(pieces, pack, out)
        typical, count = _prepare(weights_x, weights_y, dim, floor, room), len(weights_y)
        degree, inverse = points.degree_needed(pieces, pack, table, floor), 1.0 / typical
        for at in range(MEANS):
            store(sums, at, splat(0.0))
        for m in range(len(weights_x)):
            if degree <= points.DISTANT:
                _approximate_values(m, count, b / 2, pade[0], room)
            elif degree <= points.MIDDLING:
                _approximate_values(m, count, b / 2, pade[1], room)
            else:
                _exact_values(m, count, b / 2, floor, inverse, room)
            _add_point(m, count, room)

        excess = power(typical, b / 2, offset)
        factor = weights * (excess + offset) / sqrt(typical)
        for c in range(3):
            mu = _along(room.frames[1], GRADIENTS + c, room.centres, 1) + (c == 0)
            store(
                out,
                SMOOTH + c,
                weights * (mu * excess + (excess + offset) * load(sums, SMOOTH + c)) * (1 / b),
            )
        for a in range(4):
            for c in range(4):
                store(out, OWN + 4 * a + c, factor * load(sums, OWN + 4 * max(a, c) + min(a, c)))
        for at in range(MIXED, SMOOTH):
            store(out, at, factor * load(sums, at))
        for lane in range(pieces.packs[pack, 1]):
            pair = points.pair_in(pieces, pack, lane)
            for at in range(MEANS):
                means[pair, at] += out[at, np.uint64(lane)]
