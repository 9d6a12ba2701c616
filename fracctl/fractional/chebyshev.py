"""Polynomials on boxes, as arrays of Chebyshev coefficients with one axis for each coordinate."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from fracctl.arrays import Floats


def along_axes(matrices: list[Floats], tensor: Floats) -> Floats:
    """Apply one matrix along each axis of a tensor."""
    for matrix in matrices:
        tensor = np.tensordot(tensor, matrix, axes=(0, 1))
    return tensor


@cache
def grid(count: int, dim: int) -> Floats:
    """The tensor grid (count^dim, dim) of Chebyshev points in [−1, 1]^dim."""
    return np.stack(np.meshgrid(*[chebyshev.chebpts1(count)] * dim, indexing="ij"), axis=-1).reshape(-1, dim)


def basis(x: Floats, count: int) -> Floats:
    """The first `count` Chebyshev polynomials at points of [−1, 1], along a new last axis."""
    return chebyshev.chebvander(x, count - 1)


@cache
def from_values(count: int) -> Floats:
    """The matrix that takes values at the Chebyshev points of one axis to coefficients."""
    return np.linalg.inv(basis(chebyshev.chebpts1(count), count))


def evaluate(coefficients: Floats, points: Floats) -> Floats:
    """The values at points (count, dim) of [−1, 1]^dim."""
    count = len(coefficients)
    values = basis(points[:, 0], count) @ coefficients.reshape(count, -1)
    for k in range(1, coefficients.ndim):
        values = np.einsum("pn,pnr->pr", basis(points[:, k], count), values.reshape(len(points), count, -1))
    return values.ravel()
