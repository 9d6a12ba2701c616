"""λ^(s−1) ≈ Σ_k 1 / (a_k λ + b_k) with positive coefficients, to a given relative error on an interval.

λ^(s−1) = sin(πs)/π ∫ t^(s−1) / (λ + t) dt. The rational Gauss rule for this integral that is exact, with its
derivative, at Zolotarev's points needs nearly the fewest terms of any approximation.
"""

import numpy as np
from scipy.special import ellipj, ellipkm1, expit

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError

_MOST_TERMS = 80


def resolvent_coefficients(s: float, lowest: float, highest: float, rtol: float) -> tuple[Floats, Floats]:
    """The a_k and b_k of the shortest such sum that meets `rtol` between `lowest` and `highest`."""
    middle, ratio = np.sqrt(lowest * highest), np.sqrt(highest / lowest)
    samples = np.geomspace(1 / ratio, ratio, 2000)
    for terms in range(1, _MOST_TERMS):
        a, b = _gauss_rule(s, _zolotarev_points(terms, ratio))
        if np.abs(samples ** (1 - s) * (1 / (np.outer(samples, a) + b)).sum(axis=1) - 1).max() <= rtol:
            return a / middle**s, b * middle ** (1 - s)
    raise ConvergenceError(
        f"the spectral operator cannot reach rtol on a mesh whose eigenvalues span {ratio**2:.0e}"
    )


def _zolotarev_points(terms: int, ratio: float) -> Floats:
    """In [1 / ratio, ratio]. The lower half mirrors the upper, where the elliptic function is accurate."""
    fractions = (np.arange(terms) + 0.5) / terms
    quarter_period = ellipkm1(ratio**-2.0)
    upper = ratio * ellipj(np.minimum(fractions, 1 - fractions) * quarter_period, 1 - ratio**-2.0)[2] ** 2
    return np.where(fractions < 0.5, upper, 1 / upper)


def _gauss_rule(s: float, points: Floats) -> tuple[Floats, Floats]:
    """By rational Arnoldi on the trapezoidal rule in log t, with x = t / (1 + t) in place of t."""
    step = 0.25
    logs = step * np.arange(-280, 281)
    x, rest = expit(logs), expit(-logs)
    weights = np.sin(np.pi * s) / np.pi * step * np.exp(s * logs) * rest
    weights[[0, -1]] /= -np.expm1(-step * np.array([s, 1 - s]))  # the tails are geometric series
    root = np.sqrt(weights)
    basis, vector = np.zeros((len(logs), 0)), root
    for point in points:
        vector = vector / (point * rest + x)
        for _ in range(2):
            vector -= basis @ (basis.T @ vector)
        vector /= np.linalg.norm(vector)
        basis = np.column_stack([basis, vector])
    ritz = basis @ np.linalg.eigh(basis.T @ (x[:, None] * basis)).eigenvectors
    shares = (root @ ritz) ** 2
    return rest @ ritz**2 / shares, x @ ritz**2 / shares
