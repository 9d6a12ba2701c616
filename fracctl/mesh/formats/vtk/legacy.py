"""VTK's legacy format, as text and in binary, in versions up to 5.1."""

import re
from urllib.parse import unquote

import numpy as np

from fracctl.mesh.formats.grids import Piece, check_counts, lattice, structured
from fracctl.mesh.formats.vtk.cells import POLY_DATA, CellList, unstructured
from fracctl.runtime.errors import InputError

_SIZES = {"char": 1, "short": 2, "int": 4, "long": 8, "long_long": 8, "vtkidtype": 4}
_TYPES = {
    "float": "f4",
    "double": "f8",
    "signed_char": "i1",
    **{name: f"i{size}" for name, size in _SIZES.items()},
    **{f"unsigned_{name}": f"u{size}" for name, size in _SIZES.items()},
    **{f"vtktype{sign}int{8 * n}": f"{sign or 'i'}{n}" for sign in ("", "u") for n in (1, 2, 4, 8)},
}
_LISTS = dict(zip(("VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS"), POLY_DATA.values(), strict=True))
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
_LINE = re.compile(rb"\s*([^\n]*)\n?")
_CUT_OFF = "it is cut off or damaged: an array is shorter than it says"


class _Stream:
    def __init__(self, data: bytes) -> None:
        *header, self._data = data.split(b"\n", 3)
        if len(header) < 3:
            raise InputError("it is cut off")
        self.is_binary, self._position = header[2].strip().upper() == b"BINARY", 0

    def words(self) -> list[str]:
        """The words of the next line that has any, or none at the end."""
        line = _LINE.match(self._data, self._position)
        assert line is not None
        self._position = line.end()
        return line[1].decode(errors="replace").split()

    def next_is(self, keyword: bytes) -> bool:
        return bool(re.compile(rb"\s*" + keyword, re.I).match(self._data, self._position))

    def array(self, count: int, kind: str) -> np.ndarray:
        if not 0 <= count <= 8 * (len(self._data) - self._position):
            raise InputError(_CUT_OFF)
        values = self._values(count, kind.lower())
        if self.next_is(b"METADATA"):  # it ends with an empty line
            end = re.compile(rb"\S[ \t\r]*\n[ \t\r]*\n").search(self._data, self._position)
            self._position = end.end() if end else len(self._data)
        return values

    def _values(self, count: int, kind: str) -> np.ndarray:
        if kind in ("string", "utf8_string"):
            self._skip_strings(count)
            return np.full(count, np.nan)
        if kind == "bit" and self.is_binary:
            return np.unpackbits(self._values(-(-count // 8), "unsigned_char"))[:count]
        dtype = np.dtype(">" + _TYPES["char" if kind == "bit" else kind])
        if self.is_binary:
            start, self._position = self._position, self._position + count * dtype.itemsize
            if self._position > len(self._data):
                raise InputError(_CUT_OFF)
            return np.frombuffer(self._data, dtype, count, start).astype(dtype.newbyteorder("="))
        numbers = re.compile(rb"(?:\s*+\S++){%d}+" % count).match(self._data, self._position)
        if numbers is None:
            raise InputError(_CUT_OFF)
        self._position = numbers.end()
        return np.fromstring(numbers[0], sep=" ").astype(dtype.newbyteorder("="))

    def _skip_strings(self, count: int) -> None:
        for _ in range(count):
            if self.is_binary:  # two bits tell the width of the length that they begin
                width = 8 >> (self._data[self._position] >> 6)
                length = int.from_bytes(self._data[self._position : self._position + width])
                self._position += width + length % 2 ** (8 * width - 2)
            else:
                self._position = self._data.index(b"\n", self._position) + 1


def read(data: bytes) -> tuple[list[Piece], dict[str, np.ndarray]]:
    """The grid, and the arrays that belong to it as a whole."""
    stream = _Stream(data)
    grid: dict[str, np.ndarray] = {}
    lists: dict[str, CellList] = {}
    arrays: dict[str, dict[str, np.ndarray]] = {"FIELD": {}, "CELL_DATA": {}, "POINT_DATA": {}}
    owner, count = "FIELD", 0
    while words := stream.words():
        keyword = words[0].upper()
        if keyword == "POINTS":
            grid[keyword] = stream.array(3 * int(words[1]), words[2]).reshape(-1, 3)
        elif keyword == "CELLS" or keyword in _LISTS:
            lists[keyword] = _cells(stream, int(words[1]), int(words[2]), _LISTS.get(keyword, 0))
        elif keyword in ("CELL_TYPES", "X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES"):
            grid[keyword] = stream.array(int(words[1]), [*words, "int"][2])
        elif keyword in ("DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO"):
            grid[keyword.replace("ASPECT_RATIO", "SPACING")] = np.array(words[1:4], dtype=float)
        elif keyword in ("CELL_DATA", "POINT_DATA"):
            owner, count = keyword, int(words[1])
        elif keyword != "DATASET":
            arrays[owner] |= _attribute(stream, words, count)
    piece = _piece(grid, lists)
    piece.cell_data = arrays["CELL_DATA"]
    return [piece], arrays["FIELD"]


def _cells(stream: _Stream, count: int, length: int, kind: int) -> CellList:
    if stream.next_is(b"OFFSETS"):
        offsets = stream.array(count, stream.words()[1]).astype(np.int64)
        nodes = stream.array(length, stream.words()[1])
        return np.full(len(offsets[1:]), kind), offsets[:-1], np.diff(offsets), nodes
    nodes = stream.array(length, "int")
    numbers, heads, position = memoryview(nodes), [], 0
    while position < length and numbers[position] >= 0:
        heads.append(position)
        position += numbers[position] + 1
    if position != length or len(heads) != count:
        raise InputError("it is damaged: its list of cells is not as long as it says")
    return np.full(count, kind), np.array(heads, dtype=np.int64) + 1, nodes[heads].astype(np.int64), nodes


def _attribute(stream: _Stream, words: list[str], count: int) -> dict[str, np.ndarray]:
    keyword, colour = words[0].upper(), "unsigned_char" if stream.is_binary else "float"
    if keyword == "FIELD":
        arrays = {}
        for _ in range(int(words[2])):
            if (entry := stream.words()) != ["NULL_ARRAY"]:
                name, width, rows, kind = entry
                values = stream.array(int(width) * int(rows), kind)
                arrays[unquote(name)] = values.reshape(int(rows), int(width))
        return arrays
    if keyword in ("LOOKUP_TABLE", "COLOR_SCALARS"):
        stream.array(int(words[2]) * (4 if keyword == "LOOKUP_TABLE" else count), colour)
        return {}
    if keyword == "SCALARS":
        width, kind = [*words, "1"][3], words[2]
        if stream.next_is(b"LOOKUP_TABLE"):
            stream.words()
    elif keyword == "TEXTURE_COORDINATES":
        width, kind = words[2:4]
    elif keyword in _COMPONENTS:
        width, kind = str(_COMPONENTS[keyword]), words[2]
    else:
        raise InputError(f"it is cut off or damaged: {words[0][:40]!r} is not one of VTK's keywords")
    return {unquote(words[1]): stream.array(count * int(width), kind).reshape(count, int(width))}


def _piece(grid: dict[str, np.ndarray], lists: dict[str, CellList]) -> Piece:
    if "DIMENSIONS" in grid:
        counts = [int(count) for count in grid["DIMENSIONS"]]
        check_counts(counts)
        if "POINTS" in grid:
            return structured(grid["POINTS"], counts)
        if "X_COORDINATES" in grid:
            return structured(lattice([grid[f"{axis}_COORDINATES"] for axis in "XYZ"]), counts)
        steps = lattice([np.arange(float(count)) for count in counts])
        return structured(grid.get("ORIGIN", 0) + grid.get("SPACING", 1) * steps, counts)
    if "POINTS" not in grid or ("CELLS" in lists and "CELL_TYPES" not in grid):
        raise InputError("it has no POINTS or no CELL_TYPES: it is cut off, or holds no grid")
    if "CELLS" in lists:
        return unstructured(grid["POINTS"], [(grid["CELL_TYPES"], *lists["CELLS"][1:])])
    return unstructured(grid["POINTS"], [lists[name] for name in _LISTS if name in lists])
