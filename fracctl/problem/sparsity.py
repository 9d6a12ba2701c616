"""The term ∫|w|^p: its quadratures, its smoothing, and its two majorants."""

from dataclasses import dataclass
from functools import cached_property

import basix
import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_sum
from fracctl.spaces import p1
from fracctl.spaces.spacetime import SpaceTime

# The polynomial degree that each rule integrates exactly, and its family. The last two are for the weight ψ′
# alone: constant or linear in each cell, with ∫ψ′w² exact. The default family's degree 3 has weights < 0.
_RULES = {
    "midpoint": (1, basix.QuadratureType.default),
    "gauss": (2, basix.QuadratureType.default),
    "cellwise": (2, basix.QuadratureType.default),
    "interpolated": (3, basix.QuadratureType.gauss_jacobi),
}


def smoothed_power(w: Floats, p: float, epsilon: float) -> Floats:
    """ψ_ε(w²): |w|^p, with a parabola in its place where |w| < ε. Here 0⁰ is 0.

    For p = 0 the paper's formula is constant, and min(w²/ε², 1) takes its place. While ε is halved in each
    step, a node whose other terms are c/2 (w − g)² then escapes from the parabola about when c g²/2 > γ.
    """
    if epsilon == 0:
        return np.abs(w) ** p * (w != 0)
    outer = np.maximum(np.abs(w), epsilon)
    return outer**p * (1 - (p / 2 or 1.0) * (1 - (w / outer) ** 2))


def smoothing_weight(w: Floats, p: float, epsilon: float) -> Floats:
    """ψ′_ε(w²), for ε > 0."""
    if p == 0:
        return np.where(np.abs(w) < epsilon, epsilon**-2, 0.0)
    return p / 2 * np.maximum(np.abs(w), epsilon) ** (p - 2)


@dataclass(frozen=True)
class CellMatrix:
    """A sparse matrix on V, kept as one block, (corners, corners), for each owned cell."""

    U: SpaceTime
    blocks: Floats

    def multiply(self, w: Floats) -> Floats:
        products = np.einsum("cij,cj->ci", self.blocks, _at_corners(self.U, w))
        return p1.sum_at_nodes(self.U.V, self.U.cells, products)

    @cached_property
    def diagonal(self) -> Floats:
        return p1.sum_at_nodes(self.U.V, self.U.cells, np.einsum("cii->ci", self.blocks))


@dataclass(frozen=True, kw_only=True)
class Majorant:
    """Σ_i (linear_i w_i + ½ quadratic_i w_i²) + ½ wᵀ coupled w, with γ and the quadrature weights included.

    An infinite linear coefficient holds its node at zero.
    """

    linear: Floats | float = 0.0
    quadratic: Floats | float = 0.0
    coupled: CellMatrix | None = None


class Sparsity:
    """γ ∫|w|^p by one quadrature rule."""

    def __init__(self, U: SpaceTime, gamma: float, p: float, rule: str) -> None:
        self.U, self.gamma, self.p, self.rule = U, gamma, p, rule
        if rule == "nodal":
            self._weights = U.node_weights
            return
        points, weights = basix.make_quadrature(U.V.mesh.basix_cell(), *_RULES[rule])
        self._basis = np.column_stack([1 - points.sum(axis=1), points])
        self._weights = np.outer(U.cell_measures, weights / weights.sum())

    def value(self, w: Floats, epsilon: float = 0.0) -> float:
        """γ G_ε(w), which is the term itself for ε = 0."""
        powers = smoothed_power(self._at_points(w), self.p, epsilon)
        return self.gamma * global_sum(self.U.comm, self._weights * powers)

    def slope(self, w: Floats) -> Floats:
        """The term's partial derivatives at w ≥ 0, from the right. For p < 1 they are inf where w is 0."""
        if self.gamma == 0:
            return np.zeros_like(w)
        values = np.abs(self._at_points(w))
        if self.p == 0:
            slopes = np.where(values > 0, 0.0, np.inf)
        else:
            with np.errstate(divide="ignore", over="ignore"):
                slopes = self.gamma * self.p * self._weights * values ** (self.p - 1)
        if self.rule == "nodal":
            return slopes
        return p1.sum_at_nodes(self.U.V, self.U.cells, (slopes[:, :, None] * self._basis).sum(axis=1))

    def tangent(self, w: Floats) -> Majorant:
        """The tangent at w. It is exact for p = 1; for p < 1 it keeps the zeros of w."""
        return Majorant(linear=self.slope(w))

    def parabola(self, w: Floats, epsilon: float) -> Majorant:
        """The paper's majorant of γ G_ε at w: γ ∫ ψ′_ε(w²) v², as a function of v."""
        if self.gamma == 0:
            return Majorant()
        if self.rule == "interpolated":
            weight = self._at_points(smoothing_weight(w, self.p, epsilon))
        elif self.rule == "cellwise":
            weight = smoothing_weight(_at_corners(self.U, w).mean(axis=1, keepdims=True), self.p, epsilon)
        else:
            weight = smoothing_weight(self._at_points(w), self.p, epsilon)
        curvature = 2 * self.gamma * self._weights * weight
        if self.rule == "nodal":
            return Majorant(quadratic=curvature)
        blocks = np.einsum("cq,qi,qj->cij", curvature, self._basis, self._basis)
        return Majorant(coupled=CellMatrix(self.U, blocks))

    def _at_points(self, w: Floats) -> Floats:
        return w if self.rule == "nodal" else _at_corners(self.U, w) @ self._basis.T


def zero_fraction(U: SpaceTime, w: Floats) -> float:
    """The share of the domain's measure in cells on which w is 0."""
    empty = ~_at_corners(U, w).any(axis=1)
    return min(global_sum(U.comm, U.cell_measures[empty]) / U.measure, 1.0)


def _at_corners(U: SpaceTime, w: Floats) -> Floats:
    return U.function(w).x.array[U.cells]
