"""Strictly convex quadratic programs with few active constraints."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.optimize

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError

_MOST_PASSES = 60


class Rows(NamedTuple):
    """The constraints `matrix @ x ≤ bounds`."""

    matrix: Floats
    bounds: Floats


class Infeasible(ConvergenceError):
    """No point meets all constraints."""


def minimise_quadratic(
    hessian: Floats, load: Floats, rows: Rows, violated: Callable[[Floats], Rows]
) -> tuple[Floats, Floats]:
    """Minimise ½ xᵀ hessian x − loadᵀx under `rows`, and all further rows that `violated(x)` comes up with.

    Each pass is a least distance problem, solved by NNLS (Lawson and Hanson, Solving Least Squares Problems,
    chapter 23). Returns x, and the multipliers of all rows in the order in which they came.
    """
    factor = scipy.linalg.cholesky(hessian, lower=True, check_finite=False)
    unconstrained = scipy.linalg.cho_solve((factor, True), load, check_finite=False)
    x, multipliers = unconstrained, np.zeros(0)
    normals, excess = np.zeros((len(load), 0)), np.zeros(0)
    for _ in range(_MOST_PASSES):
        if len(rows.bounds):
            solved = scipy.linalg.solve_triangular(factor, rows.matrix.T, lower=True, check_finite=False)
            normals = np.hstack([normals, solved])
            excess = np.append(excess, rows.matrix @ unconstrained - rows.bounds)
            multipliers = _least_distance(normals, excess)
            x = unconstrained - scipy.linalg.solve_triangular(
                factor, normals @ multipliers, lower=True, trans="T", check_finite=False
            )
        rows = violated(x)
        if not len(rows.bounds):
            break
    return x, np.append(multipliers, np.zeros(len(rows.bounds)))


def _least_distance(normals: Floats, excess: Floats) -> Floats:
    """The multipliers of the shortest z with normalsᵀz ≥ excess."""
    lengths = np.maximum(np.linalg.norm(normals, axis=0), 1e-300)
    scale = (excess / lengths).max()
    if scale <= 0:
        return np.zeros(len(excess))
    matrix = np.vstack([normals, excess / scale]) / lengths
    last = np.zeros(len(matrix))
    last[-1] = 1.0
    try:
        weights, distance = scipy.optimize.nnls(matrix, last, maxiter=30 * sum(matrix.shape))
    except RuntimeError:  # it cycles only where next to no room is left
        distance = 0.0
    if distance < 1e-7:
        raise Infeasible("no signals were found that keep the limits")
    return scale * weights / (lengths * distance**2)
