"""SU2's meshes. meshio drops the names of the markers, and mixes up the zones."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from fracctl.mesh.formats.linked import lines_of
from fracctl.mesh.serial.elements import LOST_PERIODICITY, Block, Elements, ElementSet
from fracctl.runtime.errors import InputError

# VTK's numbers. gmsh writes those of the second order too.
_TYPES = {
    "line": {3: 2, 21: 3},
    "triangle": {5: 3, 22: 6},
    "quad": {9: 4, 23: 8, 28: 9},
    "tetra": {10: 4, 24: 10},
    "hexahedron": {12: 8, 25: 20, 29: 27},
    "wedge": {13: 6, 26: 15, 32: 18},
    "pyramid": {14: 5, 27: 13},
}
_SHAPES = {kind: (shape, size) for shape, sizes in _TYPES.items() for kind, size in sizes.items()}


def read(path: Path) -> Elements:
    """The cells of a file with one zone, which are the region 0. Its markers give the boundary groups."""
    lines = filter(None, (line.partition("%")[0].strip() for line in lines_of(path)))
    elements, dim, markers = Elements(np.zeros((0, 3)), []), 0, 0
    tags: dict[tuple[str | None, int], list[Block]] = {}
    name, number = None, 0
    for line in lines:
        key, _, value = (part.strip() for part in line.partition("="))
        if (key == "NZONE" and int(value) > 1) or (key == "NDIME" and dim):
            raise InputError("it has several zones. Put the one to solve on in a file of its own")
        if key == "NDIME":
            dim = int(value)
        elif key == "NPOIN":
            elements.points = np.array([row[:dim] for row in _rows(lines, value)], dtype=float)
        elif key == "NELEM":
            elements.blocks = _blocks(_rows(lines, value))
        elif key == "NMARK":
            markers = int(value)
        elif key == "MARKER_TAG":
            known = [entry[1] for entry in tags if entry[0] == value]
            name, number = (None, int(value)) if value.isdigit() else (value, [*known, number + 1][0])
        elif key == "MARKER_ELEMS" and name == "SEND_RECEIVE":
            elements.notices.append(LOST_PERIODICITY)
            markers -= 1
        elif key == "MARKER_ELEMS":
            tags.setdefault((name, number), []).extend(_blocks(_rows(lines, value)))
            markers -= 1
    if markers > 0 or not len(elements.points):
        raise InputError("it is cut off: its points or some of its markers are missing")
    numbers = [number for _, number in tags]
    elements.sets = [ElementSet(None, 0, elements.blocks)] + [
        ElementSet(name, None if name and numbers.count(number) > 1 else number, blocks)
        for (name, number), blocks in tags.items()
    ]
    return elements


def _rows(lines: Iterator[str], count: str) -> list[list[str]]:
    wanted = int(count.split()[0])
    rows = [line.split() for line in islice(lines, wanted)]
    if len(rows) < wanted:
        raise InputError("it is cut off: it has fewer points or elements than it says")
    return rows


def _blocks(rows: list[list[str]]) -> list[Block]:
    found: dict[int, list[list[str]]] = {}
    for kind, *nodes in rows:
        if int(kind) not in _SHAPES:
            raise InputError(f"it has elements of the type {kind}, which SU2 does not define")
        size = _SHAPES[int(kind)][1]
        if len(nodes) < size:
            raise InputError(f"it is cut off or damaged: an element of the type {kind} lacks nodes")
        found.setdefault(int(kind), []).append(nodes[:size])
    return [Block(_SHAPES[kind][0], np.array(found[kind], dtype=np.int64)) for kind in sorted(found)]
