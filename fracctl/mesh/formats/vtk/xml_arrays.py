"""The arrays of VTK's XML files: as text, in base64 or raw, in place or appended, and compressed or not."""

import binascii
import lzma
import re
import zlib
from collections.abc import Callable
from xml.etree import ElementTree

import numpy as np

from fracctl.mesh.formats.linked import LinkedFiles
from fracctl.runtime.errors import InputError

_CUT_OFF = "it is cut off or damaged: an array is shorter than it says"


class XmlFile:
    """The tree of a file, and the values of its arrays."""

    def __init__(self, data: bytes, files: LinkedFiles) -> None:
        self._files, self._appended, self._is_raw = files, memoryview(b""), False
        if opening := re.search(rb"<AppendedData([^<>]*)>\s*_", data):  # raw bytes are not XML
            self._appended, self._is_raw = memoryview(data)[opening.end() :], b"raw" in opening[1]
            data = data[: opening.start()] + b"</VTKFile>"
        try:
            self.root = ElementTree.fromstring(data.lstrip())
        except ElementTree.ParseError as error:
            raise InputError(f"it is cut off or is not a VTK file ({error})") from None
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._header = self._dtype(self.root.get("header_type", "UInt32"))

    def values(self, array: ElementTree.Element | None) -> np.ndarray:
        if array is None:
            raise InputError("it is damaged: an array of its points or cells is missing")
        dtype, storage = self._dtype(array.get("type", "")), array.get("format", "ascii")
        text = "".join([array.text or "", *(child.tail or "" for child in array)]).strip()
        if storage == "ascii":
            values = np.fromstring(text, sep=" ")
        elif storage == "appended":
            values = np.frombuffer(
                self._unpacked(self._appended[int(array.attrib["offset"]) :], self._is_raw), dtype
            )
        elif text:
            values = np.frombuffer(self._unpacked(memoryview("".join(text.split()).encode()), False), dtype)
        else:
            values = np.zeros(0)
        return values.astype(dtype.newbyteorder("="))

    def _dtype(self, name: str) -> np.dtype:
        return np.dtype(name.lower()).newbyteorder(">" if self._order == ">" else "<")

    def _unpacked(self, data: memoryview, is_raw: bool) -> bytes:
        def first(size: int) -> bytes:
            found = bytes(data[:size]) if is_raw else _from_base64(data, size)
            if len(found) < size:
                raise InputError(_CUT_OFF)
            return found

        width, compressor = self._header.itemsize, self.root.get("compressor")
        count = int(np.frombuffer(first(width), self._header)[0])
        if not compressor:
            self._files.count(count)
            return first(width + count)[width:]
        if compressor not in _DECOMPRESSORS:
            raise InputError(f"it is packed by {compressor}, which fracctl does not know; save it with zlib")
        _, full, last, *sizes = np.frombuffer(first((3 + count) * width), self._header).tolist()
        self._files.count(max(count - 1, 0) * full + (last or full))
        packed = memoryview(first((3 + count) * width + sum(sizes)))[(3 + count) * width :]
        wanted = [*[full] * (count - 1), last or full]
        return b"".join(
            _DECOMPRESSORS[compressor](bytes(packed[end - size : end]), max(length, 1))
            for end, size, length in zip(np.cumsum(sizes), sizes, wanted, strict=False)
        )


def _from_base64(text: memoryview, size: int) -> bytes:
    """The first bytes of a text whose header and data may be encoded, and so padded, each by itself."""
    parts = re.findall(rb"[A-Za-z0-9+/]+=*", text[: 4 * (size // 3 + 3)])
    return b"".join(binascii.a2b_base64(part[: len(part) // 4 * 4]) for part in parts)[:size]


def _from_lz4(data: bytes, size: int) -> bytes:
    """An LZ4 block alternates between literal bytes and copies of earlier output."""
    output, position = bytearray(), 0

    def extended(length: int) -> int:
        nonlocal position
        more = length == 15
        while more:
            length, more, position = length + data[position], data[position] == 255, position + 1
        return length

    while position < len(data) and len(output) < size:
        token, position = data[position], position + 1
        length = extended(token >> 4)
        output += data[position : position + length]
        position += length + 2
        if position <= len(data):
            back = int.from_bytes(data[position - 2 : position], "little")
            length = min(extended(token & 15) + 4, size)
            pattern = output[-back:] if back < length else output[len(output) - back :][:length]
            output += (pattern * (length // len(pattern) + 1))[:length]
    return bytes(output)


_DECOMPRESSORS: dict[str, Callable[[bytes, int], bytes]] = {
    "vtkZLibDataCompressor": lambda data, size: zlib.decompressobj().decompress(data, size),
    "vtkLZMADataCompressor": lambda data, size: lzma.LZMADecompressor().decompress(data, size),
    "vtkLZ4DataCompressor": _from_lz4,
}
