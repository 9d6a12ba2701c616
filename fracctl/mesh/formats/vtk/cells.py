"""VTK's cell types."""

import numpy as np

from fracctl.mesh.formats.grids import Piece, alike, polygons, rows_at, segments
from fracctl.mesh.serial.elements import SHAPES, Block
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.errors import InputError

# Linear, quadratic, Lagrange and Bézier cells, all of which list their corners first.
_TYPES = {
    "vertex": (1, 2),
    "line": (3, 21, 35, 68, 75),
    "triangle": (5, 22, 34, 69, 76),
    "quad": (8, 9, 23, 28, 30, 70, 77),
    "tetra": (10, 24, 71, 78),
    "hexahedron": (11, 12, 25, 29, 33, 72, 79),
    "wedge": (13, 26, 31, 32, 73, 80),
    "pyramid": (14, 27, 37, 74, 81),
}
_SHAPES = {kind: shape for shape, kinds in _TYPES.items() for kind in kinds}
_EMPTY, _POLY_VERTEX, _POLY_LINE, _STRIP, _POLYGON, _PIXEL, _VOXEL, _WEDGE = 0, 2, 4, 6, 7, 8, 11, 13
_UNSPLIT = {15: "pentagonal prisms", 16: "hexagonal prisms", 41: "convex point sets", 42: "polyhedra"}
# The lists of polygonal data, in the order of its cell data.
POLY_DATA = {"Verts": _POLY_VERTEX, "Lines": _POLY_LINE, "Polys": _POLYGON, "Strips": _STRIP}

# For each cell its type, where its nodes start and how many they are; and the nodes.
type CellList = tuple[Indices, Indices, Indices, Indices]


def unstructured(points: Floats, lists: list[CellList]) -> Piece:
    piece, before = Piece(points, [], []), 0
    for kinds, starts, sizes, nodes in lists:
        if len(kinds) != len(starts):
            raise InputError("it is cut off or damaged: it does not give one type for each cell")
        for rows in alike(kinds, sizes):
            if (kind := int(kinds[rows[0]])) != _EMPTY:
                block, origins = _block(kind, rows_at(nodes, starts[rows], int(sizes[rows[0]])), rows)
                piece.blocks.append(block)
                piece.origins.append(origins + before)
        before += len(kinds)
    return piece


def _block(kind: int, nodes: Indices, rows: Indices) -> tuple[Block, Indices]:
    if kind == _POLY_LINE:
        return segments(nodes, rows)
    if kind == _POLYGON:
        return polygons(nodes), rows
    if kind == _STRIP:
        triangles = np.lib.stride_tricks.sliding_window_view(nodes, 3, axis=1).reshape(-1, 3)
        proper = (np.diff(np.sort(triangles)) > 0).all(axis=1)  # a strip turns by repeating a node
        return Block("triangle", triangles[proper]), np.repeat(rows, nodes.shape[1] - 2)[proper]
    if kind not in _SHAPES:
        raise InputError(
            f"it has {_UNSPLIT.get(kind, 'cells')} of VTK's type {kind}, which fracctl does not split. "
            "Apply ParaView's filter Tetrahedralize, and save the result as .vtu"
        )
    if nodes.shape[1] < SHAPES[_SHAPES[kind]][1]:
        raise InputError(f"it is damaged: a cell of VTK's type {kind} has only {nodes.shape[1]} nodes")
    if kind in (_PIXEL, _VOXEL):
        nodes = nodes[:, [0, 1, 3, 2, 4, 5, 7, 6][: nodes.shape[1]]]
    if kind == _WEDGE:  # VTK runs round its triangles the other way
        nodes = nodes[:, [0, 2, 1, 3, 5, 4]]
    return Block(_SHAPES[kind], nodes), rows
