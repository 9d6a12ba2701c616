"""The further files and the arrays that a mesh file refers to, within the limit on its size."""

import math
from collections.abc import Iterable
from pathlib import Path

from fracctl.runtime.errors import InputError
from fracctl.runtime.size_limits import MAX_MESH_BYTES
from fracctl.runtime.text import decode

_MAX_DEPTH = 10
# Repeats are limited, since a few small files that include one another often can stand for any amount.
_MAX_REPEATS = 1000
_MAX_REPEATED_BYTES = 2**24


class LinkedFiles:
    """A mesh file and those that it names. Together they count against the limit."""

    def __init__(self, main: Path) -> None:
        self.main = main
        self._seen = {main.resolve()}
        self._bytes = main.stat().st_size
        self._repeats = self._repeated_bytes = 0

    def find(self, name: str, beside: Path | None = None) -> Path | None:
        """The ordinary file of this name, beside the file that names it or else beside the main one."""
        for folder in ((beside or self.main).parent, self.main.parent):
            for path in (folder / name, folder / name.replace("\\", "/")):
                if path.is_file():
                    return path
        return None

    def count(self, size: int) -> None:
        """Take note of so many bytes, before they are read or unpacked."""
        self._bytes += size
        if self._bytes > MAX_MESH_BYTES:
            raise InputError(f"its data are larger than the limit of {MAX_MESH_BYTES // 2**30} GiB")

    def count_array(self, shape: Iterable[int], itemsize: int) -> None:
        self.count(math.prod(shape) * itemsize)

    def include(self, name: str, chain: tuple[Path, ...]) -> tuple[Path, ...]:
        """Extend a chain of files that include one another by the one that the last names."""
        path = self.find(name, chain[-1])
        if path is None:
            raise InputError(f"it includes {name[:200]}, which is missing")
        if any(path.samefile(outer) for outer in chain) or len(chain) > _MAX_DEPTH:
            raise InputError(f"{path.name} includes itself, or lies more than {_MAX_DEPTH} includes deep")
        size = path.stat().st_size
        self.count(size)
        if path.resolve() in self._seen:
            self._repeats += 1
            self._repeated_bytes += size
        if self._repeats > _MAX_REPEATS or self._repeated_bytes > _MAX_REPEATED_BYTES:
            raise InputError(f"it includes the same files too often, such as {path.name}")
        self._seen.add(path.resolve())
        return (*chain, path)


def lines_of(path: Path) -> list[str]:
    with path.open("rb") as file:
        # Some of the system's files claim to be empty and never end.
        return decode(file.read(path.stat().st_size)).split("\n")
