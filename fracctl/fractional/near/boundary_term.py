"""The terms over pairs of a cell T and a boundary facet F, with z = n·(y − x) and p = |x − y|^(−d−2s):

∫_T ∫_F φ_j(y) n·∇φ_i(x) g − φ_i(x) (φ_j(x) − φ_j(y)) z p     of the regional form, and
∫_T ∫_F φ_i(x) φ_j(x) z p                                       of the exterior.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.special import rgamma

from fracctl.fractional.near.boundary import Boundary
from fracctl.fractional.near.boundary_means import (
    GRADIENTS,
    MEANS,
    MIXED,
    OWN,
    SMOOTH,
    add_means,
    empty_room,
    frames_of,
)
from fracctl.fractional.near.cutting import Closeness
from fracctl.fractional.near.partners import Csr, add_to_row, csr_arrays
from fracctl.fractional.near.pieces import pieces_of
from fracctl.fractional.near.points import tail_approximants
from fracctl.fractional.near.rules import rule_choices, rules
from fracctl.fractional.near.simplices import Simplices
from fracctl.fractional.potentials import Potentials
from fracctl.fractional.triangulation import Triangulation
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import inline, kernel
from fracctl.runtime.parallel import global_max

# Up to these levels, the means are summed in single precision.
_SINGLE_LEVEL, _SINGLE_LEVEL_IF_STRETCHED = 24, 29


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
        mesh: Triangulation,
        boundary: Boundary,
        cells: Simplices,
        facets: Simplices,
        potentials: Potentials,
    ) -> None:
        self.exterior = np.zeros((len(mesh.cells), mesh.dim + 1, mesh.dim + 1))
        self._half = csr_arrays(half)
        self._potentials = potentials
        self._radial = _radial_integrals(potentials)
        # The last column takes what belongs to nodes beyond this rank's patch, which are not near.
        self._rows = np.zeros((mesh.dim + 1, mesh.size + 1)), np.empty(4, dtype=np.int64), np.empty(7)
        lowest, highest = (sign * global_max(mesh.comm, sign * cells.levels) for sign in (-1, 1))
        is_coarse = lowest <= _SINGLE_LEVEL and highest <= _SINGLE_LEVEL_IF_STRETCHED
        self._room = empty_room(np.float32 if is_coarse else np.float64)
        self._geometry = _Geometry(
            cells,
            mesh.cells,
            frames_of(cells, mesh.gradients, np.zeros(3)),
            mesh.measures,
            facets,
            mesh.nodes_of(boundary.dofs),
            frames_of(
                facets, boundary.gradients, -boundary.areas / np.linalg.norm(boundary.areas, axis=1)[:, None]
            ),
            boundary.areas,
        )

    def add(self, pairs: Indices) -> None:
        """Take in pairs (cell, boundary facet), in which those of one cell are consecutive."""
        geometry, b, offset = self._geometry, self._potentials.first_exponent, self._potentials.first_offset
        means, shared = np.zeros((len(pairs), MEANS)), np.empty(len(pairs), dtype=np.int8)
        frames, pade = (geometry.cell_frames, geometry.facet_frames), tail_approximants(b / 2)
        choices = rule_choices(1, 1.0, 0.0)
        for pieces in pieces_of(geometry.cells, geometry.facets, pairs, choices, Closeness(), shared):
            add_means(
                pieces, rules(), frames, pairs, (self._potentials.dim, b, offset), pade, means, self._room
            )
        _scatter(self._half, self.exterior, geometry, pairs, means, shared, self._radial, self._rows)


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
def _complete(mean: Floats, twins: Indices, dim: int, radial: Floats, first: Floats) -> float:
    """Turn sums over the pieces of touching simplices into means, but for the m_a m_b term, returned.

    twins[a] is the facet's corner that lies at the cell's corner a, or −1.
    """
    first[:] = 0.0  # the sums with λ_a alone, and then with μ_b alone
    total = smooth = 0.0
    for a in range(dim + 1):
        for c in range(dim):
            first[a] += mean[MIXED + 3 * a + c]
            first[4 + c] += mean[MIXED + 3 * a + c]
        total += first[a]
    for c in range(dim):
        smooth += mean[SMOOTH + c]
        mean[SMOOTH + c] = radial[4] * mean[SMOOTH + c] + radial[5]
    for at in range(SMOOTH):
        mean[at] *= radial[2]
    for a in range(dim + 1):
        if twins[a] >= 0:
            mean[SMOOTH + twins[a]] += radial[3] * smooth
            for c in range(dim + 1):
                mean[OWN + 4 * a + c] += radial[1] * first[c]
                mean[OWN + 4 * c + a] += radial[1] * first[c]
                mean[MIXED + 3 * c + twins[a]] += radial[1] * first[c]
            for c in range(dim):
                mean[MIXED + 3 * a + c] += radial[1] * first[4 + c]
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
            gradient = geometry.cell_frames[cell, GRADIENTS + a]
            flux = geometry.cell_measures[cell] * (
                area[0] * gradient[0] + area[1] * gradient[1] + area[2] * gradient[2]
            )
            for c in range(dim + 1):
                exterior[cell, a, c] += measure * mean[OWN + 4 * a + c]
                rows[a, cell_nodes[cell, c]] -= measure * mean[OWN + 4 * a + c]
            for c in range(dim):
                rows[a, facet_nodes[facet, c]] += flux * mean[SMOOTH + c] + measure * mean[MIXED + 3 * a + c]
        if n + 1 == len(pairs) or pairs[n + 1, 0] != cell:
            for a in range(dim + 1):
                add_to_row(half, cell_nodes[cell, a], 0.5, rows[a])
                for c in range(dim + 1):
                    rows[a, cell_nodes[cell, c]] = 0.0
                for m in range(start, n + 1):
                    for c in range(dim):
                        rows[a, facet_nodes[pairs[m, 1], c]] = 0.0
            start = n + 1
