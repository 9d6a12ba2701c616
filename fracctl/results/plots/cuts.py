"""Outlines and cuts of a whole mesh, as plain arrays."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array

from fracctl.runtime.arrays import Floats, Indices
from fracctl.spaces.by_position import WholeMesh

# The edges that a level crosses in a simplex whose corners rise, by corners and by how many lie below it.
_CROSSED = {
    3: [(1, [(0, 1), (0, 2)]), (2, [(0, 2), (1, 2)])],
    4: [
        (1, [(0, 1), (0, 2), (0, 3)]),
        (2, [(0, 2), (0, 3), (1, 3)]),
        (2, [(0, 2), (1, 3), (1, 2)]),
        (3, [(0, 3), (1, 3), (2, 3)]),
    ],
}


@dataclass(frozen=True)
class Facets:
    """The distinct facets of some simplices. `inner` and `outer` are those on their sides; −1 is none."""

    nodes: Indices
    inner: Indices
    outer: Indices

    @classmethod
    def of(cls, simplices: Indices) -> "Facets":
        corners = simplices.shape[1]
        choices = list(combinations(range(corners), corners - 1))
        nodes = np.sort(simplices, axis=1)[:, choices].reshape(-1, corners - 1)
        order = np.lexsort(nodes.T)
        nodes, owners = nodes[order], order // corners
        is_first = np.diff(nodes, axis=0, prepend=-1).any(axis=1)
        others = np.where(np.roll(is_first, -1), -1, np.roll(owners, -1))
        return cls(nodes[is_first], owners[is_first], others[is_first])

    def boundary(self) -> Indices:
        return self.nodes[self.outer < 0]

    def borders(self, regions: Indices) -> Indices:
        """The boundary, and the interfaces between regions."""
        return self.nodes[(self.outer < 0) | (regions[self.inner] != regions[self.outer])]


def is_flat(points: Floats, dimension: int) -> bool:
    """Whether the points lie in a line, a plane or space, as far as a picture can tell."""
    spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool((spreads[dimension:] <= 1e-6 * spreads[0]).all())


def submesh(mesh: WholeMesh, simplices: Indices) -> tuple[WholeMesh, Indices]:
    """Some cells or facets as a mesh of their own, and the numbers that its nodes have in `mesh`."""
    nodes, cells = np.unique(simplices, return_inverse=True)
    return WholeMesh(mesh.points[nodes], cells.reshape(simplices.shape), np.full(len(simplices), -1)), nodes


def flat_axes(points: Floats, dimension: int) -> tuple[Floats, list[str]]:
    """Named axes, (3, dimension), of the line, plane or space in which the points lie."""
    extents = np.ptp(points, axis=0)
    spanned = np.flatnonzero(extents > 1e-8 * extents.max())
    if dimension == 3 or len(spanned) == dimension:
        spanned = np.sort(np.argsort(-extents)[:dimension])
        return np.eye(3)[:, spanned], ["xyz"[axis] for axis in spanned]
    axes = np.linalg.eigh(np.cov(points.T)).eigenvectors[:, ::-1][:, :dimension]
    return axes, ["along ({:.2f}, {:.2f}, {:.2f})".format(*axis) for axis in axes.T]


def level_set(simplices: Indices, level: Floats) -> csr_array:
    """Where nodal values change sign: the matrix that takes nodal data to the corners of the pieces.

    The pieces are segments in triangles and triangles in tetrahedra; their corners are consecutive rows.
    """
    corners = simplices.shape[1]
    below = (level[simplices] <= 0).sum(axis=1)
    is_cut = (below > 0) & (below < corners)
    cut, below = simplices[is_cut], below[is_cut]
    rising = np.take_along_axis(cut, np.argsort(level[cut], axis=1), axis=1)
    ends = np.concatenate([rising[below == n][:, edges].reshape(-1, 2) for n, edges in _CROSSED[corners]])
    low, high = level[ends].T
    weights = np.stack([high, -low], axis=1) / (high - low)[:, None]
    return csr_array((weights.ravel(), ends.ravel(), 2 * np.arange(len(ends) + 1)), (len(ends), len(level)))


def unit_normals(triangles: Floats) -> Floats:
    """For triangles given as (count, 3, 3); their signs are arbitrary."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), np.finfo(float).tiny)
