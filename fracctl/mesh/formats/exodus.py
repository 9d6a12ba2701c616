"""Exodus II. meshio needs the package netCDF4 for it, and drops the blocks and the side sets."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fracctl.mesh.formats.netcdf import Variables, open_variables
from fracctl.mesh.serial.elements import SHAPES, Block, Elements, ElementSet, blocks_at
from fracctl.runtime.errors import InputError

# By the first three letters of a type.
_SHAPES = {
    **dict.fromkeys(("SPH", "CIR", "POI", "NOD"), "vertex"),
    **dict.fromkeys(("BAR", "BEA", "TRU", "EDG", "ROD", "LIN"), "line"),
    "TRI": "triangle",
    "QUA": "quad",
    "TET": "tetra",
    "PYR": "pyramid",
    "WED": "wedge",
    "HEX": "hexahedron",
}
_SHELLS = {2: "line", 3: "triangle", 6: "triangle", 7: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_SIDES = {
    "vertex": ["0"],
    "line": ["0", "1"],
    "triangle": ["01", "12", "20"],
    "quad": ["01", "12", "23", "30"],
    "tetra": ["013", "123", "032", "021"],
    "pyramid": ["014", "124", "234", "304", "0321"],
    "wedge": ["0143", "1254", "0352", "021", "345"],
    "hexahedron": ["0154", "1265", "2376", "0473", "0321", "4567"],
}


def read(path: Path) -> Elements:
    """Blocks and element sets give regions; side sets and node sets give boundary groups."""
    with open_variables(path) as file:
        axes = [file[name] for name in ("coordx", "coordy", "coordz") if name in file]
        if not axes and "coord" not in file:
            raise InputError("it is a netCDF file, but has none of Exodus's coordinates")
        elements = Elements(np.column_stack(axes) if axes else file["coord"].T, [])
        kinds = []
        for index, name, number in _entries(file, "eb", "connect"):
            kinds.append(file.attribute(f"connect{index}", "elem_type").upper())
            elements.blocks.append(_block(kinds[-1], file[f"connect{index}"]))
            elements.sets.append(ElementSet(name, number, elements.blocks[-1:]))
        _add_side_sets(elements, file, kinds)
        for index, name, number in _entries(file, "els", "elem_els"):
            members = blocks_at(elements.blocks, file[f"elem_els{index}"] - 1)
            elements.sets.append(ElementSet(name or f"element set {number}", None, members))
        _add_node_sets(elements, file)
    _tell_apart(elements)
    return elements


def _entries(file: Variables, prefix: str, members: str) -> Iterator[tuple[int, str | None, int]]:
    """The position, the name and the number of each block or set that is not empty."""
    names = file.strings(f"{prefix}_names")
    numbers = file[f"{prefix}_prop1"].tolist() if f"{prefix}_prop1" in file else []
    if len(set(numbers)) < len(numbers):
        numbers = list(range(1, len(numbers) + 1))
    for index, number in enumerate(numbers, 1):
        if f"{members}{index}" in file:
            yield index, (names[index - 1] if index <= len(names) else "") or None, number


def _block(kind: str, nodes: np.ndarray) -> Block:
    shape = _SHELLS.get(nodes.shape[-1]) if kind.startswith("SHE") else _SHAPES.get(kind[:3])
    if shape is None or nodes.ndim != 2:
        raise InputError(
            f"it has elements of the type {kind!r}, which fracctl does not split. "
            "Apply ParaView's filter Tetrahedralize, and save the result as .vtu"
        )
    if nodes.shape[1] < SHAPES[shape][1]:
        raise InputError(f"it is damaged: its elements of the type {kind} have {nodes.shape[1]} nodes")
    return Block(shape, nodes.astype(np.int64) - 1)


def _add_side_sets(elements: Elements, file: Variables, kinds: list[str]) -> None:
    sets = [
        (name, number, file[f"elem_ss{index}"] - 1, file[f"side_ss{index}"])
        for index, name, number in _entries(file, "ss", "elem_ss")
    ]
    dim = max((block.dim for block in elements.blocks), default=0)
    # In space, Exodus takes a triangle for a shell. libMesh and others write flat meshes so, but mean edges.
    starts = np.cumsum([0, *(len(block.nodes) for block in elements.blocks)])
    is_triangle = np.repeat([block.shape == "triangle" for block in elements.blocks], np.diff(starts))
    beyond_edges = any((sides[is_triangle[owners]] > 3).any() for _, _, owners, sides in sets)
    triangles_are_shells = elements.points.shape[1] == 3 and (dim == 3 or beyond_edges)
    tables = [
        _sides(block, dim, "SHELL" in kind or (block.shape == "triangle" and triangles_are_shells))
        for block, kind in zip(elements.blocks, kinds, strict=True)
    ]
    for name, number, owners, sides in sets:
        found = []
        for side in np.unique(sides):
            for block, table in zip(blocks_at(elements.blocks, owners[sides == side]), tables, strict=True):
                if len(block.nodes) and not 1 <= side <= len(table):
                    raise InputError(
                        f"its side set {name or number!r} names a side {side} of a {block.shape}"
                    )
                found += [block.side(table[side - 1])] if len(block.nodes) else []
        elements.sets.append(ElementSet(name, number, [block for block in found if block.dim < dim]))
        if faces := [block for block in found if block.dim == dim]:
            elements.sets.append(ElementSet(name or f"side set {number}", None, faces))


def _add_node_sets(elements: Elements, file: Variables) -> None:
    """A node set keeps its number, unless another group of sides has it."""
    dim = max((block.dim for block in elements.blocks), default=0)
    taken = {one.number for one in elements.sets if any(block.dim == dim - 1 for block in one.blocks)}
    for index, name, number in _entries(file, "ns", "node_ns"):
        label = name or f"node set {number}"
        elements.node_sets[label] = file[f"node_ns{index}"] - 1
        if number not in taken:
            elements.node_set_numbers[label] = number


def _sides(block: Block, dim: int, is_shell: bool) -> list[str]:
    """A shell counts its two faces before its edges."""
    whole = "0123"[: block.corners.shape[1]]
    has_faces = is_shell or (block.shape == "line" and dim > 1)
    return [whole, whole] * has_faces + _SIDES[block.shape]


def _tell_apart(elements: Elements) -> None:
    """Blocks and sets are numbered and named separately, but may give groups of the same dimension."""
    taken: set[tuple[int, int | str]] = set()
    for position, one in reversed(list(enumerate(elements.sets))):
        dims = {block.dim for block in one.blocks if len(block.nodes)}
        name, number = one.name, one.number
        if any((dim, number) in taken for dim in dims):
            name, number = name or f"block {number}", None
        if any((dim, name) in taken for dim in dims):
            name = f"{name} ({one.number or position})"
        taken |= {(dim, key) for dim in dims for key in (name, number) if key is not None}
        elements.sets[position] = ElementSet(name, number, one.blocks)
