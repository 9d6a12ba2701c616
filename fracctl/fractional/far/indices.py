"""Multi-indices in the order of their degree, and the tables by which kernels combine them."""

from functools import cache
from itertools import product
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import factorial

from fracctl.runtime.arrays import Floats, Indices


class MultiIndices(NamedTuple):
    """All α with |α| ≤ order. One past the last index stands for "none", and kernels keep a zero there."""

    exponents: Indices  # (count, dim)
    degree_starts: Indices  # those of degree n are degree_starts[n]:degree_starts[n + 1]
    lowered: Indices  # (count, 2, 3): α − e_k and α − 2e_k
    factorials: Floats
    split_starts: Indices  # the splits of α are split_starts[α]:split_starts[α + 1]
    splits: Indices  # β < γ with β + γ = α and neither of degree 1, since first moments vanish
    halves: Indices  # α / 2, where that is such a multi-index


@cache
def multi_indices(dim: int, order: int) -> MultiIndices:
    every = np.array(list(product(range(order + 1), repeat=dim)))
    exponents = every[np.argsort(every.sum(axis=1), kind="stable")][: comb(order + dim, dim)]
    degrees, count = exponents.sum(axis=1), len(exponents)
    # The extra layers are what negative exponents find.
    index = np.full((order + 3,) * dim, count)
    index[*exponents.T] = np.arange(count)
    lowered = np.full((count, 2, 3), count, dtype=np.uint16)
    for times, k in product((1, 2), range(dim)):
        lowered[:, times - 1, k] = index[*(exponents - times * np.eye(dim, dtype=int)[k]).T]

    usable = degrees != 1
    first, second = np.nonzero(np.triu(degrees[:, None] + degrees <= order, 1) & usable[:, None] & usable)
    sums = index[*(exponents[first] + exponents[second]).T]
    splits = np.stack([first, second], axis=1)[np.argsort(sums, kind="stable")]
    return MultiIndices(
        exponents,
        np.searchsorted(degrees, np.arange(order + 2)).astype(np.uint32),
        lowered,
        factorial(exponents).prod(axis=1),
        np.concatenate([[0], np.cumsum(np.bincount(sums, minlength=count))]).astype(np.uint32),
        splits.astype(np.uint16),
        np.where((exponents % 2).any(axis=1) | (degrees == 2), count, index[*exponents.T // 2]).astype(
            np.uint16
        ),
    )
