"""What the text of a CAD file tells: its format, whether it is whole, and its unit of length."""

import codecs
import re
from pathlib import PurePath

from fracctl.runtime.errors import InputError
from fracctl.runtime.text import decode

_WITH_UNITS = (".step", ".stp", ".p21", ".iges", ".igs")
_SUFFIXES = (*_WITH_UNITS, ".brep", ".brp")
_IGES_UNITS = {1: "inch", 2: "mm", 4: "ft", 5: "mile", 6: "m", 7: "km", 8: "mil", 9: "µm", 10: "cm"}
_PREFIXES = {b"MILLI": "mm", b"CENTI": "cm", b"MICRO": "µm", b"$": "m"}


def is_cad(path: PurePath) -> bool:
    """Whether a file's name is that of a geometry, which has yet to be meshed."""
    return path.suffix.lower() in _SUFFIXES


def is_in_millimetres(path: PurePath) -> bool:
    """Whether such a file states its unit, from which OpenCASCADE converts to millimetres."""
    return path.suffix.lower() in _WITH_UNITS


def format_of(data: bytes) -> str:
    """The format by gmsh's name for it. OpenCASCADE would read what there is of a file that is cut off."""
    if data.startswith(codecs.BOM_UTF8):
        raise InputError("an editor has put a byte-order mark at its start; save it without")
    start, end = data[:4096], data[-4096:].rstrip(b"\0\x1a \t\r\n")
    if b"ISO-10303-21" in start:
        name, is_whole = "step", b"END-ISO-10303-21" in data
    elif b"CASCADE Topology" in start:
        name, is_whole = "brep", re.search(rb"\n\s*[-+ie]\d+ \d+$", end) is not None
    elif re.match(rb".{72}S[ 0]{6}1", start):
        name, is_whole = "iges", re.search(rb"T[ 0]{6}1$", end) is not None
    else:
        raise InputError("it is not the plain text of a STEP, IGES or BREP file; export it again")
    if not is_whole:
        raise InputError("it is cut off")
    # OpenCASCADE would pass over such a part if it could not read it.
    if part := re.search(rb"DOCUMENT_FILE\s*\(\s*'([^']{1,200}\.(?i:ste?p))'", data):
        raise InputError(f"it keeps parts in other files, such as {decode(part[1])!r}; export a single file")
    return name


def length_units(data: bytes, name: str) -> set[str]:
    """The units of a file in this format. An assembly may have several, and BREP has none."""
    if name == "step":
        return _step_units(data)
    if name == "iges":
        header = b"".join(re.findall(rb"^(.{72})G[ \d]{7}\r?$", data[:100_000], re.MULTILINE))
        # The unit's number and name follow the model's scale, and precede the count of line weights.
        found = re.search(rb", *(\d+) *, *(?:\d+H([A-Za-z]+))? *,[ \d]*,[ \d.EeDd+-]*, *1[35]H\d{6}", header)
        return {_IGES_UNITS.get(int(found[1])) or (found[2] or b"?").decode().lower()} if found else set()
    return set()


def _step_units(data: bytes) -> set[str]:
    assigned = re.findall(rb"GLOBAL_UNIT_ASSIGNED_CONTEXT\s*\(\s*\(([^)]*)\)", data)
    in_use = set(re.findall(rb"#\d+", b" ".join(assigned)))
    units = set()
    for found in re.finditer(rb"\bLENGTH_UNIT\s*\(", data):
        entity = data[data.rfind(b";", 0, found.start()) + 1 : data.find(b";", found.end())]
        if (label := re.search(rb"#\d+", entity)) and label[0] in in_use:
            if named := re.search(rb"CONVERSION_BASED_UNIT\s*\(\s*'(\w{1,20})", entity):
                units.add(re.sub("^millimet.*", "mm", named[1].decode().lower()))
            elif prefix := re.search(rb"SI_UNIT\s*\(\s*\.?(\w{1,20}|\$)", entity):
                units.add(_PREFIXES.get(prefix[1], f"{prefix[1].decode().lower()}metre"))
    return units
