"""Nastran's bulk data. meshio loses cells to includes, tabs and wide fields, and ignores local systems."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fracctl.mesh.formats.linked import LinkedFiles, lines_of
from fracctl.mesh.formats.tags import add_tags
from fracctl.mesh.serial.elements import HIGHER_ORDER, SHAPES, Block, Elements, Labels
from fracctl.runtime.errors import InputError

_CARDS = {
    "line": ("CBAR", "CBEAM", "CROD", "CTUBE", "CBUSH", "CBUSH1D", "CGAP"),
    "triangle": ("CTRIA3", "CTRIAR", "CTRIA6", "CPLSTN3", "CPLSTN6", "CPLSTS3", "CPLSTS6"),
    "quad": (
        "CQUAD",
        "CQUAD4",
        "CQUADR",
        "CQUAD8",
        "CQUAD9",
        "CSHEAR",
        "CPLSTN4",
        "CPLSTN8",
        "CPLSTS4",
        "CPLSTS8",
    ),
    "tetra": ("CTETRA",),
    "pyramid": ("CPYRAM", "CPYRA"),
    "wedge": ("CPENTA",),
    "hexahedron": ("CHEXA",),
}
_SHAPES = {card: shape for shape, cards in _CARDS.items() for card in cards}
_OTHER_CELLS = re.compile(r"C(TRI|TRAX|QUAD|QDMEM|TRMEM|TETRA|PYR|PENTA|HEX|WEDGE|IHEX)")
_CONVERT = "Export the mesh from your preprocessor as an Abaqus, MED or Exodus file"


def read(path: Path) -> Elements:
    """The grid points and elements of a deck. Each property is a group."""
    grids, default_system, notices = [], "", set()
    found: dict[str, list[list[str]]] = {}
    for name, *fields in _cards(_bulk_data(path)):
        fields += [""] * 12
        if name == "GRID":
            grids.append(tuple(fields[:5]))
        elif name == "GRDSET":
            default_system = fields[1]
        elif shape := _SHAPES.get(name.rstrip("_")):
            end = 2 + SHAPES[shape][1]
            if name.startswith(("CBUSH", "CGAP")) and not fields[3].strip("0"):
                continue  # it joins a point to the ground
            if fields[end] and (SHAPES[shape][0] == 3 or name == "CQUAD" or name[-1] in "689"):
                notices.add(HIGHER_ORDER)
            found.setdefault(shape, []).append([fields[1] or "0", *fields[2:end]])
        elif name.startswith("CHBDY"):
            notices.add(f"The mesh's {name} surfaces give no groups.")
        elif _OTHER_CELLS.match(name):
            raise InputError(
                f"it has {name} elements, which are axisymmetric or unknown to fracctl. {_CONVERT}"
            )
    if systems := {int(grid[1] or default_system or 0) for grid in grids} - {0}:
        raise InputError(
            f"its grid points are given in the local coordinate system {min(systems)}. {_CONVERT}"
        )
    if not grids:
        raise InputError(f"it has no GRID cards: it is cut off, or is not Nastran's bulk data. {_CONVERT}")
    if any(not re.fullmatch(r"[+-]?\d+", word) for rows in found.values() for row in rows for word in row):
        raise InputError(f"it has an element with a field that is empty, cut off or not a number. {_CONVERT}")

    grids = list(dict.fromkeys(grids))  # Nastran allows exact repeats
    labels = Labels(np.array([int(grid[0]) for grid in grids]), "grid point")
    tables = {shape: np.array(rows, dtype=np.int64) for shape, rows in found.items()}
    blocks = [Block(shape, labels.positions(table[:, 1:])) for shape, table in tables.items()]
    elements = Elements(np.array([[_real(word) for word in grid[2:]] for grid in grids]), blocks)
    if any(table[:, 0].any() for table in tables.values()):
        add_tags(elements, {"region": [table[:, 0] for table in tables.values()]}, {})
    elements.notices += sorted(notices)
    return elements


def _lines(files: LinkedFiles, chain: tuple[Path, ...]) -> Iterator[str]:
    lines = iter(lines_of(chain[-1]))
    for line in lines:
        if line.lstrip()[:7].upper() == "INCLUDE":
            parts = [line.lstrip()[7:].strip()]
            while parts[0].count("'") == 1 and (
                len(parts) == 1 or "'" not in parts[-1]
            ):  # a name of several lines
                parts.append(next(lines, "'").strip())
            name = "".join(parts)
            name = name[1:].partition(name[0])[0] if name.startswith(("'", '"')) else name.partition("$")[0]
            yield from _lines(files, files.include(name.strip(), chain))
        elif (line := line.partition("$")[0].rstrip()) and not line.startswith(("#", "//")):
            yield line.upper()


def _bulk_data(path: Path) -> list[str]:
    lines = list(_lines(LinkedFiles(path), (path,)))
    begins = [i for i, line in enumerate(lines) if line.lstrip().startswith("BEGIN")]
    ends = [i for i, line in enumerate(lines) if line.lstrip().startswith("ENDDATA")]
    if any(not re.fullmatch(r"\s*BEGIN\s*(BULK)?", lines[i]) for i in begins):
        raise InputError(f"it has superelements or modules. {_CONVERT}")
    if begins and not ends:
        raise InputError("it is cut off: it has no ENDDATA")
    return lines[begins[0] + 1 if begins else 0 : ends[0] if ends else None]


def _cards(lines: list[str]) -> Iterator[list[str]]:
    """The name and the fields of each card, in the small, the large or the free format."""
    card = [""]
    for line in lines:
        if "," in line[:17]:
            head, *fields = (word.strip() for word in line.split(","))
            count = 4 if "*" in head else 8
            if len(fields) == count + 1 and not fields[-1][:1].isdigit():
                fields.pop()  # the mark of the next line
            fields += [""] * (-len(fields) % count)
        else:
            line = line.expandtabs(8)
            head, width = line[:8].strip(), 16 if "*" in line[:8] else 8
            fields = [line[start : start + width].strip() for start in range(8, 72, width)]
        if head.startswith("=") or (" " in head and head.split()[0] in (*_SHAPES, "GRID")):
            raise InputError(
                f"it replicates cards, or has fields out of their columns: {line[:40]!r}. {_CONVERT}"
            )
        if head and head[0] not in "+*":
            yield card
            card = [head.rstrip("* ")]
        card += fields
    yield card


def _real(word: str) -> float:
    """Nastran may leave out the E of an exponent, as in 1.5-3, and takes an empty field for 0."""
    return float(re.sub(r"(?<=[\d.])([+-])", r"E\1", word.replace("D", "E")) or 0)
