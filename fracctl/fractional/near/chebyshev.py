"""Polynomials on boxes, as arrays of Chebyshev coefficients with one axis for each coordinate."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from fracctl.fractional.tiles import in_lanes, tiled
from fracctl.runtime.arrays import Floats
from fracctl.runtime.kernels import kernel
from fracctl.runtime.lanes import load, splat, store, zero_lanes


def along_axes(matrices: list[Floats], tensor: Floats) -> Floats:
    """Apply one matrix along each axis of a tensor."""
    for matrix in matrices:
        tensor = (matrix @ tensor.reshape(len(tensor), -1)).T.reshape(*tensor.shape[1:], len(matrix))
    return tensor


@cache
def grid(count: int, dim: int) -> Floats:
    """The tensor grid (count^dim, dim) of Chebyshev points in [−1, 1]^dim."""
    return np.stack(np.meshgrid(*[chebyshev.chebpts1(count)] * dim, indexing="ij"), axis=-1).reshape(-1, dim)


def basis(x: Floats, count: int) -> Floats:
    """The first `count` Chebyshev polynomials at points of [−1, 1], along a new last axis."""
    return np.cos(np.arccos(np.clip(x, -1, 1))[..., None] * np.arange(count))


@cache
def from_values(count: int) -> Floats:
    """The matrix that takes values at the Chebyshev points of one axis to coefficients."""
    return np.linalg.inv(basis(chebyshev.chebpts1(count), count))


def evaluate(coefficients: Floats, points: Floats) -> Floats:
    """The values at points (count, dim) of [−1, 1]^dim."""
    cube = coefficients.reshape(coefficients.shape + (1,) * (3 - coefficients.ndim))
    tiles = in_lanes(points, tiled(np.arange(len(points))))
    values = zero_lanes(len(tiles))
    _evaluate(np.ascontiguousarray(cube), tiles, values, zero_lanes(3, len(coefficients) + 1))
    return values.ravel()[: len(points)]


@kernel
def _evaluate(coefficients: Floats, tiles: Floats, values: Floats, bases: Floats) -> None:
    for k in range(3):
        store(bases, (k, 0), splat(1.0))
    for t in range(len(tiles)):
        for k in range(tiles.shape[1]):
            x = load(tiles, (t, k))
            store(bases, (k, 1), x)
            for n in range(2, len(coefficients)):
                store(bases, (k, n), 2.0 * x * load(bases, (k, n - 1)) - load(bases, (k, n - 2)))
        total = splat(0.0)
        for c in range(coefficients.shape[2]):
            for b in range(coefficients.shape[1]):
                line = splat(0.0)
                for a in range(len(coefficients)):
                    line += coefficients[a, b, c] * load(bases, (0, a))
                total += line * load(bases, (1, b)) * load(bases, (2, c))
        store(values, t, total)
