"""XDMF 2 and 3. meshio refuses DOLFINx's files once they hold tags, and most mixed topologies."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from fracctl.mesh.formats.grids import Piece, joined
from fracctl.mesh.formats.tags import Names, add_tags
from fracctl.mesh.formats.xdmf.data_items import Document, attribute
from fracctl.mesh.formats.xdmf.grids import cells_of, read_grid
from fracctl.mesh.serial.elements import Block, Elements, ElementSet
from fracctl.runtime.errors import InputError


def read(path: Path) -> Elements:
    """The first mesh of a file. Its cell data and sets, and the grids that borrow its points, give groups."""
    document = Document(path)
    meshes = [
        (top, grids)
        for top in document.root.findall("Domain/Grid") or document.root.findall("Grid")
        if (grids := [grid for grid in _parts(top) if _is_mesh(document, grid)])
    ]
    if not meshes:
        raise InputError("it has no grid with both a topology and a geometry")
    meshes.sort(key=lambda mesh: mesh[1][0].find("Geometry") is None)
    top, grids = meshes[0]
    pieces = [read_grid(document, grid) for grid in grids]
    elements, cell_data = joined(pieces)
    add_tags(elements, cell_data, _names(grids[0]))
    if len(grids) > 1:
        _add_parts(elements, grids, pieces)

    for grid in document.root.iter("Grid") if len(grids) == 1 else ():
        if grid is not grids[0] and _borrows(document, grid, grids[0]):
            _add_borrowed(elements, document, grid)
    own = [parts[0] for _, parts in meshes if parts[0].find("Geometry/DataItem") is not None]
    if len({grid.get("Name") for grid in own if grid.find("Time") is None}) > 1:
        elements.notices.append(f"The file holds several meshes; the first, {top.get('Name')!r}, is used.")
    return elements


def _parts(grid: Element) -> Iterator[Element]:
    """The grids that make up this one; of a series in time, those of the first time."""
    inner = grid.findall("Grid")
    if not inner:
        yield grid
    times = {time.get("Value") for one in inner for time in one.findall("Time")}
    for one in inner[:1] if attribute(grid, "CollectionType") == "temporal" or len(times) > 1 else inner:
        yield from _parts(one)


def _is_mesh(document: Document, grid: Element) -> bool:
    return all(document.child(grid, tag) is not None for tag in ("Topology", "Geometry"))


def _borrows(document: Document, grid: Element, mesh: Element) -> bool:
    """Whether a grid has cells of its own on the points of the mesh, and is not a step in time."""
    return (
        grid.find("Topology/DataItem") is not None
        and grid.find("Time") is None
        and document.child(grid, "Geometry") in (None, document.child(mesh, "Geometry"))
    )


def _add_parts(elements: Elements, grids: list[Element], pieces: list[Piece]) -> None:
    """Each named grid of a collection is a group."""
    filled = [(g, p) for g, p in zip(grids, pieces, strict=True) if any(len(b.nodes) for b in p.blocks)]
    parts: dict[str, list[Block]] = {}
    blocks = iter(elements.blocks)
    for grid, piece in filled:
        parts.setdefault(grid.get("Name", ""), []).extend(next(blocks) for _ in piece.blocks)
    taken = {"", *(one.name for one in elements.sets)}
    elements.sets += [ElementSet(name, None, part) for name, part in parts.items() if name not in taken]


def _add_borrowed(elements: Elements, document: Document, grid: Element) -> None:
    """Such a grid is there for its tags alone, whatever their name."""
    piece = cells_of(document, grid, elements.points)
    tags = {
        f"{name} tag": [values[rows] for rows in piece.origins] for name, values in piece.cell_data.items()
    }
    borrowed = Elements(elements.points, piece.blocks)
    add_tags(borrowed, tags, _names(grid))
    taken = {(one.blocks[0].dim, one.number) for one in elements.sets if one.blocks}
    if any((one.blocks[0].dim, one.number) in taken for one in borrowed.sets):
        elements.notices.append(f"The tags {grid.get('Name')!r} reuse earlier numbers, and were left out.")
    else:
        elements.sets += borrowed.sets


def _names(grid: Element) -> Names:
    """The names of groups, as meshio writes them."""
    return {
        (int(entry.get("dim", -1)), int(entry.text or 0)): entry.get("key", "")
        for information in grid.findall("Information")
        if (information.text or "").lstrip().startswith("<main")
        for entry in ElementTree.fromstring(information.text or "")
    }
