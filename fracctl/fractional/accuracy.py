"""From `rtol` to the orders of the expansions and quadratures.

The constants are fitted so that each of the five sources of error stays near a quarter of `rtol` or below;
benchmarks/accuracy.py measures their sum.
"""

from math import ceil, log2, log10
from typing import NamedTuple

import numpy as np
from scipy.special import binom

from fracctl.arrays import Floats


class Accuracy(NamedTuple):
    limits: Floats  # of the Taylor series; see `Expansion`
    facet_level: float  # −log₂ of the tolerance for a pair of facets
    boundary_level: float  # the same for a cell and a boundary facet
    exterior_tolerance: float
    cluster_degree: int
    cluster_tolerance: float


def accuracy_for(dim: int, s: float, kind: str, rtol: float) -> Accuracy:
    # Distant pairs carry less of the energy as s grows, and less beside the integral kind's exterior.
    far = rtol * min((1.5 if kind == "integral" else 1) / (1 - s), 6)
    # Near entries are differences of larger terms, the more so for small s, where the regional energy is O(s).
    near = rtol * min(0.15 + 1.7 * s, 1) * (min(2 * s, 1) if kind == "regional" else 1)
    return Accuracy(
        limits=_taylor_limits(dim, s, far, order=min(2 * ceil(-log10(rtol) - 0.5) + 1, 17)),
        facet_level=-log2(0.002 * near),
        boundary_level=-log2(0.15 * near),
        exterior_tolerance=near,
        cluster_degree=max(ceil(2.1 * (-log10(far) - 1)), 2),
        cluster_tolerance=far / 2,
    )


def _taylor_limits(dim: int, s: float, tolerance: float, order: int) -> Floats:
    """The term of degree n is about binom(n + λ − 1, n) (μ_n width / distance)^n, with μ_n as measured."""
    n = np.arange(2, order + 2)
    mu = (0.345 - 0.04 * dim) * n**0.39 * np.where(n % 2, 1 - 1 / n, 1)
    limits = (tolerance / binom(n + dim + 2 * s - 1, n)) ** (2 / n) / mu**2
    return np.concatenate([[0, 0], np.minimum.accumulate(limits[::-1])[::-1]])
