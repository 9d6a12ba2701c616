"""XDMF as DOLFINx and meshio write it. meshio refuses DOLFINx's files once they hold tags."""

import re
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np

from fracctl.mesh.formats.others import from_meshio
from fracctl.mesh.serial.elements import Elements
from fracctl.runtime.errors import InputError
from fracctl.runtime.h5 import h5py

_SHAPES = {
    "polyvertex": "vertex",
    "polyline": "line",
    "edge": "line",
    "triangle": "triangle",
    "tri": "triangle",
    "quadrilateral": "quad",
    "quad": "quad",
    "tetrahedron": "tetra",
    "tet": "tetra",
    "pyramid": "pyramid",
    "wedge": "wedge",
    "hexahedron": "hexahedron",
    "hex": "hexahedron",
}


def read(path: Path) -> Elements:
    """The first mesh of a file. Its cell data, and the grids that borrow its points, give the groups."""
    try:
        root = ElementTree.parse(path).getroot()
    except ElementTree.ParseError as error:
        raise InputError(f"it is cut off or is not XML ({error})") from None
    grids = [grid for grid in root.iter("Grid") if grid.find("Topology") is not None]
    meshes = [grid for grid in grids if grid.find("Geometry") is not None]
    if not meshes:
        raise InputError("it has no grid with both a topology and a geometry")
    points = _data(meshes[0].find("Geometry"), path)
    if "_" in _attribute(meshes[0].find("Geometry"), "GeometryType", "Type"):
        raise InputError("its coordinates are stored axis by axis; save them as XY or XYZ")

    elements = _elements(meshes[0], points, path)
    tagged = [grid for grid in grids if grid not in meshes and _borrows(grid, meshes[0])]
    for grid in tagged:
        taken = {(one.blocks[0].dim, one.number) for one in elements.sets}
        sets = _elements(grid, points, path).sets
        if any((one.blocks[0].dim, one.number) in taken for one in sets):
            elements.notices.append(
                f"The tags {grid.get('Name')!r} reuse earlier numbers, and were left out."
            )
        else:
            elements.sets += sets
    if len({grid.get("Name") for grid in meshes if grid.find("Time") is None}) > 1:
        elements.notices.append(
            f"The file holds several meshes; the first, {meshes[0].get('Name')!r}, is used."
        )
    return elements


def _borrows(grid: ElementTree.Element, mesh: ElementTree.Element) -> bool:
    pointers = " ".join(child.get("xpointer", "") for child in grid)
    named = re.search(r"@Name=['\"](.*?)['\"]", pointers)
    return named is None or named[1] == mesh.get("Name")


def _elements(grid: ElementTree.Element, points: np.ndarray, path: Path) -> Elements:
    topology = grid.find("Topology")
    kind = _attribute(topology, "TopologyType", "Type")
    nodes = _data(topology, path).astype(np.int64)
    if kind == "mixed":
        cells = meshio.xdmf.common.translate_mixed_cells(nodes.ravel())
    elif (shape := _SHAPES.get(kind.partition("_")[0])) is not None:
        count = _attribute(topology, "NumberOfElements", "Dimensions").partition(" ")[0]
        cells = [meshio.CellBlock(shape, nodes.reshape(int(count or len(nodes)), -1))]
    else:
        raise InputError(f"it has a topology of the type {kind!r}, which fracctl does not know")
    ends = np.cumsum([len(block.data) for block in cells])[:-1]
    tags = {
        attribute.get("Name", ""): np.split(_data(attribute, path), ends)
        for attribute in grid.findall("Attribute")
        if _attribute(attribute, "Center") == "cell"
    }
    if grid.find("Geometry") is None:  # such a grid is there for its tags alone, whatever their name
        tags = {f"{name} tag": values for name, values in tags.items()}
    names = {
        entry.get("key", ""): np.array([int(entry.text or 0), int(entry.get("dim", -1))])
        for information in grid.findall("Information")
        if (information.text or "").lstrip().startswith("<main")
        for entry in ElementTree.fromstring(information.text or "")
    }
    return from_meshio(meshio.Mesh(points, cells, cell_data=tags, field_data=names))


def _attribute(element: ElementTree.Element | None, *names: str) -> str:
    values = [element.get(name, "") for name in names] if element is not None else []
    return next(filter(None, values), "").strip().lower()


def _data(parent: ElementTree.Element | None, path: Path) -> np.ndarray:
    item = parent.find("DataItem") if parent is not None else None
    if item is None or item.get("Reference") or len(item):
        raise InputError("it has an array that is missing, or is given by reference")
    text, storage = (item.text or "").strip(), _attribute(item, "Format") or "xml"
    shape = [int(size) for size in item.get("Dimensions", "-1").split()]
    kind = {"int": "i", "uint": "u"}.get(_attribute(item, "NumberType", "DataType"), "f")
    if storage == "xml":
        return np.fromstring(text, sep=" ").astype(f"{kind}8").reshape(shape)
    name, _, dataset = text.rpartition(":") if storage == "hdf" else (text, "", "")
    if not (path.parent / name).is_file():
        raise InputError(f"it keeps its arrays in {name}, which is not beside it")
    if storage != "hdf":
        return np.fromfile(path.parent / name, dtype=kind + item.get("Precision", "4")).reshape(shape)
    with h5py.File(path.parent / name, "r") as file:
        return file[dataset][()].reshape(shape)
