"""The formats that meshio reads, with the ways in which each keeps its groups."""

import re
from pathlib import Path

import meshio
import numpy as np

from fracctl.mesh.formats.guarded import open_with_meshio
from fracctl.mesh.serial.elements import SHAPES, Block, Elements, ElementSet, blocks_by_value
from fracctl.runtime.errors import InputError

# Cell data that tells groups apart, best first. Failing these, a file's only integer cell data does.
_TAG_NAMES = r"physical|name_to_read|:ref$|:index$|:tag$|material|region|domain|entityid|marker|tag|group"
_LAGRANGE = {"curve": "line", "quadrilateral": "quad", "tetrahedron": "tetra"}


def read(path: Path) -> Elements:
    """The elements and groups of a file whose extension meshio knows."""
    return from_meshio(open_with_meshio(path))


def from_meshio(mesh: meshio.Mesh) -> Elements:
    """Convert a mesh that meshio has read."""
    blocks = [Block(_shape(cells.type), np.asarray(cells.data, dtype=np.int64)) for cells in mesh.cells]
    elements = Elements(np.asarray(mesh.points), blocks, node_sets=dict(mesh.point_sets))
    if getattr(mesh, "cell_tags", None) or getattr(mesh, "point_tags", None):
        _add_families(elements, mesh)
    elif sets := {name: rows for name, rows in mesh.cell_sets.items() if not name.startswith("gmsh:")}:
        for name, rows in sets.items():
            members = [
                b.subset(np.asarray(r, dtype=int)) for b, r in zip(blocks, rows, strict=True) if r is not None
            ]
            elements.sets.append(ElementSet(name, None, members))
    else:
        _add_tags(elements, mesh)
    return elements


def _shape(cell_type: str) -> str:
    shape = cell_type.lower().removeprefix("vtk_lagrange_").rstrip("0123456789")
    shape = _LAGRANGE.get(shape, shape)
    if shape not in SHAPES:
        raise InputError(f"it has cells of the type {cell_type!r}, which fracctl cannot split into simplices")
    return shape


def _add_families(elements: Elements, mesh: meshio.Mesh) -> None:
    """MED puts each element and node in one family, and each family in any number of groups."""
    groups: dict[str, list[Block]] = {}
    if "cell_tags" in mesh.cell_data:
        for family, blocks in blocks_by_value(elements.blocks, mesh.cell_data["cell_tags"]).items():
            for name in mesh.cell_tags.get(family, []):
                groups.setdefault(name, []).extend(blocks)
    elements.sets += [ElementSet(name, None, groups[name]) for name in sorted(groups)]
    for name in sorted({name for names in mesh.point_tags.values() for name in names}):
        families = [family for family, names in mesh.point_tags.items() if name in names]
        elements.node_sets[name] = np.flatnonzero(np.isin(mesh.point_data.get("point_tags", []), families))


def _add_tags(elements: Elements, mesh: meshio.Mesh) -> None:
    """One group for each value of the cell data that looks most like a tag."""
    arrays = {name: parts for name, parts in mesh.cell_data.items() if all(map(_is_whole, parts))}
    named = [name for pattern in _TAG_NAMES.split("|") for name in arrays if re.search(pattern, name, re.I)]
    candidates = named[:1] or [
        name for name, parts in arrays.items() if _could_be_tags(np.concatenate(parts))
    ]
    if len(candidates) > 1:
        listed = ", ".join(candidates)
        elements.notices.append(
            f"The mesh has no groups until one of its arrays ({listed}) is named 'region'."
        )
    if len(candidates) != 1:
        return
    pairs = {name: np.ravel(entry) for name, entry in mesh.field_data.items()}
    names = {(pair[1], pair[0]): name for name, pair in pairs.items() if len(pair) == 2}
    for number, blocks in blocks_by_value(
        elements.blocks, [np.ravel(part) for part in arrays[candidates[0]]]
    ).items():
        for dim in {block.dim for block in blocks}:
            members = [block for block in blocks if block.dim == dim]
            elements.sets.append(ElementSet(names.get((dim, number)), number, members))


def _is_whole(data: np.ndarray) -> bool:
    """Whether this is one whole number for each element."""
    values = np.asarray(data)
    return (
        values.ndim > 0
        and values.dtype.kind in "iuf"
        and values.size == len(values)
        and not (values % 1).any()
    )


def _could_be_tags(values: np.ndarray) -> bool:
    """Integers, unless they just number the elements."""
    return values.dtype.kind in "iu" and len(np.unique(values)) <= max(2, len(values) // 2)
