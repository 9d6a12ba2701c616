"""The tree of an XDMF file, with its references followed and its arrays read."""

import math
import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from fracctl.mesh.formats.linked import LinkedFiles
from fracctl.runtime.errors import InputError
from fracctl.runtime.h5 import h5py

_INCLUDE = re.compile(r"\{.*XInclude\}include")
_MAX_DEPTH = 10
_CONVERT = "Open it in ParaView and save it as .vtu"


def attribute(element: Element | None, *names: str) -> str:
    """The first of these attributes that is given, in lower case."""
    values = [element.get(name, "") for name in names] if element is not None else []
    return next(filter(None, values), "").strip().lower()


class Document:
    def __init__(self, path: Path) -> None:
        self._files = LinkedFiles(path)
        self.root = self._parsed((path,))

    def _parsed(self, chain: tuple[Path, ...]) -> Element:
        try:
            root = ElementTree.parse(chain[-1]).getroot()
        except ElementTree.ParseError as error:
            raise InputError(f"it is cut off or is not XML ({error})") from None
        for parent in list(root.iter()):
            if any(_INCLUDE.match(child.tag) and child.get("href") for child in parent):
                parent[:] = [found for child in parent for found in self._included(child, chain)]
        return root

    def _included(self, element: Element, chain: tuple[Path, ...]) -> list[Element]:
        if not _INCLUDE.match(element.tag) or not element.get("href"):
            return [element]
        root = self._parsed(self._files.include(element.attrib["href"], chain))
        return _pointed_at(root, element.get("xpointer", f"/{root.tag}"))

    def child(self, grid: Element, tag: str) -> Element | None:
        """A grid's topology or geometry, be it its own or another grid's."""
        found = grid.findall(tag) or [
            target
            for child in grid
            if _INCLUDE.match(child.tag)
            for target in _pointed_at(self.root, child.get("xpointer", ""))
            if target.tag == tag
        ]
        return self._referred(found[0]) if found else None

    def _referred(self, element: Element) -> Element:
        for _ in range(_MAX_DEPTH):
            if not (reference := element.get("Reference")):
                return element
            path = (element.text or "").strip() if reference.upper() == "XML" else reference
            if not (found := _pointed_at(self.root, path)):
                raise InputError(f"it refers to {path[:200]}, which it does not hold")
            element = found[0]
        raise InputError("its references run in a circle")

    def arrays(self, parent: Element | None) -> list[np.ndarray]:
        if parent is None or parent.find("DataItem") is None:
            raise InputError("it has an array that is missing")
        return [self._array(item, 0) for item in parent.findall("DataItem")]

    def _array(self, item: Element, depth: int) -> np.ndarray:
        item = self._referred(item)
        shape = [int(size) for size in item.get("Dimensions", "-1").split()]
        kind = attribute(item, "ItemType", "Type")
        if kind == "hyperslab" and depth < 3:
            slab, whole = (self._array(inner, depth + 1) for inner in item.findall("DataItem"))
            cuts = [slice(a, a + step * n, step) for a, step, n in slab.reshape(3, -1).T.astype(int)]
            return whole[tuple(cuts)].reshape(shape)
        if len(item):
            raise InputError(
                f"it has an array of the type {kind!r}, which fracctl does not compute. {_CONVERT}"
            )
        return self._stored(item, shape).reshape(shape)

    def _stored(self, item: Element, shape: list[int]) -> np.ndarray:
        text, storage = (item.text or "").strip(), attribute(item, "Format") or "xml"
        number = attribute(item, "NumberType", "DataType", "Type")
        letter = {"int": "i", "uint": "u", "char": "i", "uchar": "u", "short": "i"}.get(number, "f")
        if storage == "xml":
            return np.fromstring(text, sep=" ").astype(f"{letter}8")
        name, _, dataset = text.rpartition(":") if storage.startswith("h") else (text, "", "")
        if (path := self._files.find(name.strip())) is None:
            raise InputError(f"it keeps its arrays in {name}, which is not beside it")
        if storage.startswith("h"):
            with h5py.File(path, "r") as file:
                self._files.count_array(file[dataset].shape, file[dataset].dtype.itemsize)
                return file[dataset][()]
        if attribute(item, "Compression") not in ("", "raw"):
            raise InputError(f"it keeps its arrays in a compressed binary file. {_CONVERT}")
        size = item.get("Precision", {"char": "1", "uchar": "1", "short": "2"}.get(number, "4"))
        dtype = np.dtype({"big": ">", "little": "<"}.get(attribute(item, "Endian"), "=") + letter + size)
        count = min(math.prod(shape), path.stat().st_size // dtype.itemsize)
        self._files.count(count * dtype.itemsize if count >= 0 else path.stat().st_size)
        return np.fromfile(path, dtype, count, offset=int(item.get("Seek", 0)))


def _pointed_at(root: Element, pointer: str) -> list[Element]:
    """The elements that an XPath or XPointer names, in the forms that XDMF's writers use."""
    holder = Element("holder")
    holder.append(root)
    if steps := re.fullmatch(r"element\(((?:/\d+)+)\)", pointer):
        for step in steps[1].split("/")[1:]:
            holder = holder[int(step) - 1]
        return [holder]
    path = pointer[len("xpointer(") : -1] if pointer.startswith("xpointer(") else pointer
    # ElementTree knows no "or", as in *[self::Topology or self::Geometry].
    start, either, rest = path.partition("*[self::")
    paths = [start + tag for tag in re.findall(r"self::(\w+)", either + rest)] or [path]
    return [found for one in paths for found in holder.findall("./" + one.removeprefix("/"))]
