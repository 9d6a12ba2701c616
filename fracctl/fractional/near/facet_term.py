"""The term JᵀKJ, with J the jumps of gradients across facets and K the means of H over pairs of facets."""

from typing import Any

import numpy as np
import scipy.sparse

from fracctl.arrays import Floats, Indices
from fracctl.fractional.compiler import inline, kernel
from fracctl.fractional.lanes import load, splat, store, zero_lanes
from fracctl.fractional.near.partners import Csr, add_to_row, csr_arrays, unordered_pairs
from fracctl.fractional.near.pieces import Pieces, pieces_of
from fracctl.fractional.near.points import (
    DISTANT,
    MIDDLING,
    degree_needed,
    load_scales,
    pade_approximants,
    pair_in,
    place_points,
    relative_square,
    relative_squares,
    squared_distance,
)
from fracctl.fractional.near.rules import MOST_POINTS, Rules, rule_choices, rules
from fracctl.fractional.near.simplices import Simplices
from fracctl.fractional.potentials import Potentials
from fracctl.fractional.power import power, power_remainder

# Up to these levels, the small remainder of a distant mean is summed in single precision, at twice the speed.
_SINGLE_LEVEL, _SINGLE_LEVEL_IF_STRETCHED = 30, 35


def add_facet_term(
    half: scipy.sparse.csr_array,
    facets: Simplices,
    channels: list[scipy.sparse.csr_array],
    mine: Indices,
    potentials: Potentials,
) -> None:
    """Add Σ JᵀKJ over `channels` J of one sparsity to `half`, whose transpose is the other half."""
    row = np.zeros(half.shape[1])
    is_coarse = facets.levels.min() <= _SINGLE_LEVEL and facets.levels.max() <= _SINGLE_LEVEL_IF_STRETCHED
    distant = zero_lanes(2, MOST_POINTS, 4, dtype=np.float32 if is_coarse else np.float64)
    work = zero_lanes(2, MOST_POINTS, 3), distant, zero_lanes(2, MOST_POINTS, 4), zero_lanes(2)
    for pairs in unordered_pairs(channels[0], half, mine):
        means = _means(facets, pairs, potentials, work)
        for jumps in channels:
            _scatter(csr_arrays(half), csr_arrays(jumps), pairs, means, row)


def _means(facets: Simplices, pairs: Indices, potentials: Potentials, work: Any) -> Floats:
    if potentials.dim == 1:
        return potentials.second_on_a_line(np.abs(np.subtract(*facets.corners[pairs.T, 0, 0])))
    choices = rule_choices(0, 2.0, 2.0)
    sums, shared = np.zeros(len(pairs)), np.empty(len(pairs), dtype=np.int8)
    exponent = potentials.second_exponent / 2
    pade = pade_approximants(exponent)
    for pieces in pieces_of(facets, facets, pairs, choices, shared):
        _integrate(pieces, rules(), exponent, potentials.second_offset, pade, sums, work)
    factors, constants = potentials.second_from_pieces
    return factors[shared] * sums + constants[shared]


@inline
def _mean(
    x: Floats, y: Floats, weights_x: Floats, weights_y: Floats, softening: Any, exponent: float, offset: float
) -> Any:
    total = splat(0.0)
    for m in range(len(weights_x)):
        inner = splat(0.0)
        for n in range(len(weights_y)):
            inner += weights_y[n] * power(softening + squared_distance(x, m, y, n), exponent, offset)
        total += weights_x[m] * inner
    return total


@inline
def _distant_mean(
    x: Floats,
    y: Floats,
    weights_x: Floats,
    weights_y: Floats,
    exponent: float,
    offset: float,
    pade: Any,
    relative: Floats,
) -> Any:
    """The same where the distances vary little, from their ratios to a typical one."""
    typical, mean = relative_squares(x, y, weights_x, weights_y, relative)
    total = exponent * mean
    for m in range(len(weights_x)):
        inner = 0.0 * load(relative, (0, m, 3))  # in the precision of `relative`
        for n in range(len(weights_y)):
            inner += weights_y[n] * power_remainder(relative_square(relative, m, n), pade)
        total += weights_x[m] * inner
    excess = power(typical, exponent, offset)
    return excess + (excess + offset) * total


@kernel
def _integrate(
    pieces: Pieces, table: Rules, exponent: float, offset: float, pade: Any, sums: Floats, work: Any
) -> None:
    points, distant, relative, spare = work
    x, y = points[0], points[1]
    for pack in range(len(pieces.packs)):
        weights_x = table.weights[place_points(pieces.first, pieces, pack, 0, table, x)]
        weights_y = table.weights[place_points(pieces.second, pieces, pack, 1, table, y)]
        weights, softening = load_scales(pieces, pack, spare)
        degree = degree_needed(pieces, pack, table, softening)
        if degree <= DISTANT:
            mean = _distant_mean(x, y, weights_x, weights_y, exponent, offset, pade[0], distant)
        elif degree <= MIDDLING:
            mean = _distant_mean(x, y, weights_x, weights_y, exponent, offset, pade[1], relative)
        else:
            mean = _mean(x, y, weights_x, weights_y, softening, exponent, offset)
        store(spare, 0, mean * weights)
        for lane in range(pieces.packs[pack, 1]):
            sums[pair_in(pieces, pack, lane)] += spare[0, lane]


@kernel
def _scatter(half: Csr, jumps: Any, pairs: Indices, means: Floats, row: Floats) -> None:
    starts, nodes, values = jumps
    first = 0
    for n in range(len(pairs)):
        facet, other = pairs[n, 0], pairs[n, 1]
        mean = means[n] / 2 if facet == other else means[n]
        for at in range(starts[other], starts[other + 1]):
            row[nodes[at]] += mean * values[at]
        if n + 1 == len(pairs) or pairs[n + 1, 0] != facet:
            for at in range(starts[facet], starts[facet + 1]):
                add_to_row(half, nodes[at], values[at], row)
            for m in range(first, n + 1):
                for at in range(starts[pairs[m, 1]], starts[pairs[m, 1] + 1]):
                    row[nodes[at]] = 0.0
            first = n + 1
