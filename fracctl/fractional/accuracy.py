"""From `rtol` to the orders of the expansions and quadratures.

The constants are fitted so that each of the five sources of error stays near a quarter of `rtol` or below;
benchmarks/accuracy.py measures their sum.
"""

from math import ceil, log2, log10
from typing import NamedTuple

import numpy as np
from scipy.special import binom

from fracctl.runtime.arrays import Floats


class Accuracy(NamedTuple):
    limits: Floats  # of the Taylor series; see `Expansion`
    facet_level: float  # −log₂ of the tolerance for a pair of facets
    boundary_level: float  # the same for a cell and a boundary facet
    exterior_tolerance: float
    cluster_degree: int
    cluster_tolerance: float
    panel_type: type  # a product is bound by reading the panels


def accuracy_for(dim: int, s: float, kind: str, boundary: str, rtol: float) -> Accuracy:
    # Distant pairs carry less of the energy as s grows, and less beside the integral kind's exterior.
    far = rtol * min((1.5 if kind == "integral" else 1) / (1 - s), 2 + 3 * s**10)
    # The regional energy is O(s), and the terms that near entries are the differences of are not.
    near = rtol * (min(4 * s, 1) if kind == "regional" else 1)
    # Functions that vanish on the boundary hardly feel its terms, unless s is near 1.
    relief = 2 * (1 - s) ** 2 if (kind, boundary) == ("integral", "zero") else 0
    # Near entries cost most in 3D, where the series' errors also average out over more directions.
    order = min(2 * ceil(-log10(rtol) - 0.5) + (3 if dim == 3 else 1), 17)
    return Accuracy(
        limits=_taylor_limits(dim, s, (2 if (dim, kind) == (3, "integral") else 1) * far, order),
        facet_level=-log2((0.0025 if (dim, kind) == (3, "integral") else 0.001) * near),
        boundary_level=-log2((0.12 + relief) * near),
        exterior_tolerance=near * (min(0.15 + 1.7 * s, 1) + 2 * s * relief),
        # In a thin part all nodes may lie along a box's edge, which the regional energy feels most.
        cluster_degree=max(ceil(2.1 * (-log10(far) - 1)), 2) + (dim - 1 if kind == "regional" else 0),
        cluster_tolerance=far / 2,
        panel_type=np.float32 if rtol >= 1e-5 else np.float64,
    )


def _taylor_limits(dim: int, s: float, tolerance: float, order: int) -> Floats:
    """The term of degree n is about binom(n + λ − 1, n) (μ_n width / distance)^n, with μ_n as measured."""
    n = np.arange(2, order + 2)
    mu = (0.345 - 0.04 * dim) * n**0.39 * np.maximum(1, 0.76 + n / 50) * np.where(n % 2, 1 - 1 / n, 1)
    limits = (tolerance / binom(n + dim + 2 * s - 1, n)) ** (2 / n) / mu**2
    return np.concatenate([[0, 0], np.minimum.accumulate(limits[::-1])[::-1]])
