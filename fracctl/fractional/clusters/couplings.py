"""The kernel between two boxes as a polynomial of low rank in the coordinates of both.

A box's coordinates ξ are in units of its side, from its centre, and a node's basis is ∫ φ ξ^α / α!.
"""

from itertools import product

import numpy as np
from numpy.polynomial import legendre
from scipy.special import factorial

from fracctl.fractional.far.indices import multi_indices
from fracctl.runtime.arrays import Floats, Indices


class Couplings:
    """Polynomials of a total `degree`, fitted on [−half_width, half_width]^dim and cut at `tolerance`."""

    def __init__(
        self, dim: int, exponent: float, *, degree: int, half_width: float, tolerance: float
    ) -> None:
        self.indices = multi_indices(dim, degree)
        self._exponent, self._tolerance = exponent, tolerance
        nodes, weights = legendre.leggauss(degree + 1)
        norms = np.sqrt(2 * np.arange(degree + 1) + 1)
        self._nodes = half_width * nodes
        self._projection = norms[:, None] * legendre.legvander(nodes, degree).T * weights / 2
        to_powers = np.zeros((degree + 1, degree + 1))
        for n in range(degree + 1):
            to_powers[: n + 1, n] = norms[n] * legendre.leg2poly(np.eye(n + 1)[n])
        powers = np.arange(degree + 1)
        self._to_basis = self._tensor([to_powers * (factorial(powers) / half_width**powers)[:, None]] * dim)
        self._sorted: dict[tuple[int, ...], tuple[Floats, Floats]] = {}

        steps = np.maximum(powers[:, None] - powers, 0)
        # A parent's ξ is half its child's, ± 1/4.
        shifts = [np.tril(0.5**powers * shift**steps / factorial(steps)) for shift in (-0.25, 0.25)]
        self.transfers = [
            self._tensor([shifts[bit] for bit in bits[::-1]]) for bits in product((0, 1), repeat=dim)
        ]

    @property
    def size(self) -> int:
        return len(self.indices.exponents)

    def factors(self, offset: tuple[int, ...]) -> tuple[Floats, Floats]:
        """L and R with L Rᵀ ≈ |offset + ξ − η|^−exponent, for the target's ξ and the source's η."""
        # Up to reflections and the order of the axes, there are only a few offsets.
        axes = np.argsort(np.abs(offset), kind="stable")
        key = tuple(abs(offset[axis]) for axis in axes)
        if key not in self._sorted:
            self._sorted[key] = self._fit(key)
        exponents = self.indices.exponents
        rows = _positions(exponents, exponents[:, axes])
        signs = 1.0 - 2 * (exponents @ (np.array(offset) < 0) % 2)[:, None]
        left, right = self._sorted[key]
        return signs * left[rows], signs * right[rows]

    def _fit(self, offset: tuple[int, ...]) -> tuple[Floats, Floats]:
        dim, exponents = len(offset), self.indices.exponents
        differences = np.subtract.outer(self._nodes, self._nodes).ravel()
        modes = sum(np.ix_(*[(step + differences) ** 2 for step in offset])) ** (-self._exponent / 2)
        both = np.kron(self._projection, self._projection)
        for _ in range(dim):
            modes = np.tensordot(modes, both, axes=(0, 1))
        matrix = modes[*(exponents[:, None] * len(self._projection) + exponents).transpose(2, 0, 1)]
        # With the source reflected it is symmetric, which keeps the whole operator so when it is cut.
        parity = (-1.0) ** exponents.sum(axis=1)
        values, vectors = np.linalg.eigh(matrix * parity)
        kept = np.abs(values) > self._tolerance * 2.0**-self._exponent
        left = self._to_basis @ vectors[:, kept]
        return left * values[kept], parity[:, None] * left

    def _tensor(self, matrices: list[Floats]) -> Floats:
        """The tensor product of one matrix for each axis, on the multi-indices."""
        return np.prod(
            [m[np.ix_(axis, axis)] for m, axis in zip(matrices, self.indices.exponents.T, strict=True)],
            axis=0,
        )


def _positions(exponents: Indices, wanted: Indices) -> Indices:
    index = np.zeros((exponents.max() + 1,) * exponents.shape[1], dtype=np.int64)
    index[*exponents.T] = np.arange(len(exponents))
    return index[*wanted.T]
