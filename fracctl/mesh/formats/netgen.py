"""Netgen's meshes, through meshio, which stops at face descriptors and gives a name to only one face."""

import gzip
import io
import re
from collections import Counter
from pathlib import Path

from fracctl.mesh.formats.guarded import open_with_meshio
from fracctl.mesh.formats.linked import LinkedFiles
from fracctl.mesh.formats.others import elements_of
from fracctl.mesh.formats.tags import Names, add_tags
from fracctl.mesh.serial.elements import LOST_PERIODICITY, Elements, ElementSet
from fracctl.runtime.errors import InputError
from fracctl.runtime.text import decode

# A keyword, a count, and lines that begin with a number.
_SECTION = r"^({})[ \t]*\n(?:[ \t]*[\d#-].*\n)*"
_NAMES_BY_CODIMENSION = ("materials", "bcnames", "cd2names", "cd3names")
_WITHOUT_CELLS = "|".join(("facedescriptors", "face_colours", "face_transparencies", *_NAMES_BY_CODIMENSION))


def read(path: Path) -> Elements:
    """Materials and boundary conditions give the groups. A name stands for all that bear it."""
    text, end, _ = _text(path).partition("\nendmesh")
    if not end:
        raise InputError("it is cut off: it has no endmesh")
    plain = re.sub(_SECTION.format(_WITHOUT_CELLS), "", text + "\n", flags=re.M)
    mesh = open_with_meshio(io.StringIO(plain), "netgen")
    elements, names = elements_of(mesh), _names(text + "\n", mesh.points.shape[1])
    uses = Counter((dim, name) for (dim, _), name in names.items())
    add_tags(elements, mesh.cell_data, {key: name for key, name in names.items() if uses[key[0], name] == 1})
    numbered = [(one.blocks[0].dim, one.number or 0, one.blocks) for one in elements.sets]
    for dim, name in (key for key, count in uses.items() if count > 1):
        members = [b for d, n, blocks in numbered if d == dim and names.get((d, n)) == name for b in blocks]
        elements.sets.append(ElementSet(name, None, members))
    if "netgen:identifications" in (mesh.info or {}):
        elements.notices.append(LOST_PERIODICITY)
    return elements


def _text(path: Path) -> str:
    if path.suffix.lower() != ".gz":
        return decode(path.read_bytes())
    files, chunks = LinkedFiles(path), []
    with gzip.open(path) as file:
        while chunk := file.read(2**24):
            files.count(len(chunk))
            chunks.append(chunk)
    return decode(b"".join(chunks))


def _names(text: str, dim: int) -> Names:
    return {
        (dim - _NAMES_BY_CODIMENSION.index(section[1]), int(number)): name.strip()
        for section in re.finditer(_SECTION.format("|".join(_NAMES_BY_CODIMENSION)), text, re.M)
        for number, name in re.findall(r"^[ \t]*(\d+)[ \t]+(\S.*)", section[0], re.M)
    }
