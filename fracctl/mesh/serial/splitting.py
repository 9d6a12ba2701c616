"""Cutting elements into simplices, so that neighbours agree on the face that they share."""

import numpy as np

from fracctl.mesh.serial.elements import Block
from fracctl.runtime.arrays import Floats, Indices

_FACES: dict[str, list[tuple[int, ...]]] = {
    "pyramid": [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "wedge": [(0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}


def split(block: Block, points: Floats, mesh_dim: int) -> Indices:
    """The simplices of a block of cells or facets. They depend on an element's nodes, not on their order."""
    corners = block.corners
    if corners.shape[1] == block.dim + 1:
        return corners
    if block.shape == "quad":
        pieces = _halves(corners) if mesh_dim == 3 else _best_halves(corners, points)
    else:
        pieces = _cones(corners, _FACES[block.shape])
    # Some programs write a triangle as a quadrilateral that repeats a node, and so on.
    return pieces[(np.diff(np.sort(pieces), axis=1) > 0).all(axis=1)]


def _turned(quads: Indices, first: Indices) -> Indices:
    return np.take_along_axis(quads, (first[:, None] + np.arange(4)) % 4, axis=1)


def _halves(quads: Indices) -> Indices:
    """Cut along the diagonal through the lowest node."""
    return _turned(quads, quads.argmin(axis=1))[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def _best_halves(quads: Indices, points: Floats) -> Indices:
    """Cut through the two opposite angles with the larger sum: Delaunay's choice, and inside any quad."""
    quads = _turned(quads, quads.argmin(axis=1))
    x = points[quads]
    forward, back = np.roll(x, -1, axis=1) - x, np.roll(x, 1, axis=1) - x
    normal = np.cross(x[:, 2] - x[:, 0], x[:, 3] - x[:, 1])
    normal /= np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), np.finfo(float).tiny)
    sines = np.einsum("qck,qk->qc", np.cross(forward, back), normal)
    angles = np.arctan2(sines, (forward * back).sum(axis=2)) % (2 * np.pi)
    other = angles[:, 1] + angles[:, 3] > np.pi + 1e-6  # rounding must not decide for a rectangle
    return _turned(quads, other.astype(int))[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def _cones(cells: Indices, faces: list[tuple[int, ...]]) -> Indices:
    """Join a cell's lowest node to the triangles of all faces that do not hold it."""
    apex = cells.min(axis=1, keepdims=True)
    pieces = []
    for face in faces:
        far = (cells[:, face] != apex).all(axis=1)
        bases = cells[far][:, face] if len(face) == 3 else _halves(cells[far][:, face])
        pieces.append(np.hstack([np.repeat(apex[far], len(face) - 2, axis=0), bases]))
    return np.concatenate(pieces)
