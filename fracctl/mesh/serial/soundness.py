"""Faults of a mesh that would otherwise give a wrong answer in silence."""

import math
from dataclasses import replace

import numpy as np

from fracctl.mesh.geometry import simplex_measures
from fracctl.mesh.serial.simplices import Simplices, facets_of, identify
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.errors import InputError

# Facets count as touching when their distance is below this share of their size.
_TOUCHING = 1e-4
_NEIGHBOURS = 8


def examine(mesh: Simplices) -> list[str]:
    """Refuse a mesh that is curved or whose cells overlap, and return warnings about it."""
    points = _flattened(mesh.points, mesh.dim)
    mesh = replace(mesh, cells=np.sort(mesh.cells))
    facets = facets_of(mesh.cells)
    (numbers,) = identify(facets)
    _refuse_overlaps(mesh, points, facets, numbers)
    outer = facets[np.bincount(numbers)[numbers] == 1]
    touching = _touching(points[outer])
    if not touching.size:
        return []
    return [
        f"Parts of the mesh touch without sharing nodes, as near {_place(mesh, outer[touching[0]])}: "
        "they count as separate bodies, with boundary between them. "
        "To join them in gmsh, use BooleanFragments or Coherence."
    ]


def _place(mesh: Simplices, nodes: Indices) -> str:
    return "(" + ", ".join(f"{c:g}" for c in mesh.points[nodes].mean(axis=0)) + ")"


def _flattened(points: Floats, dim: int) -> Floats:
    """Coordinates of order one within the line, plane or space of the mesh."""
    if points.shape[1] < dim or not np.ptp(points, axis=0).any():
        raise InputError("its cells are degenerate (they are flat, with no measure)")
    centred = (points - points.mean(axis=0)) / np.ptp(points, axis=0).max()
    turned = centred @ np.linalg.eigh(centred.T @ centred).eigenvectors[:, ::-1]
    if np.abs(turned[:, dim:]).max(initial=0) > 1e-9 * np.abs(turned).max():
        kind, filling = ("surface (a shell)", "volume") if dim == 2 else ("line", "surface")
        raise InputError(
            f"it is a curved {kind}, and fracctl needs a flat domain. If this is only the boundary, mesh the "
            f"{filling} too and put it in a physical group: once there are groups, gmsh saves nothing else"
        )
    return turned[:, :dim]


def _refuse_overlaps(mesh: Simplices, points: Floats, facets: Indices, numbers: Indices) -> None:
    """Two cells on the same side of a facet overlap. A flat cell has no side, and is refused later."""
    edges = points[mesh.cells[:, 1:]] - points[mesh.cells[:, :1]]
    volumes = np.linalg.det(edges)
    solid = np.repeat(np.abs(volumes) > 1e-10 * np.abs(edges).max(axis=(1, 2)) ** mesh.dim, mesh.dim + 1)
    # With the corners in ascending order, a cell's facets face in and out by turns.
    sides = 2 * numbers + ((volumes > 0)[:, None] ^ (np.arange(mesh.dim + 1) % 2 == 1)).ravel()
    crowded = np.flatnonzero(solid & (np.bincount(sides, weights=solid)[sides] > 1))
    if crowded.size:
        raise InputError(f"its cells overlap or are folded over near {_place(mesh, facets[crowded[0]])}")
    if np.bincount(numbers).max() > 2:
        place = _place(mesh, facets[np.bincount(numbers)[numbers].argmax()])
        raise InputError(f"it has a degenerate cell (it is flat, with no measure) near {place}")


def _touching(corners: Floats) -> Indices:
    """The outer facets on which the centre of another one lies."""
    from scipy.spatial import KDTree  # slow to import, and the built-in shapes do without

    centres = corners.mean(axis=1)
    if len(centres) < 2:
        return np.zeros(0, dtype=int)
    distances, near = KDTree(centres).query(centres, k=min(_NEIGHBOURS, len(centres)))
    if corners.shape[1] == 1:
        return np.flatnonzero(distances[:, 1] < 1e-12)
    edges = corners[:, 1:] - corners[:, :1]
    offsets = centres[near] - corners[:, :1]
    weights = offsets @ np.linalg.pinv(edges)
    gaps = np.linalg.norm(offsets - weights @ edges, axis=2)
    inside = (weights > -1e-9).all(axis=2) & (weights.sum(axis=2) < 1 + 1e-9)
    sizes = (simplex_measures(corners) * math.factorial(edges.shape[1])) ** (1 / edges.shape[1])
    others = near != np.arange(len(near))[:, None]
    return np.flatnonzero((others & inside & (gaps < _TOUCHING * sizes[:, None])).any(axis=1))
