"""One grid of an XDMF file: its points, cells, cell data and sets."""

import math
from xml.etree.ElementTree import Element

import numpy as np

from fracctl.mesh.formats.grids import (
    Piece,
    alike,
    check_counts,
    lattice,
    polygons,
    rows_at,
    segments,
    structured,
)
from fracctl.mesh.formats.xdmf.data_items import Document, attribute
from fracctl.mesh.serial.elements import SHAPES, Block, ElementSet
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.errors import InputError

_SHAPES = {
    **{
        shape: shape
        for shape in ("polyline", "polygon", "triangle", "quad", "pyramid", "wedge", "hexahedron")
    },
    "polyvertex": "vertex",
    "edge": "line",
    "tri": "triangle",
    "quadrilateral": "quad",
    "tetrahedron": "tetra",
    "tet": "tetra",
    "hex": "hexahedron",
}
# For each shape, its codes in a mixed topology and their numbers of nodes. 0 means that the number follows.
_NODE_COUNTS = {
    "vertex": {1: 0},
    "polyline": {2: 0},
    "polygon": {3: 0},
    "line": {34: 3},
    "triangle": {4: 3, 36: 6},
    "quad": {5: 4, 35: 9, 37: 8},
    "tetra": {6: 4, 38: 10},
    "pyramid": {7: 5, 39: 13},
    "wedge": {8: 6, 40: 15, 41: 18},
    "hexahedron": {9: 8, 48: 20, 49: 24, 50: 27, 51: 64, 52: 125},
}
_MIXED = {code: (shape, size) for shape, sizes in _NODE_COUNTS.items() for code, size in sizes.items()}
_CONVERT = "Apply ParaView's filter Tetrahedralize, and save the result as .vtu"


def read_grid(document: Document, grid: Element) -> Piece:
    geometry = document.child(grid, "Geometry")
    kind, arrays = attribute(geometry, "GeometryType", "Type") or "xyz", document.arrays(geometry)
    if kind.startswith("origin"):  # like the numbers of points, these are given as z, y, x
        counts = _counts(document.child(grid, "Topology"))
        origin, spacing = (array.ravel()[::-1] for array in arrays)
        points = origin + spacing * lattice([np.arange(float(count)) for count in counts])
    elif kind.startswith("vx"):
        points = lattice([array.ravel() for array in arrays])
    elif kind in ("x_y", "x_y_z"):
        points = np.column_stack([array.ravel() for array in arrays])
    elif kind in ("x", "xy", "xyz"):
        points = (
            arrays[0] if arrays[0].ndim == 2 and arrays[0].shape[1] <= 3 else arrays[0].reshape(-1, len(kind))
        )
    else:
        raise InputError(f"it has a geometry of the type {kind!r}; save its points as XY or XYZ")
    if geometry is not None and "Origin" in geometry.attrib:
        points = (
            points + np.array([*geometry.attrib["Origin"].split(), 0, 0, 0], dtype=float)[: points.shape[1]]
        )
    return cells_of(document, grid, points)


def cells_of(document: Document, grid: Element, points: Floats) -> Piece:
    """The cells of a grid on these points, with their data and sets."""
    piece = _topology(document, document.child(grid, "Topology"), points)
    total = max((int(rows.max(initial=-1)) + 1 for rows in piece.origins), default=0)
    for data in grid.findall("Attribute"):
        if attribute(data, "Center") == "cell" and (values := document.arrays(data)[0]).size == total:
            piece.cell_data[data.get("Name", "")] = values.ravel()
    for number, one in enumerate(grid.findall("Set"), 1):
        name, kind = one.get("Name", f"set {number}"), attribute(one, "SetType", "Type")
        members = document.arrays(one)[0].ravel().astype(np.int64)
        if kind == "node":
            piece.node_sets[name] = members
        elif kind == "cell":
            blocks = [
                b.subset(np.isin(rows, members)) for b, rows in zip(piece.blocks, piece.origins, strict=True)
            ]
            piece.sets.append(ElementSet(name, None, blocks))
        else:
            piece.notices.append(f"The set {name!r} gives no group: only sets of cells or of nodes do.")
    return piece


def _counts(topology: Element | None) -> list[int]:
    counts = [int(count) for count in attribute(topology, "Dimensions", "NumberOfElements").split()][::-1]
    check_counts(counts)
    return counts


def _topology(document: Document, topology: Element | None, points: Floats) -> Piece:
    kind = attribute(topology, "TopologyType", "Type")
    if kind.endswith("mesh"):
        return structured(points, _counts(topology))
    if kind != "mixed" and kind.partition("_")[0] not in _SHAPES:
        raise InputError(f"it has a topology of the type {kind!r}, which fracctl does not split. {_CONVERT}")
    nodes, base = document.arrays(topology)[0].astype(np.int64), int(attribute(topology, "BaseOffset") or 0)
    if not nodes.size:
        return Piece(points, [], [])
    if kind == "mixed":
        found = _mixed(nodes.ravel())
    else:
        shape = _SHAPES[kind.partition("_")[0]]
        nodes = nodes.reshape(-1, _width(topology, kind, nodes))
        if order := attribute(topology, "Order"):
            nodes = nodes[:, [int(column) for column in order.split()]]
        found = [(shape, nodes, np.arange(len(nodes)))]
    pairs = [_block(shape, rows - base, origins) for shape, rows, origins in found]
    return Piece(points, [block for block, _ in pairs], [origins for _, origins in pairs])


def _width(topology: Element | None, kind: str, nodes: Indices) -> int:
    """The number of nodes of a cell. Writers differ in where they state it."""
    if count := attribute(topology, "NumberOfElements", "Dimensions").split():
        return nodes.size // int(count[0])
    if nodes.ndim > 1:
        return math.prod(nodes.shape[1:])
    stated = attribute(topology, "NodesPerElement") or kind.partition("_")[2]
    return int(stated) if stated else SHAPES.get(_SHAPES[kind], (1, 2))[1]


def _mixed(data: Indices) -> list[tuple[str, Indices, Indices]]:
    numbers, cells, position = data.tolist(), [], 0
    while position < len(numbers):
        if (code := numbers[position]) not in _MIXED:
            raise InputError(f"it has cells of XDMF's type {code}, which fracctl does not split. {_CONVERT}")
        size, position = _MIXED[code][1], position + 1
        if not size:
            size, position = max(numbers[position], 0), position + 1
        cells.append((code, position, size))
        position += size
    codes, starts, sizes = np.array(cells).T
    return [
        (_MIXED[codes[rows[0]]][0], rows_at(data, starts[rows], sizes[rows[0]]), rows)
        for rows in alike(codes, sizes)
    ]


def _block(shape: str, nodes: Indices, origins: Indices) -> tuple[Block, Indices]:
    if shape == "polyline":
        return segments(nodes, origins)
    return polygons(nodes) if shape == "polygon" else Block(shape, nodes), origins
