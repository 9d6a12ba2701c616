"""From the elements of a file to a simplex mesh with groups."""

from collections import Counter
from itertools import count

import numpy as np

from fracctl.mesh.serial.elements import HIGHER_ORDER, SHAPES, Block, Elements, ElementSet
from fracctl.mesh.serial.outer_sides import sets_with_outer_sides
from fracctl.mesh.serial.simplices import (
    Members,
    Simplices,
    distinct,
    facets_among,
    find_rows,
)
from fracctl.mesh.serial.splitting import split
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.errors import InputError

_PLURALS = {"quad": "quadrilaterals", "pyramid": "pyramids", "wedge": "prisms", "hexahedron": "hexahedra"}


def simplices_of(elements: Elements) -> Simplices:
    """The elements of the highest dimension become the cells; those just below serve the boundary groups."""
    blocks = [block for block in elements.blocks if len(block.nodes)]
    dim = max((block.dim for block in blocks), default=0)
    if dim == 0:
        raise InputError("it holds no cells; was the geometry saved before it was meshed?")
    blocks = [block for block in blocks if block.dim == dim]
    points = _in_space(elements.points, blocks)
    cells = distinct(_simplices(blocks, points, dim))
    if not len(cells):
        raise InputError("its cells are degenerate (they are flat, with no measure)")
    notices = [*elements.notices, *_changes(blocks)]

    regions = _regions(elements.sets, points, cells)
    sets = sets_with_outer_sides(elements, blocks, points, cells, notices)
    boundaries = _boundaries(sets, points, cells, notices)
    used = np.unique(cells)
    return Simplices(
        _without_idle_axes(points[used], dim, notices),
        np.searchsorted(used, cells),
        regions,
        tuple(group._replace(items=np.searchsorted(used, group.items)) for group in boundaries),
        tuple(notices),
    )


def _in_space(points: Floats, blocks: list[Block]) -> Floats:
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
        raise InputError("its points must have one, two or three coordinates")
    for block in blocks:
        if block.nodes.min() < 0 or block.nodes.max() >= len(points):
            raise InputError("a cell refers to a node that the file does not define")
        if not np.isfinite(points[block.corners]).all():
            raise InputError("it has coordinates that are not finite")
    return np.pad(points.astype(np.float64), ((0, 0), (0, 3 - points.shape[1])))


def _simplices(blocks: list[Block], points: Floats, mesh_dim: int) -> Indices:
    return np.concatenate([split(block, points, mesh_dim) for block in blocks]).astype(np.int64)


def _changes(blocks: list[Block]) -> list[str]:
    notices = []
    if any(block.nodes.shape[1] > SHAPES[block.shape][1] for block in blocks):
        notices.append(HIGHER_ORDER)
    for shape, plural in _PLURALS.items():
        if corners := [block.corners for block in blocks if block.shape == shape]:
            pieces = "triangles" if shape == "quad" else "tetrahedra"
            total = len(distinct(np.concatenate(corners)))
            notices.append(f"The mesh's {plural} ({total:,}) were split into {pieces}.")
    return notices


def _members(sets: list[ElementSet], points: Floats, dim: int, mesh_dim: int) -> list[Members]:
    """The sets that have elements of this dimension, as rows of nodes, each with a number of its own."""
    parts = [(one, [b for b in one.blocks if b.dim == dim and len(b.nodes)]) for one in sets]
    parts = [(one, blocks) for one, blocks in parts if blocks]
    taken = {one.number for one, _ in parts}
    free = (number for number in count(1) if number not in taken)
    groups = [
        Members(
            one.name, next(free) if one.number is None else one.number, _simplices(blocks, points, mesh_dim)
        )
        for one, blocks in parts
    ]
    names = Counter(group.name for group in groups if group.name is not None)
    if repeated := [name for name, times in names.items() if times > 1]:
        raise InputError(f"it has two groups of dimension {dim} called {repeated[0]!r}; rename one")
    return sorted(groups, key=lambda group: group.number)


def _regions(sets: list[ElementSet], points: Floats, cells: Indices) -> tuple[Members, ...]:
    dim = cells.shape[1] - 1
    groups = _members(sets, points, dim, dim)
    positions = find_rows(cells, [group.items for group in groups])
    if any((found < 0).any() for found in positions):
        raise InputError("a group lists cells that are not in the mesh")
    return tuple(g._replace(items=np.unique(found)) for g, found in zip(groups, positions, strict=True))


def _boundaries(sets: list[ElementSet], points: Floats, cells: Indices, notices: list[str]) -> list[Members]:
    dim = cells.shape[1] - 1
    groups = _members(sets, points, dim - 1, dim)
    wanted = [group.items for group in groups]
    kept = []
    for group, found in zip(groups, find_rows(facets_among(cells, wanted)[0], wanted), strict=True):
        if strays := np.count_nonzero(found < 0):
            notices.append(
                f"{strays:,} of the {len(found):,} elements of the group {group.name or group.number!r} "
                "are not sides of any cell, and were left out."
            )
        if strays < len(found):
            kept.append(group._replace(items=distinct(group.items[found >= 0])))
    return kept


def _without_idle_axes(points: Floats, dim: int, notices: list[str]) -> Floats:
    """Drop z from a mesh in a plane z = constant, and y and z from one along the x axis."""
    extent = np.ptp(points, axis=0)
    if (extent[dim:] > 1e-9 * extent.max()).any():
        return points
    if (np.abs(points[0, dim:]) > 1e-9 * extent.max()).any():
        place = " and ".join(f"{'xyz'[axis]} = {points[0, axis]:g}" for axis in range(dim, 3))
        notices.append(f"The mesh lies at {place}; it was moved to 0 there.")
    return points[:, :dim]
