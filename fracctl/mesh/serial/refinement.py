"""Uniform refinement. It is done before the mesh is distributed, so the ranks have no say in it."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from fracctl.mesh.serial.simplices import Simplices
from fracctl.runtime.arrays import Floats, Indices

# A simplex's corners are followed by the midpoints of its edges, in the order of `combinations`.
_CHILDREN = {
    0: [[0]],
    1: [[0, 2], [2, 1]],
    2: [[0, 3, 4], [3, 1, 5], [4, 5, 2], [3, 5, 4]],
    3: [[0, 4, 5, 6], [4, 1, 7, 8], [5, 7, 2, 9], [6, 8, 9, 3],
        [4, 9, 5, 6], [4, 9, 6, 8], [4, 9, 8, 7], [4, 9, 7, 5]],
}  # fmt: skip
# Each order of a tetrahedron's corners puts another of its three inner diagonals between midpoints 4 and 9.
_DIAGONALS = np.array([[0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]])


def refined(mesh: Simplices) -> Simplices:
    """Halve every edge. The groups keep their extent."""
    count = len(mesh.points)
    cells = _with_shortest_diagonal(mesh.cells, mesh.points) if mesh.dim == 3 else mesh.cells
    edges = np.unique(_edges(cells, count))

    def children(parents: Indices) -> Indices:
        nodes = np.hstack([parents, count + np.searchsorted(edges, _edges(parents, count))])
        return nodes[:, _CHILDREN[parents.shape[1] - 1]].reshape(-1, parents.shape[1])

    brood = np.arange(2**mesh.dim)
    return replace(
        mesh,
        points=np.vstack([mesh.points, (mesh.points[edges // count] + mesh.points[edges % count]) / 2]),
        cells=children(cells),
        regions=tuple(
            g._replace(items=(g.items[:, None] * len(brood) + brood).ravel()) for g in mesh.regions
        ),
        boundaries=tuple(g._replace(items=children(g.items)) for g in mesh.boundaries),
    )


def _edges(simplices: Indices, count: int) -> Indices:
    pairs = np.array(list(combinations(range(simplices.shape[1]), 2)), dtype=int).reshape(-1, 2)
    ends = simplices[:, pairs]
    return ends.min(axis=2) * count + ends.max(axis=2)


def _with_shortest_diagonal(cells: Indices, points: Floats) -> Indices:
    """Reorder the corners so that the inner octahedron is cut where the children keep their shape best."""
    x = points[cells]
    lengths = np.stack(
        [np.linalg.norm(x[:, a] + x[:, b] - x[:, c] - x[:, d], axis=1) for a, b, c, d in _DIAGONALS]
    )
    choice = (lengths <= lengths.min(axis=0) * (1 + 1e-9)).argmax(axis=0)  # rounding must not break ties
    return np.take_along_axis(cells, _DIAGONALS[choice], axis=1)
