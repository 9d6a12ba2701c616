"""The term JᵀKJ, with J the jumps of gradients across facets and K the means of H over pairs of facets."""

from math import ceil
from typing import Any

from mpi4py import MPI

import numpy as np
import scipy.sparse

from fracctl.fractional.near import points
from fracctl.fractional.near.cutting import Closeness
from fracctl.fractional.near.partners import Csr, add_to_row, csr_arrays, unordered_pairs
from fracctl.fractional.near.pieces import Pieces, pieces_of
from fracctl.fractional.near.ratios import empty_ratios, leading_means, tail_mean
from fracctl.fractional.near.rules import MOST_POINTS, Rules, rule_choices, rules
from fracctl.fractional.near.simplices import Simplices
from fracctl.fractional.potentials import Potentials
from fracctl.fractional.power import power
from fracctl.runtime.activity import Meter
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import inline, kernel
from fracctl.runtime.lanes import maximum, splat, store, zero_lanes
from fracctl.runtime.parallel import global_max

# Up to this level of a pair of triangles, its tail is summed in single precision, at twice the speed.
_SINGLE_LEVEL = 30
# A needle has more of its points near a tip, where the approximants are worst. It counts as so much closer.
_NEEDLE_DEGREES = 3
# Beyond this level the rules are so fine that their error comes from the tips, and there is no relief.
_RELIEVED_LEVEL = 33
# Pairs at a time. Triangles have many kinds of pieces, each of which leaves one pack partly empty.
_BATCH = {1: 2**15, 2: 2**15, 3: 2**17}
# So many zeros in a row are written in the time that one facet's nodes take.
_CHEAP_ZEROS = 30


def add_facet_term(
    comm: MPI.Comm,
    half: scipy.sparse.csr_array,
    facets: Simplices,
    channels: list[scipy.sparse.csr_array],
    mine: Indices,
    potentials: Potentials,
    level: float,
) -> None:
    """Add Σ JᵀKJ over `channels` J of one sparsity to `half`, whose transpose is the other half.

    `level` is that of well-shaped facets.
    """
    row, half_arrays, channel_arrays = np.zeros(half.shape[1]), csr_arrays(half), [*map(csr_arrays, channels)]
    limit, highest = ceil(level) + 1, int(global_max(comm, facets.levels[mine]))
    plain, stretched = _work(potentials.dim, limit, 0), _work(potentials.dim, highest, _NEEDLE_DEGREES)
    closeness = _closeness(potentials.dim, level)
    # From the bits of the coordinates, which are the same on all ranks.
    coins = (np.ascontiguousarray(facets.corners).view(np.uint64) % np.uint64(8191)).sum(axis=(1, 2)) % 2
    meter = Meter(comm, "assembling the fractional Laplacian's near entries", len(mine))
    for pairs in unordered_pairs(
        channels[0], half, mine, coins.astype(np.int64), _BATCH[potentials.dim], meter
    ):
        parts = [pairs] if highest <= limit else _split_by_level(pairs, facets.levels, limit)
        for part, work in zip(parts, (plain, stretched), strict=False):
            means = _means(facets, part, potentials, closeness, work)
            for jumps in channel_arrays:
                _scatter(half_arrays, jumps, part, means, row)


def _closeness(dim: int, level: float) -> Closeness:
    """Fitted to gmsh's meshes, where the largest errors are of triangles that face each other in a sliver."""
    if dim < 3:
        return Closeness()
    return Closeness(levels=2, relief=0.4) if level <= _RELIEVED_LEVEL else Closeness(levels=1)


def _split_by_level(pairs: Indices, levels: Indices, limit: int) -> list[Indices]:
    """The pairs up to a level, and the others, each in their order."""
    sides = np.empty((2, *pairs.shape), dtype=pairs.dtype)
    above = _deal(pairs, levels, limit, sides)
    return [sides[0, : len(pairs) - above], sides[1, :above]]


@kernel
def _deal(pairs: Indices, levels: Indices, limit: int, sides: Indices) -> int:
    above = 0
    for n in range(len(pairs)):
        for k in range(2):  # written to both sides, and kept on one
            sides[0, np.uint64(n - above), k] = sides[1, np.uint64(above), k] = pairs[n, k]
        above += levels[pairs[n, 0]] + levels[pairs[n, 1]] > 2 * limit
    return above


