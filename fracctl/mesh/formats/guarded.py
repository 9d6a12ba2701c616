"""Calling meshio's readers so that they neither print, nor end the process, nor hang."""

import io
import re
import warnings
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import meshio

import fracctl.runtime.h5  # noqa: F401  (meshio's own import of h5py would fail beside PETSc)
from fracctl.runtime.errors import InputError

# These wait for ever for the rest of a file that is cut off.
_WAITING_FOR_BYTES = ("ansys", "mdpa", "ply")
_WAITING_FOR_TEXT = ("nastran", "off", "tecplot")
# The first has no reader; that of the second takes exponential time on a damaged file.
_LEFT_OUT = ("svg", "wkt")


class _EndingFile(io.FileIO):
    _reads_past_end = 0

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        self._reads_past_end += not count
        if self._reads_past_end > 100:
            raise InputError("it is cut off")
        return count


def open_with_meshio(path: Path) -> meshio.Mesh:
    """Read a file in the format that its extension names."""
    known = meshio.extension_to_filetypes
    name, *_ = known.get("".join(path.suffixes[-2:]).lower()) or known.get(path.suffix.lower()) or [None]
    if name is None or name in _LEFT_OUT:
        raise InputError(
            f"its extension {path.suffix!r} is not one of .msh, .xdmf, .inp, .vtu, .med or the like"
        )
    try:
        with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
            stack.enter_context(redirect_stdout(io.StringIO()))
            stack.enter_context(redirect_stderr(io.StringIO()))
            return getattr(meshio, name.removesuffix("-xml")).read(_source(path, name, stack))
    except ImportError as error:
        raise InputError(
            f"its format needs the Python package {error.name}, which is not installed"
        ) from None
    except meshio.ReadError as error:
        raise InputError(f"it is cut off, damaged or not in the {name} format. {error}".strip()) from None


def _source(path: Path, name: str, stack: ExitStack) -> Any:
    if name == "tetgen":
        for part in (path.with_suffix(".node"), path.with_suffix(".ele")):
            if not part.is_file() or not re.search(rb"^[ \t]*\d", part.read_bytes(), re.MULTILINE):
                raise InputError(f"{part.name} is missing or cut off")
    if name not in _WAITING_FOR_BYTES + _WAITING_FOR_TEXT:
        return str(path)
    file = stack.enter_context(io.BufferedReader(_EndingFile(path)))
    return io.TextIOWrapper(file, "utf-8-sig", "replace") if name in _WAITING_FOR_TEXT else file
