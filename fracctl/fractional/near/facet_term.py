"""The term JᵀKJ, where J holds jumps of gradients across facets and K the means of a kernel over pairs of them."""

from typing import Any

import numpy as np
import scipy.sparse

from fracctl.arrays import Floats, Indices
from fracctl.fractional.compiler import kernel
from fracctl.fractional.lanes import WIDTH, load, splat, store
from fracctl.fractional.near.partners import Csr, add_to_row, csr_arrays, unordered_pairs
from fracctl.fractional.near.pieces import SOFTENING, WEIGHT, Packs, Simplices, packed_pieces, place_points
from fracctl.fractional.near.rules import Rules, rule_choices, rules
from fracctl.fractional.potentials import Potentials
from fracctl.fractional.power import power


def add_facet_term(
    half: scipy.sparse.csr_array,
    facets: Simplices,
    channels: list[scipy.sparse.csr_array],
    mine: Indices,
    potentials: Potentials,
) -> None:
    """Add Σ JᵀKJ over `channels` J of one sparsity to the entries of `half`, whose transpose is the other half."""
    for pairs in unordered_pairs(channels[0], half, mine):
        means = _means(facets, pairs, potentials)
        for jumps in channels:
            _scatter(csr_arrays(half), csr_arrays(jumps), pairs, means)


def _means(facets: Simplices, pairs: Indices, potentials: Potentials) -> Floats:
    if potentials.dim == 1:
        return potentials.second_on_a_line(np.abs(np.subtract(*facets.corners[pairs.T, 0, 0])))
    choices = rule_choices(0, 4.0 - potentials.dim, 2.0)
    sums, shared = np.zeros(len(pairs)), np.empty(len(pairs), dtype=np.int8)
    for packs in packed_pieces(facets, facets, pairs, (choices, choices), shared):
        _integrate(packs, rules(), potentials.second_exponent / 2, potentials.second_offset, sums)
    factors, constants = potentials.second_from_pieces()
    return factors[shared] * sums + constants[shared]


@kernel
def _integrate(packs: Packs, table: Rules, exponent: float, offset: float, sums: Floats) -> None:
    most = np.max(np.diff(table.starts))
    x, y, means = np.empty((most, 3, WIDTH)), np.empty((most, 3, WIDTH)), np.empty(WIDTH)
    for pack in range(len(packs.sizes)):
        start_x, size_x = place_points(packs, pack, 0, table, x)
        start_y, size_y = place_points(packs, pack, 1, table, y)
        softening, total = load(packs.values, (pack, SOFTENING)), splat(0.0)
        for m in range(size_x):
            inner = splat(0.0)
            for n in range(size_y):
                square = softening
                for k in range(3):
                    difference = load(x, (m, k)) - load(y, (n, k))
                    square += difference * difference
                inner += table.weights[start_y + n] * power(square, exponent, offset)
            total += table.weights[start_x + m] * inner
        store(means, 0, total * load(packs.values, (pack, WEIGHT)))
        for lane in range(packs.sizes[pack]):
            sums[packs.pairs[pack, lane]] += means[lane]


@kernel
def _scatter(half: Csr, jumps: Any, pairs: Indices, means: Floats) -> None:
    starts, nodes, values = jumps
    row = np.zeros(len(half[0]))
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
