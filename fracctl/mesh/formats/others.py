"""The formats that are left to meshio, with the ways in which each keeps its groups."""

from pathlib import Path

import meshio
import numpy as np

from fracctl.mesh.formats.blind_spots import check_file
from fracctl.mesh.formats.guarded import format_of, open_with_meshio
from fracctl.mesh.formats.tags import add_tags, names_in
from fracctl.mesh.serial.elements import SHAPES, Block, Elements, ElementSet, blocks_at
from fracctl.runtime.errors import InputError


def read(path: Path) -> Elements:
    """The elements and groups of a file whose extension meshio knows."""
    name = format_of(path)
    notices = check_file(path, name)
    mesh = open_with_meshio(path, name)
    elements = elements_of(mesh)
    elements.notices += notices
    if name == "flac3d" and mesh.cell_sets:  # these sets count through all blocks
        for label, rows in mesh.cell_sets.items():
            elements.sets.append(ElementSet(label, None, blocks_at(elements.blocks, np.concatenate(rows))))
    else:
        add_tags(elements, mesh.cell_data, names_in(mesh.field_data))
    return elements


def elements_of(mesh: meshio.Mesh) -> Elements:
    """The points and elements that meshio has read, without groups."""
    blocks = [Block(_shape(cells.type), np.asarray(cells.data, dtype=np.int64)) for cells in mesh.cells]
    return Elements(np.asarray(mesh.points), blocks)


def _shape(cell_type: str) -> str:
    shape = cell_type.rstrip("0123456789")
    if shape not in SHAPES:
        raise InputError(
            f"it has cells of the type {cell_type!r}, which fracctl cannot split into simplices. "
            "Export it with triangles or tetrahedra"
        )
    return shape
