"""The formats that meshio reads, with the ways in which each keeps its groups."""

import io
import re
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import meshio
import numpy as np

import fracctl.h5  # noqa: F401  (meshio's own import of h5py would fail beside PETSc)
from fracctl.domain.serial.elements import SHAPES, Block, Elements, ElementSet, blocks_by_value
from fracctl.errors import InputError

# Cell data that tells groups apart, best first. Failing these, a file's only integer cell data does.
_TAG_NAMES = r"physical|name_to_read|:ref$|:index$|:tag$|material|region|domain|entityid|marker|tag|group"
_LAGRANGE = {"curve": "line", "quadrilateral": "quad", "tetrahedron": "tetra"}


def read(path: Path) -> Elements:
    """The elements and groups of a file whose extension meshio knows."""
    return from_meshio(_open(path))


def _open(path: Path) -> meshio.Mesh:
    known = meshio.extension_to_filetypes
    formats = known.get("".join(path.suffixes[-2:]).lower()) or known.get(path.suffix.lower())
    if not formats or formats[0] == "svg":
        raise InputError(
            f"fracctl knows no mesh format {path.suffix!r}; it reads .msh, .xdmf, .vtu, .inp, .med and more"
        )
    # meshio.read would print its errors and end the process.
    module = getattr(meshio, formats[0].removesuffix("-xml"))
    try:
        with (
            redirect_stdout(io.StringIO()),
            redirect_stderr(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
        ):
            return module.read(str(path))
    except ImportError as error:
        raise InputError(
            f"this format needs the Python package {error.name}, which is not installed"
        ) from None
    except meshio.ReadError as error:
        raise InputError(
            f"it is cut off, damaged or not in the {formats[0]} format. {error}".strip()
        ) from None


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
    whole = [name for name, data in mesh.cell_data.items() if all(map(is_whole, data))]
    named = [name for pattern in _TAG_NAMES.split("|") for name in whole if re.search(pattern, name, re.I)]
    integers = [
        name for name in whole if all(np.asarray(data).dtype.kind in "iu" for data in mesh.cell_data[name])
    ]
    if not named and len(integers) != 1:
        if integers:
            listed = ", ".join(integers)
            elements.notices.append(
                f"The mesh has no groups: rename one of its arrays ({listed}) to 'region'."
            )
        return
    tags = [np.ravel(data) for data in mesh.cell_data[(named or integers)[0]]]
    pairs = {name: np.ravel(entry) for name, entry in mesh.field_data.items()}
    names = {(pair[1], pair[0]): name for name, pair in pairs.items() if len(pair) == 2}
    for number, blocks in blocks_by_value(elements.blocks, tags).items():
        for dim in {block.dim for block in blocks}:
            members = [block for block in blocks if block.dim == dim]
            elements.sets.append(ElementSet(names.get((dim, number)), number, members))


def is_whole(data: np.ndarray) -> bool:
    """Whether this is one whole number for each element."""
    values = np.asarray(data)
    return values.dtype.kind in "iuf" and values.size == len(values) and bool((values % 1 == 0).all())
