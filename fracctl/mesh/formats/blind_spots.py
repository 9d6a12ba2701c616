"""What meshio would skip or misread without a word. Each check refuses a file, or returns notices."""

import glob
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fracctl.mesh.serial.elements import LOST_PERIODICITY
from fracctl.runtime.errors import InputError
from fracctl.runtime.h5 import h5py

_CONVERSIONS = {
    "ansys": "Export it from Fluent as an Abaqus file, or open it in ParaView and save it as .vtu",
    "netgen": "Export it from Netgen in its 'Gmsh2 Format', as a .msh file",
    "dolfin-xml": "Write it from DOLFIN with XDMFFile",
    "cgns": "Open it in gmsh and save it as .msh",
    "medit": "Export it as .msh or .vtk from the program that made it",
    "tecplot": "Open it in ParaView, apply Merge Blocks, and save it as .vtu",
    "h5m": "Convert it to .vtk with MOAB's mbconvert",
    "mdpa": "Write it from Kratos as VTK or MED",
}


def conversion(name: str) -> str:
    """How to get from this format to one that is read whole."""
    return _CONVERSIONS.get(name, "Convert it to gmsh's .msh, or to XDMF, VTK, Abaqus, MED or Exodus")


def check_file(path: Path, name: str) -> list[str]:
    try:
        return _CHECKS[name](path) if name in _CHECKS else []
    except InputError as error:
        raise InputError(f"{error}. {conversion(name)}") from None


def _fluent(path: Path) -> list[str]:
    data = path.read_bytes()
    # A zone of cells: its number, its range and kind, the type of its cells, and whether a list follows.
    zones = re.findall(
        rb"\(\s*(?:[23]0)?12\s*\(\s*(\w+)\s+\w+\s+\w+\s+\w+\s*(\w*)\s*\)\s*(\(\s*[^\s)])?", data
    )
    listed = [bool(follows) and kind.strip(b"0") != b"" for zone, kind, follows in zones if zone.strip(b"0")]
    if not listed or not all(listed):
        raise InputError(
            "it is a Fluent mesh that gives its cells by their faces, which fracctl does not read"
        )
    notices = [LOST_PERIODICITY] if re.search(rb"^\((?:[23]0)?18\s*\(", data, re.M) else []
    return notices + ([_no_groups("Fluent zones")] if re.search(rb"^\((39|45)\s*\(", data, re.M) else [])


def _tecplot(path: Path) -> list[str]:
    if len(re.findall(rb"^[ \t]*ZONE\b", path.read_bytes(), re.I | re.M)) > 1:
        raise InputError("it has several zones, of which meshio reads only the first")
    return []


def _kratos(path: Path) -> list[str]:
    data = path.read_bytes()
    _, *blocks = re.split(rb"Begin Nodes[^\n]*", data)
    labels = re.findall(
        rb"^[ \t]*(\d+)", b"".join(block.partition(b"End Nodes")[0] for block in blocks), re.M
    )
    if len(blocks) > 1 or (np.array(labels, dtype=int) != np.arange(1, len(labels) + 1)).any():
        raise InputError(
            "its nodes are not numbered 1, 2, 3 and so on in one block, as meshio takes them to be"
        )
    if b"Begin Geometries" in data:
        raise InputError("it has Geometries, which meshio skips")
    # Unless a name holds a shape, meshio guesses it from the number of nodes.
    shaped = r"Line|Triangle|Quadrilateral|Tetrahedra|Hexahedra|Prism"
    for part, name in re.findall(r"Begin (Elements|Conditions) +(\w+)", data.decode(errors="replace")):
        is_guess_right = re.search(r"D[123]N?$|3D10N?$" + r"|3D[48]N?$" * (part == "Elements"), name)
        if not is_guess_right and not re.search(rf"({shaped})[23]D\d", name):
            raise InputError(f"meshio cannot tell the shape of its {name}")
    return [_no_groups("sub-model parts")] if b"Begin SubModelPart" in data else []


def _permas(path: Path) -> list[str]:
    data = path.read_bytes().upper()
    if len(re.findall(rb"^\$COOR", data, re.M)) > 1 or re.search(rb"^\$COOR[^\n]*(RSYS|CYL|SPH)", data, re.M):
        raise InputError("it has several blocks of coordinates, or a local system, which meshio ignores")
    if re.search(rb"^[ \t]+\$ELEMENT|^[ \t]*\$INCLUDE", data, re.M):
        raise InputError("it has includes or indented elements, which meshio skips")
    return [_no_groups("sets")] if re.search(rb"\$[NE]SET", data) else []


