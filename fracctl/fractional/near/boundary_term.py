"""The terms over pairs of a cell T and a boundary facet F, with z = n·(y − x) and p = |x − y|^(−d−2s):

∫_T ∫_F φ_j(y) n·∇φ_i(x) g − φ_i(x) (φ_j(x) − φ_j(y)) z p     of the regional form, and
∫_T ∫_F φ_i(x) φ_j(x) z p                                       of the exterior.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.special import rgamma

from fracctl.arrays import Floats, Indices
from fracctl.fractional.compiler import inline, kernel
from fracctl.fractional.lanes import load, splat, store, zero_lanes
from fracctl.fractional.near.facets import Facets
from fracctl.fractional.near.partners import Csr, add_to_row, csr_arrays
from fracctl.fractional.near.pieces import Pieces, pieces_of
from fracctl.fractional.near.points import (
    DISTANT,
    MIDDLING,
    degree_needed,
    load_scales,
    pade_approximants,
    pair_in,
    place_points,
    relative_square,
    relative_squares,
    squared_distance,
)
from fracctl.fractional.near.rules import MOST_POINTS, Rules, rule_choices, rules
from fracctl.fractional.near.simplices import Simplices
from fracctl.fractional.potentials import Potentials
from fracctl.fractional.power import power, power_remainder

# A pair's means, in the barycentric coordinates λ of T and μ of F: λ_a λ_b z p, λ_a μ_b z p, and μ_b g.
_OWN, _MIXED, _SMOOTH, _MEANS = 0, 16, 28, 31
# A simplex's frame is its first corner and then vectors: the gradients of its barycentric coordinates and,
# for a facet, last of all its inward normal.
_ORIGIN, _GRADIENTS, _INWARD = 0, 1, 4


class _Geometry(NamedTuple):
    cells: Simplices
    cell_nodes: Indices
    cell_frames: Floats
    cell_measures: Floats
    facets: Simplices
    facet_nodes: Indices
    facet_frames: Floats
    facet_areas: Floats


class BoundaryTerm:
    """Adds the regional part to the entries of `half`, and collects the `exterior` part by cell."""

    def __init__(
        self,
        half: scipy.sparse.csr_array,
        boundary: Facets,
        cells: Simplices,
        facets: Simplices,
        potentials: Potentials,
    ) -> None:
        mesh = boundary.mesh
        self.exterior = np.zeros((len(mesh.cells), mesh.dim + 1, mesh.dim + 1))
        self._half = csr_arrays(half)
        self._potentials = potentials
        self._radial = _radial_integrals(potentials)
        self._rows = np.zeros((mesh.dim + 1, mesh.size)), np.empty(4, dtype=np.int64), np.empty(7)
        self._work = tuple(
            zero_lanes(*shape)
            for shape in [(3, MOST_POINTS, 3), (2, MOST_POINTS, 4), (2, 5, 3), (_MEANS,), (4,)]
        )
        self._geometry = _Geometry(
            cells,
            mesh.cells,
            _frames(cells, mesh.gradients, np.zeros(3)),
            mesh.measures,
            facets,
            boundary.nodes,
            _frames(
                facets, boundary.gradients, -boundary.areas / np.linalg.norm(boundary.areas, axis=1)[:, None]
            ),
            boundary.areas,
        )

    def add(self, pairs: Indices) -> None:
        """Take in pairs (cell, boundary facet), in which those of one cell are consecutive."""
        geometry, b, offset = self._geometry, self._potentials.first_exponent, self._potentials.first_offset
        means, shared = np.zeros((len(pairs), _MEANS)), np.empty(len(pairs), dtype=np.int8)
        choices = rule_choices(1, 1.0, 0.0)
        for pieces in pieces_of(geometry.cells, geometry.facets, pairs, choices, shared):
            _integrate(
                pieces, rules(), geometry, pairs, b, offset, pade_approximants(b / 2), means, self._work
            )
        _scatter(self._half, self.exterior, geometry, pairs, means, shared, self._radial, self._rows)


def _frames(simplices: Simplices, gradients: Floats, inward: Floats) -> Floats:
    frames = np.zeros((len(gradients), 5, 3))
    frames[:, _ORIGIN], frames[:, _INWARD] = simplices.corners[:, 0], inward
    frames[:, _GRADIENTS : _GRADIENTS + gradients.shape[1]] = gradients
    return frames


def _radial_integrals(potentials: Potentials) -> Floats:
    """By the number k of shared corners: integrals over the part m that λ and μ have in common.

    There λ = m + ξ λ̂ and μ = m + ξ μ̂ with ξ = 1 − Σm, and (λ̂, μ̂) runs over the pieces. The columns belong to
    m_a m_b, m_a ξ and ξ² with the kernel z p, to m_a and ξ with g, and to what g's offset leaves.
    """
    dim, b = potentials.dim, potentials.first_exponent
    table = np.zeros((dim + 1, 6))
    table[0, [2, 4]] = 1
    for k in range(1, dim + 1):
        nu = dim - k + 1 - 2 * potentials.s
        scale = rgamma(nu + k + 2) / rgamma(nu + 1)
        # The first diverges for s ≥ 1/2 on a cell's own facet. No entry that is kept needs it then.
        table[k, :5] = scale * np.array([1 / nu if nu > 0 else 0, 1, nu + 1, 1, nu + 1])
    table[1, 5] = -1 / (1 + b) if potentials.first_offset else 0
    return table


@inline
def _load_frames(pieces: Pieces, pack: int, geometry: _Geometry, pairs: Indices, frames: Floats) -> None:
    for lane in range(pieces.packs[pack, 1]):
        pair = pair_in(pieces, pack, lane)
        cell, facet = pairs[pair, 0], pairs[pair, 1]
        for vector in range(5):
            for k in range(3):
                frames[0, vector, k, np.uint64(lane)] = geometry.cell_frames[cell, vector, k]
                frames[1, vector, k, np.uint64(lane)] = geometry.facet_frames[facet, vector, k]


@inline
def _along(frame: Floats, vector: int, points: Floats, n: int) -> Any:
    """The product of one of a frame's vectors with the way from its origin to a point."""
    value = splat(0.0)
    for k in range(3):
        value += load(frame, (vector, k)) * (load(points, (n, k)) - load(frame, (_ORIGIN, k)))
    return value


