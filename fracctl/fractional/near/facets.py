"""The facets of a triangulation, and what the gradient of each basis function does across them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from fracctl.fractional.triangulation import Triangulation, incidence
from fracctl.runtime.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Facets:
    """Facet f is the side of cell `cells[f]` that lies opposite its corner `opposite[f]`."""

    mesh: Triangulation
    nodes: Indices
    cells: Indices
    opposite: Indices
    stretch: Floats  # the larger of the cells on both sides

    def __getitem__(self, which: Indices) -> "Facets":
        return Facets(
            self.mesh, self.nodes[which], self.cells[which], self.opposite[which], self.stretch[which]
        )

    @cached_property
    def areas(self) -> Floats:
        """Normals (facets, 3) that point out of `cells`, with the facet's measure as their length."""
        mesh = self.mesh
        return -mesh.dim * mesh.measures[self.cells, None] * mesh.gradients[self.cells, self.opposite]

    @cached_property
    def gradients(self) -> Floats:
        """Those of the basis functions of the facet's own nodes, (facets, dim, 3), on the side of `cells`."""
        return self.mesh.gradients[self.cells[:, None], _sides(self.mesh.dim)[self.opposite]]

    def curls(self) -> list[scipy.sparse.csr_array]:
        """For boundary facets, each component of |F| n ∧ ∇φ_i as a matrix (facets, nodes)."""
        wedges = np.cross(self.areas[:, None], self.gradients)
        components = {1: [], 2: [2], 3: [0, 1, 2]}[self.mesh.dim]
        return [incidence(self.nodes, self.mesh.size, wedges[..., k]) for k in components]


def _sides(dim: int) -> Indices:
    return np.array([np.delete(np.arange(dim + 1), m) for m in range(dim + 1)])


def find_facets(mesh: Triangulation) -> tuple[Facets, scipy.sparse.csr_array, Indices]:
    """All facets; |F| times the jump of each ∂φ_i/∂n across them; and which have one cell."""
    corners = mesh.dim + 1
    sides = mesh.cells[:, _sides(mesh.dim)].reshape(-1, mesh.dim)
    order = np.lexsort(sides.T[::-1])
    is_new = np.concatenate([[True], np.diff(sides[order], axis=0).any(axis=1)])
    firsts = np.flatnonzero(is_new)
    stretch = np.maximum.reduceat(mesh.stretch[order // corners], firsts)
    facets = Facets(mesh, sides[order[firsts]], *np.divmod(order[firsts], corners), stretch)

    fluxes = -mesh.dim * mesh.measures[:, None, None] * (mesh.gradients @ mesh.gradients.transpose(0, 2, 1))
    starts = corners * np.append(firsts, len(order)).astype(np.int32)
    jumps = scipy.sparse.csr_array(
        (fluxes.reshape(-1, corners)[order].ravel(), mesh.cells[order // corners].ravel(), starts),
        shape=(len(firsts), mesh.size),
    )
    on_boundary = np.flatnonzero(np.diff(starts) == corners)
    jumps.sum_duplicates()
    # On structured meshes some vanish, and each one spares the facet a node's partners.
    largest = np.repeat(np.maximum.reduceat(np.abs(jumps.data), jumps.indptr[:-1]), np.diff(jumps.indptr))
    jumps.data[np.abs(jumps.data) < 1e-13 * largest] = 0
    jumps.eliminate_zeros()
    return facets, jumps, on_boundary
