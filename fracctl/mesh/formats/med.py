"""MED, as Salome, code_aster and gmsh write it. meshio fails without groups, and lacks cell types."""

from pathlib import Path

import numpy as np

from fracctl.mesh.formats.grids import alike, lattice, polygons, rows_at, structured
from fracctl.mesh.formats.linked import LinkedFiles
from fracctl.mesh.formats.tags import add_tags
from fracctl.mesh.serial.elements import Block, Elements, ElementSet, blocks_by_value
from fracctl.runtime.errors import InputError
from fracctl.runtime.h5 import h5py
from fracctl.runtime.text import decode

_NODE_COUNTS = {
    "vertex": {"PO1": 1},
    "line": {"SE2": 2, "SE3": 3, "SE4": 4},
    "triangle": {"TR3": 3, "TR6": 6, "TR7": 7},
    "quad": {"QU4": 4, "QU8": 8, "QU9": 9},
    "tetra": {"TE4": 4, "T10": 10},
    "pyramid": {"PY5": 5, "P13": 13},
    "wedge": {"PE6": 6, "P15": 15, "P18": 18},
    "hexahedron": {"HE8": 8, "H20": 20, "H27": 27},
}
_TYPES = {kind: (shape, size) for shape, sizes in _NODE_COUNTS.items() for kind, size in sizes.items()}
_NAME_LENGTH = 80
_CARTESIAN = 0
_NO_PROFILE = "MED_NO_PROFILE_INTERNAL"


def read(path: Path) -> Elements:
    """The first mesh of a file. Each element and node is in one family, and a family in any groups."""
    if not h5py.is_hdf5(path):
        raise InputError("it is not an HDF5 file, as MED files are")
    with h5py.File(path, "r") as file:
        if not (names := list(file.get("ENS_MAA", ()))):
            raise InputError("it holds no mesh, perhaps only fields")
        mesh = file["ENS_MAA"][names[0]]
        families = file.get(f"FAS/{names[0]}") or mesh.get("FAS") or {}
        elements = _Mesh(LinkedFiles(path), mesh).elements(families, file.get("CHA", {}))
    if len(names) > 1:
        elements.notices.append(f"The file holds several meshes; the first, {names[0]!r}, is used.")
    return elements


class _Mesh:
    def __init__(self, files: LinkedFiles, mesh: h5py.Group) -> None:
        if mesh.attrs.get("REP", _CARTESIAN) != _CARTESIAN:
            raise InputError("its coordinates are cylindrical or spherical; export it with Cartesian ones")
        self._files, self._axes = files, int(mesh.attrs.get("ESP", mesh.attrs["DIM"]))
        self._step = mesh if "NOE" in mesh else mesh[min(mesh)]  # from MED 3 on, a mesh has steps in time

    def _array(self, dataset: h5py.Dataset) -> np.ndarray:
        self._files.count_array(dataset.shape, dataset.dtype.itemsize)
        return dataset[()]

    def _families(self, group: h5py.Group, count: int) -> np.ndarray:
        return self._array(group["FAM"]) if "FAM" in group else np.zeros(count, dtype=int)

    def elements(self, families: h5py.Group, fields: h5py.Group) -> Elements:
        nodes, kinds = self._step["NOE"], self._step.get("MAI", {})
        if "IN1" in nodes:
            axes = [self._array(nodes[name]) for name in ("IN1", "IN2", "IN3") if name in nodes]
            grid = structured(lattice(axes), [len(axis) for axis in axes])
            kind = kinds.get(("SE2", "QU4", "HE8")[grid.blocks[0].dim - 1], {})
            points, cells = grid.points, [(grid.blocks[0], self._families(kind, len(grid.origins[0])))]
        else:
            points = self._array(nodes["COO"]).reshape(self._axes, -1).T
            cells = [found for kind in kinds for found in self._cells(kind, kinds[kind])]
        elements = Elements(points, [block for block, _ in cells])

        groups: dict[str, list[Block]] = {}
        names = self._groups(families)
        for family, blocks in blocks_by_value(elements.blocks, [numbers for _, numbers in cells]).items():
            for name in names.get(family, []):
                groups.setdefault(name, []).extend(blocks)
        elements.sets += [ElementSet(name, None, groups[name]) for name in sorted(groups)]
        of_nodes = self._families(nodes, len(points))
        present = {family: names.get(family, []) for family in np.unique(of_nodes).tolist()}
        for name in sorted({name for listed in present.values() for name in listed}):
            chosen = [family for family, listed in present.items() if name in listed]
            elements.node_sets[name] = np.flatnonzero(np.isin(of_nodes, chosen))
        if not groups and len(kinds) == len(cells):
            sizes = {kind: len(block.nodes) for kind, block in zip(kinds, elements.blocks, strict=True)}
            add_tags(elements, self._cell_data(fields, sizes), {})
        return elements

    def _cell_data(self, fields: h5py.Group, sizes: dict[str, int]) -> dict[str, list[np.ndarray]]:
        """The fields that have one value for every element, at their first time."""
        found = {}
        for name, field in fields.items():
            paths = {f"{min(field, default='')}/MAI.{kind}/{_NO_PROFILE}/CO": n for kind, n in sizes.items()}
            if len(field) and all(path in field and field[path].shape == (n,) for path, n in paths.items()):
                found[name] = [self._array(field[path]) for path in paths]
        return found

    def _cells(self, kind: str, group: h5py.Group) -> list[tuple[Block, np.ndarray]]:
        if kind not in (*_TYPES, "POG") or "NOD" not in group:
            what = "polyhedra" if kind == "POE" else f"cells of the type {kind} in a form"
            raise InputError(
                f"it has {what} that fracctl does not split. "
                "In Salome, mesh it with triangles or tetrahedra, and export it again"
            )
        nodes = self._array(group["NOD"]).astype(np.int64) - 1
        if kind == "POG":
            offsets = self._array(group["INN"]) - 1
            sizes, families = np.diff(offsets), self._families(group, len(offsets) - 1)
            return [
                (polygons(rows_at(nodes, offsets[rows], sizes[rows[0]])), families[rows])
                for rows in alike(sizes, sizes)
            ]
        shape, size = _TYPES[kind]
        return [(Block(shape, nodes.reshape(size, -1).T), self._families(group, len(nodes) // size))]

    def _groups(self, families: h5py.Group) -> dict[int, list[str]]:
        """The names of the groups of each family."""
        found = {}
        for holder in (families, families.get("ELEME", {}), families.get("NOEUD", {})):
            for family in holder.values():
                if "GRO/NOM" in family:
                    text = self._array(family["GRO/NOM"]).tobytes()
                    parts = [text[i : i + _NAME_LENGTH] for i in range(0, len(text), _NAME_LENGTH)]
                    names = [decode(part.partition(b"\0")[0]).strip() for part in parts]
                    found[int(family.attrs["NUM"])] = list(filter(None, names))
        return found
