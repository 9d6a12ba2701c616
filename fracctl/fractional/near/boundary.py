"""The facets on the boundary of the whole mesh, which every rank has, since they pull on every cell."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fracctl.fractional.far.supports import WIDEST
from fracctl.fractional.near.facets import Facets
from fracctl.fractional.triangulation import Triangulation
from fracctl.runtime.arrays import Floats, Indices


class Boundary(NamedTuple):
    """The attributes are those of `Facets`, and of `bounds_of`."""

    dofs: Indices
    corners: Floats
    areas: Floats
    gradients: Floats
    stretch: Floats
    bounds: Floats

    def sites(self, dofs: Indices) -> Indices:
        """A number for the place of each of these nodes, which the two sides of a slit have in common."""
        known, firsts = np.unique(self.dofs, return_index=True)
        shortest = 1 / max(
            np.linalg.norm(g, axis=2).max() for g in (self.gradients, self.gradients.sum(1)[:, None])
        )
        twins = KDTree(self.corners.reshape(-1, 3)[firsts]).query_pairs(
            1e-7 * shortest, output_type="ndarray"
        )
        graph = scipy.sparse.coo_array((np.ones(len(twins)), tuple(twins.T)), shape=(len(known),) * 2)
        places = np.searchsorted(known, dofs).clip(max=len(known) - 1)
        return np.where(
            known[places] == dofs, -1 - connected_components(graph, directed=False)[1][places], dofs
        )


def gather_boundary(mine: Facets, supports: Floats) -> Boundary:
    """From each rank's own boundary facets. Collective."""
    mesh = mine.mesh
    part = mesh.dofs[mine.nodes], mesh.points[mine.nodes], mine.areas, mine.gradients, mine.stretch
    parts = mesh.comm.allgather((*part, bounds_of(mesh, supports, mine.nodes)))
    return Boundary(*map(np.concatenate, zip(*parts, strict=True)))


def bounds_of(mesh: Triangulation, supports: Floats, simplices: Indices) -> Floats:
    """For each simplex, the least and greatest of its coordinates, its nodes' supports, and its radius."""
    values = np.concatenate([mesh.points, supports[:, : WIDEST + 1], mesh.points[:, :1]], axis=1)[simplices.T]
    values[..., -1] = np.linalg.norm(values[..., :3] - values[..., :3].mean(axis=0), axis=2)
    return np.stack([values.min(axis=0), values.max(axis=0)], axis=1)