@inline
def _barycentric(frame: Floats, corner: int, points: Floats, n: int) -> Any:
    return _along(frame, _GRADIENTS + corner, points, n) + (corner == 0)


@inline
def _add(sums: Floats, at: int, value: Any) -> None:
    store(sums, at, load(sums, at) + value)


@kernel
def _integrate(
    pieces: Pieces,
    table: Rules,
    geometry: _Geometry,
    pairs: Indices,
    b: float,
    offset: float,
    pade: Any,
    means: Floats,
    work: Any,
) -> None:
    points, relative, frames, sums, spare = work
    dim, x, y, mu = geometry.facet_nodes.shape[1], points[0], points[1], points[2]
    for pack in range(len(pieces.packs)):
        _load_frames(pieces, pack, geometry, pairs, frames)
        weights_x = table.weights[place_points(pieces.first, pieces, pack, 0, table, x)]
        weights_y = table.weights[place_points(pieces.second, pieces, pack, 1, table, y)]
        weights, softening = load_scales(pieces, pack, spare)
        for n in range(len(weights_y)):
            for a in range(dim):
                store(mu, (n, a), weights_y[n] * _barycentric(frames[1], a, y, n))
        for at in range(_MEANS):
            store(sums, at, splat(0.0))
        degree = degree_needed(pieces, pack, table, softening)
        typical, _ = relative_squares(x, y, weights_x, weights_y, relative)
        typical_excess = power(typical, b / 2, offset)
        for m in range(len(weights_x)):
            g0 = g1 = g2 = p0 = p1 = p2 = splat(0.0)
            for n in range(len(weights_y)):
                if degree <= MIDDLING:
                    t = relative_square(relative, m, n)
                    square = typical + typical * t
                    rest = power_remainder(t, pade[0]) if degree <= DISTANT else power_remainder(t, pade[1])
                    g = typical_excess + (typical_excess + offset) * (b / 2 * t + rest)
                else:
                    square = softening + squared_distance(x, m, y, n)
                    g = power(square, b / 2, offset)
                p = (g + offset) / square
                g0, g1, g2 = g0 + g * load(mu, (n, 0)), g1 + g * load(mu, (n, 1)), g2 + g * load(mu, (n, 2))
                p0, p1, p2 = p0 + p * load(mu, (n, 0)), p1 + p * load(mu, (n, 1)), p2 + p * load(mu, (n, 2))
            weight = weights_x[m] * weights
            _add(sums, _SMOOTH, weight * g0 * (1 / b))
            _add(sums, _SMOOTH + 1, weight * g1 * (1 / b))
            _add(sums, _SMOOTH + 2, weight * g2 * (1 / b))
            weight *= _along(frames[1], _INWARD, x, m)
            for a in range(4):
                store(spare, a, _barycentric(frames[0], a, x, m))
            for a in range(4):
                weighted = weight * load(spare, a)
                own = weighted * (p0 + p1 + p2)
                for c in range(4):
                    _add(sums, _OWN + 4 * a + c, own * load(spare, c))
                _add(sums, _MIXED + 3 * a, weighted * p0)
                _add(sums, _MIXED + 3 * a + 1, weighted * p1)
                _add(sums, _MIXED + 3 * a + 2, weighted * p2)
        for lane in range(pieces.packs[pack, 1]):
            pair = pair_in(pieces, pack, lane)
            for at in range(_MEANS):
                means[pair, at] += sums[at, np.uint64(lane)]