def _work(dim: int, level: int, extra_degrees: int) -> Any:
    ratios = empty_ratios(np.float32 if dim == 3 and level <= _SINGLE_LEVEL else np.float64)
    return *zero_lanes(2, MOST_POINTS, 3), ratios, zero_lanes(2), extra_degrees


def _means(
    facets: Simplices, pairs: Indices, potentials: Potentials, closeness: Closeness, work: Any
) -> Floats:
    if potentials.dim == 1:
        return potentials.second_on_a_line(np.abs(np.subtract(*facets.corners[pairs.T, 0, 0])))
    choices = rule_choices(0, 2.0, 2.0)
    sums, shared = np.zeros(len(pairs)), np.empty(len(pairs), dtype=np.int8)
    exponent = potentials.second_exponent / 2
    pade = points.tail_approximants(exponent)
    for pieces in pieces_of(facets, facets, pairs, choices, closeness, shared):
        _integrate(pieces, rules(), exponent, potentials.second_offset, pade, sums, work)
    factors, constants = potentials.second_from_pieces
    means, touching = factors[0] * sums, np.flatnonzero(shared)
    means[touching] = factors[shared[touching]] * sums[touching] + constants[shared[touching]]
    return means


@inline
def _mean(
    x: Floats, y: Floats, weights_x: Floats, weights_y: Floats, floor: Any, exponent: float, offset: float
) -> Any:
    total = splat(0.0)
    for m in range(len(weights_x)):
        inner = splat(0.0)
        for n in range(len(weights_y)):
            inner += weights_y[n] * power(
                maximum(floor, points.squared_distance(x, m, y, n)), exponent, offset
            )
        total += weights_x[m] * inner
    return total


@kernel
def _integrate(
    pieces: Pieces, table: Rules, exponent: float, offset: float, pade: Any, sums: Floats, work: Any
) -> None:
    x, y, ratios, spare, extra_degrees = work
    for pack in range(len(pieces.packs)):
        rule_x = points.load_corners(pieces.first, pieces, pack, 0, table, x)
        rule_y = points.load_corners(pieces.second, pieces, pack, 1, table, y)
        weights, floor = points.load_scales(pieces, pack, spare)
        degree = points.degree_needed(pieces, pack, table, floor) + extra_degrees
        if degree > points.CLOSE:
            weights_x = table.weights[points.place_points(rule_x, table, x)]
            weights_y = table.weights[points.place_points(rule_y, table, y)]
            mean = _mean(x, y, weights_x, weights_y, floor, exponent, offset)
        else:
            typical, relative = leading_means(x, y, rule_x, rule_y, exponent, ratios)
            if degree <= points.DISTANT:
                relative += tail_mean(rule_x, rule_y, pade[0], ratios)
            elif degree <= points.MIDDLING:
                relative += tail_mean(rule_x, rule_y, pade[1], ratios)
            else:
                relative += tail_mean(rule_x, rule_y, pade[2], ratios)
            excess = power(typical, exponent, offset)
            mean = excess + (excess + offset) * relative
        store(spare, 0, mean * weights)
        for lane in range(pieces.packs[pack, 1]):
            sums[points.pair_in(pieces, pack, lane)] += spare[0, lane]


@kernel
def _scatter(half: Csr, jumps: Any, pairs: Indices, means: Floats, row: Floats) -> None:
    starts, nodes, values = jumps
    first, lowest, highest = 0, len(row), 0
    for n in range(len(pairs)):
        facet, other = pairs[n, 0], pairs[n, 1]
        mean = means[n] / 2 if facet == other else means[n]
        for at in range(starts[other], starts[other + 1]):
            row[nodes[at]] += mean * values[at]
            lowest, highest = min(lowest, nodes[at]), max(highest, nodes[at])
        if n + 1 == len(pairs) or pairs[n + 1, 0] != facet:
            for at in range(starts[facet], starts[facet + 1]):
                add_to_row(half, nodes[at], values[at], row)
            if highest - lowest < _CHEAP_ZEROS * (n + 1 - first):
                for node in range(lowest, highest + 1):
                    row[np.uint64(node)] = 0.0
            else:
                for m in range(first, n + 1):
                    for at in range(starts[pairs[m, 1]], starts[pairs[m, 1] + 1]):
                        row[nodes[at]] = 0.0
            first, lowest, highest = n + 1, len(row), 0
