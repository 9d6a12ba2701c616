"""Calling meshio's readers so that they neither print, nor end the process, nor hang, nor lose cells."""

import io
import re
import warnings
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from pathlib import Path
from shutil import copyfile
from tempfile import TemporaryDirectory
from typing import Any

import meshio

import fracctl.runtime.h5  # noqa: F401  (meshio's own import of h5py would fail beside PETSc)
from fracctl.mesh.formats.blind_spots import conversion, dolfin_functions
from fracctl.runtime.errors import InputError

# These wait for ever for the rest of a file that is cut off.
_WAITING_FOR_BYTES = ("ansys", "mdpa", "ply")
_WAITING_FOR_TEXT = ("off", "tecplot")
# The first has no reader; that of the second takes exponential time on a damaged file.
_LEFT_OUT = ("svg", "wkt")
# The warnings that do not mean lost cells.
_HARMLESS = re.compile(
    r"Zone specification|Unknown (index|geomtype|entry)|The file contains tag data"
    r"|Meshio doesn't know keyword|meshio doesn't know Gmf(?![A-Za-z]+[PQ]\d|Poly)"
)


class _EndingFile(io.FileIO):
    _reads_past_end = 0

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        self._reads_past_end += not count
        if self._reads_past_end > 100:
            raise InputError("it is cut off")
        return count


def format_of(path: Path) -> str:
    """meshio's name for the format that a file's extension stands for."""
    known = meshio.extension_to_filetypes | {".cas": ["ansys"]}
    name, *_ = known.get("".join(path.suffixes[-2:]).lower()) or known.get(path.suffix.lower()) or [None]
    if name is None or name in _LEFT_OUT:
        raise InputError(
            f"its extension {path.suffix!r} is not one of .msh, .xdmf, .vtu, .inp, .med, .e or the like. "
            f"{conversion('')}"
        )
    return name


def open_with_meshio(source: Path | io.StringIO, name: str) -> meshio.Mesh:
    """Read a file in this format, unless meshio warns that it skipped what may be cells."""
    said = io.StringIO()
    try:
        with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
            stack.enter_context(redirect_stdout(said))
            stack.enter_context(redirect_stderr(said))
            opened = _opened(source, name, stack) if isinstance(source, Path) else source
            mesh = getattr(meshio, name.removesuffix("-xml")).read(opened)
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(
            f"its format needs the Python package {error.name}, which is not installed"
        ) from None
    except Exception as error:  # meshio raises errors of any kind, for sound files too
        raise InputError(
            f"meshio cannot read it as {name} ({str(error)[:200] or type(error).__name__}). If the file is "
            f"complete, it uses a part of the format that meshio does not know. {conversion(name)}"
        ) from None
    for warning in " ".join(re.sub(r"\x1b\[[\d;]*m", "", said.getvalue()).split()).split("Warning: ")[1:]:
        if not _HARMLESS.match(warning):
            raise InputError(f"meshio reads only a part of it ({warning.strip()[:200]}). {conversion(name)}")
    return mesh


def _without_foreign_data(path: Path, stack: ExitStack) -> str:
    """meshio takes every NAME_*.xml beside a DOLFIN mesh for cell data, so it sees only those that are."""
    folder = Path(stack.enter_context(TemporaryDirectory()))
    copyfile(path, folder / "mesh.xml")  # it would follow a link back
    for other in dolfin_functions(path)[0]:
        copyfile(other, folder / f"mesh{other.name.removeprefix(path.stem)}")
    return str(folder / "mesh.xml")


def _opened(path: Path, name: str, stack: ExitStack) -> Any:
    if name == "dolfin-xml":
        return _without_foreign_data(path, stack)
    if name == "tetgen":
        for part in (path.with_suffix(".node"), path.with_suffix(".ele")):
            if not part.is_file() or not re.search(rb"^[ \t]*\d", part.read_bytes(), re.MULTILINE):
                raise InputError(f"{part.name} is missing or cut off")
    if name not in _WAITING_FOR_BYTES + _WAITING_FOR_TEXT:
        return str(path)
    file = stack.enter_context(io.BufferedReader(_EndingFile(path)))
    return io.TextIOWrapper(file, "utf-8-sig", "replace") if name in _WAITING_FOR_TEXT else file
