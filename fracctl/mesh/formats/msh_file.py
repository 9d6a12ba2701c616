"""What gmsh's formats 2.2 and 4.1 have in common: sections, element types and node tags."""

import re

import numpy as np

from fracctl.mesh.formats.numbers import Numbers
from fracctl.mesh.serial.elements import Block, Labels
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.text import declared_encoding, decode

# For each shape, gmsh's element types and their numbers of nodes.
_NODE_COUNTS = {
    "vertex": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quad": {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20},
    "tetra": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 137: 16},
    "pyramid": {7: 5, 14: 14, 19: 13, 118: 30},
    "wedge": {6: 6, 13: 18, 18: 15, 90: 40},
    "hexahedron": {5: 8, 12: 27, 17: 20, 92: 64},
}
_TYPES = {kind: (shape, size) for shape, sizes in _NODE_COUNTS.items() for kind, size in sizes.items()}

# The members of each physical group, by its dimension and number.
type Groups = dict[tuple[int, int], list[Block]]


def has_header(start: bytes) -> bool:
    """Whether a file that begins so is a gmsh mesh."""
    return decode(start).lstrip().startswith(("$MeshFormat", "$Comments"))


class MshFile:
    """The sections of a file, by name."""

    def __init__(self, data: bytes) -> None:
        if not has_header(data[:256]):
            raise InputError(
                "it does not begin with $MeshFormat, so it is not a gmsh mesh of format 2.2 or 4.1"
            )
        is_foreign_text = declared_encoding(data) or b"\n" not in data[:256]
        self.sections = _sections(decode(data).encode() if is_foreign_text else data)
        header, _, one = self._section("MeshFormat").partition(b"\n")
        version, binary, size = header.split()[:3]
        self.version = float(version)
        if not (2 <= self.version < 3 or self.version == 4.1):
            raise InputError(f"it has format {self.version:g}; save it from gmsh with -format msh41 or msh22")
        order = "<" if one.startswith(b"\x01") else ">"
        self.is_binary = int(binary) == 1
        types = {"i": f"{order}i4", "z": f"{order}u{int(size)}", "d": f"{order}f8"}
        self._types = types if self.is_binary else None

    def numbers(self, name: str) -> Numbers:
        return Numbers(self._section(name), self._types, section=f"${name}")

    def counted_numbers(self, name: str) -> tuple[int, Numbers]:
        """A section of format 2.2, whose first line is a count and always text."""
        count, _, rest = self._section(name).lstrip().partition(b"\n")
        return int(count), Numbers(rest, self._types, section=f"${name}")

    def _section(self, name: str) -> bytes:
        if name not in self.sections:
            raise InputError(f"it has no ${name} section: it is cut off, or was saved before it was meshed")
        return self.sections[name]


def _sections(data: bytes) -> dict[str, bytes]:
    sections: dict[str, bytes] = {}
    opening, position = re.compile(rb"\$(\w{1,40})[ \t\r]*(\n|\Z)"), 0
    while match := opening.search(data, position):
        name, end = match[1].decode(), data.find(b"$End" + match[1], match.end())
        if end < 0:
            raise InputError(f"it is cut off: its ${name} section does not end")
        if name in sections and name in ("Nodes", "Elements"):
            raise InputError(f"it has more than one ${name} section; open it in gmsh and save it again")
        sections[name], position = data[match.end() : end], end + len("$End")
    return sections


def element_type(kind: float) -> tuple[str, int]:
    """The shape and the number of nodes."""
    if kind not in _TYPES:
        raise InputError(f"it has elements of gmsh's type {kind:g}, which fracctl does not know")
    return _TYPES[int(kind)]


def in_order(nodes: list[Floats]) -> tuple[Floats, Labels]:
    """Sort rows of (tag, x, y, z) by tag, so that both formats give the same mesh."""
    table = np.concatenate([np.zeros((0, 4)), *nodes])
    table = table[np.argsort(table[:, 0])]
    return table[:, 1:], Labels(table[:, 0], "node")