def _flac3d(path: Path) -> list[str]:
    if re.search(rb"^[ \t]*(ZONE|FACE)[ \t]+[A-Z]\d", path.read_bytes(), re.M):
        raise InputError("it spells out ZONE or FACE, and meshio skips such lines")
    return []


def _medit(path: Path) -> list[str]:
    if path.suffix.lower() != ".mesh":
        return []
    data = path.read_bytes()
    if b"MeshVersionFormatted" not in data:
        raise InputError("it is not a Medit mesh, though its extension says so")
    if curved := re.search(rb"^\s?([A-Z][a-z]+[PQ]\d)\b", data, re.M):
        raise InputError(f"it has cells of higher order ({curved[1].decode()}), which meshio does not read")
    return []


def _obj(path: Path) -> list[str]:
    if re.search(rb"^f[ \t][^\n#-]*-", path.read_bytes(), re.M):
        raise InputError("its faces count their nodes backwards, which meshio does not follow")
    return []


def _tetgen(path: Path) -> list[str]:
    return [_no_groups("faces in the .face file")] if path.with_suffix(".face").is_file() else []


def _cgns(path: Path) -> list[str]:
    if not h5py.is_hdf5(path):
        raise InputError("it is CGNS in the ADF layout, or not CGNS at all")
    with h5py.File(path, "r") as file:
        parts = [{key for key in file.get(name, ()) if key[0] != " "} for name in ("Base", "Base/Zone1")]
    if parts != [{"Zone1"}, {"GridCoordinates", "GridElements"}]:
        raise InputError(
            "it is CGNS, of which meshio reads only the single block of tetrahedra that it writes"
        )
    return []


def _moab(path: Path) -> list[str]:
    with h5py.File(path, "r") as file:
        if file["tstt/nodes/coordinates"].attrs.get("start_id", 1) != 1:
            raise InputError("its nodes are not numbered from 1, as meshio takes them to be")
        return [_no_groups("sets")] if "tstt/sets/list" in file else []


def dolfin_functions(path: Path) -> tuple[list[Path], list[Path]]:
    """The mesh functions beside a DOLFIN mesh: those on its cells, and the others."""
    dim = b"3" if b"tetrahedron" in _start(path) else b"2"
    on_cells: list[Path] = []
    others: list[Path] = []
    for other in sorted(path.parent.glob(f"{glob.escape(path.stem)}_*.xml")):
        if other.is_file() and (tag := re.search(rb"<mesh_function[^>]*>", _start(other))):
            (on_cells if re.search(rb"dim=.%s" % dim, tag[0]) else others).append(other)
    return on_cells, others


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(2048)


def _dolfin(path: Path) -> list[str]:
    data = path.read_bytes()
    if not re.search(rb"<mesh\s", data):
        raise InputError("it is XML, but holds no DOLFIN mesh")
    for plural, single in ((b"vertices", b"vertex"), (b"cells", b"(?:triangle|tetrahedron|interval)")):
        size = re.search(rb"<%s\s+size=.(\d+)" % plural, data)
        if not size or int(size[1]) != len(set(re.findall(rb"<%s\s[^>]*?index=.(\d+)" % single, data))):
            raise InputError(
                f"it is cut off or damaged: it does not have as many {plural.decode()} as it says"
            )
    notices = [_no_groups(f"markers in {other.name}") for other in dolfin_functions(path)[1]]
    return notices + ([_no_groups("domains")] if b"<mesh_value_collection" in data else [])


def _no_groups(what: str) -> str:
    return f"The mesh's {what} give no groups. To keep them, convert it to a format that is read whole."


_CHECKS: dict[str, Callable[[Path], list[str]]] = {
    "ansys": _fluent,
    "tecplot": _tecplot,
    "mdpa": _kratos,
    "permas": _permas,
    "flac3d": _flac3d,
    "medit": _medit,
    "obj": _obj,
    "tetgen": _tetgen,
    "cgns": _cgns,
    "h5m": _moab,
    "dolfin-xml": _dolfin,
}