@inline
def _complete(mean: Floats, twins: Indices, dim: int, radial: Floats, first: Floats) -> float:
    """Turn sums over the pieces of touching simplices into means, but for the m_a m_b term, returned.

    twins[a] is the facet's corner that lies at the cell's corner a, or −1.
    """
    first[:] = 0.0  # the sums with λ_a alone, and then with μ_b alone
    total = smooth = 0.0
    for a in range(dim + 1):
        for c in range(dim):
            first[a] += mean[_MIXED + 3 * a + c]
            first[4 + c] += mean[_MIXED + 3 * a + c]
        total += first[a]
    for c in range(dim):
        smooth += mean[_SMOOTH + c]
        mean[_SMOOTH + c] = radial[4] * mean[_SMOOTH + c] + radial[5]
    for at in range(_SMOOTH):
        mean[at] *= radial[2]
    for a in range(dim + 1):
        if twins[a] >= 0:
            mean[_SMOOTH + twins[a]] += radial[3] * smooth
            for c in range(dim + 1):
                mean[_OWN + 4 * a + c] += radial[1] * first[c]
                mean[_OWN + 4 * c + a] += radial[1] * first[c]
                mean[_MIXED + 3 * c + twins[a]] += radial[1] * first[c]
            for c in range(dim):
                mean[_MIXED + 3 * a + c] += radial[1] * first[4 + c]
    return radial[0] * total


@kernel
def _scatter(
    half: Csr,
    exterior: Floats,
    geometry: _Geometry,
    pairs: Indices,
    means: Floats,
    shared: Indices,
    radial: Floats,
    work: Any,
) -> None:
    dim = geometry.facet_nodes.shape[1]
    cell_nodes, facet_nodes = geometry.cell_nodes, geometry.facet_nodes
    rows, twins, first = work
    start = 0
    for n in range(len(pairs)):
        cell, facet, mean = pairs[n, 0], pairs[n, 1], means[n]
        area = geometry.facet_areas[facet]
        measure = geometry.cell_measures[cell] * np.sqrt(area[0] ** 2 + area[1] ** 2 + area[2] ** 2)
        if shared[n]:
            for a in range(dim + 1):
                twins[a] = -1
                for c in range(dim):
                    if geometry.cells.sites[cell, a] == geometry.facets.sites[facet, c]:
                        twins[a] = c
            singular = measure * _complete(mean, twins, dim, radial[shared[n]], first)
            for a in range(dim + 1):
                for c in range(dim + 1):
                    if twins[a] >= 0 and twins[c] >= 0:
                        value = singular * (1 + (a == c))
                        exterior[cell, a, c] += value
                        # In the regional form it cancels, unless the facet is across a slit.
                        if cell_nodes[cell, c] != facet_nodes[facet, twins[c]]:
                            rows[a, cell_nodes[cell, c]] -= value
                            rows[a, facet_nodes[facet, twins[c]]] += value
        for a in range(dim + 1):
            gradient = geometry.cell_frames[cell, _GRADIENTS + a]
            flux = geometry.cell_measures[cell] * (
                area[0] * gradient[0] + area[1] * gradient[1] + area[2] * gradient[2]
            )
            for c in range(dim + 1):
                exterior[cell, a, c] += measure * mean[_OWN + 4 * a + c]
                rows[a, cell_nodes[cell, c]] -= measure * mean[_OWN + 4 * a + c]
            for c in range(dim):
                rows[a, facet_nodes[facet, c]] += (
                    flux * mean[_SMOOTH + c] + measure * mean[_MIXED + 3 * a + c]
                )
        if n + 1 == len(pairs) or pairs[n + 1, 0] != cell:
            for a in range(dim + 1):
                add_to_row(half, cell_nodes[cell, a], 0.5, rows[a])
                for c in range(dim + 1):
                    rows[a, cell_nodes[cell, c]] = 0.0
                for m in range(start, n + 1):
                    for c in range(dim):
                        rows[a, facet_nodes[pairs[m, 1], c]] = 0.0
            start = n + 1
