"""The files of a result folder, and replacing them so that a failure never leaves a mixture.

A new result is written to a hidden folder. One rename marks that as ready, and its files then move into
place. Until the rename the earlier result is untouched; after it, readers prefer the files still waiting.
Nothing here is collective.
"""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fracctl.runtime.errors import FracctlError, InputError

FORMAT = 1

SUMMARY = "summary.json"
SOLUTION = "solution.h5"
XDMF = "solution.xdmf"
POWERS = "actuators.csv"
LAYOUT = "layout.png"
REPORT = "report.html"
CHECKPOINT = "checkpoint.h5"
_NAMES = (SUMMARY, SOLUTION, XDMF, POWERS, LAYOUT, REPORT, CHECKPOINT)

DXF = "layout.dxf"
SVG = "layout.svg"
ZONES = "zones.csv"
SCHEDULE = "schedule.csv"
# Only a design has these, so beside any other result they may be the user's own.
DESIGN_NAMES = (DXF, SVG, ZONES, SCHEDULE)

# Near the start of every file but the tables, to tell ours from others of the same name.
MARK = "written by fracctl"
_HEADINGS = {
    ZONES: re.compile(rb"zone,channel,(area|length)[^,]*,peak power[^,]*,peak density"),
    SCHEDULE: re.compile(rb"time( \(s\))?(\r\n|,zone 1 power)"),
}

_WRITING = ".fracctl-writing"
_READY = ".fracctl-ready"

type PathLike = str | os.PathLike[str]


def as_path(path: PathLike, name: str = "folder") -> Path:
    """A user's name for a folder or a file."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{name} must be a path, not {path!r}")
    return Path(path)


def check_format(version: object, path: Path) -> None:
    """Refuse a file that this version of fracctl cannot be sure to understand."""
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise InputError(f"{path} is not a file of fracctl: it has no format version")
    if version > FORMAT:
        raise InputError(
            f"{path} has format {version}, from a newer version of fracctl; "
            f"this one reads up to format {FORMAT}. Upgrade fracctl to read it."
        )


def claim(folder: Path, more: Iterable[str] = ()) -> None:
    """Create the folder, and make sure that a result can be written there and destroys nothing foreign.

    `more` names the files that it has beside the usual ones.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _move_into_place(folder)
        taken = [folder / name for name in _NAMES if (folder / name).exists()]
        foreign = [path for path in taken if path.is_dir()] if any(map(is_ours, taken)) else taken
        foreign += [path for name in more if (path := folder / name).exists() and not is_ours(path)]
        if foreign:
            raise InputError(
                f"{foreign[0]} was not written by fracctl, and the result would replace it. "
                "Move it, or choose another folder."
            )
        with staging(folder) as stage:
            (stage / SUMMARY).write_text(MARK)
    except FileExistsError:
        raise InputError(f"cannot write results to {folder}: it is a file, not a folder") from None
    except OSError as error:
        raise InputError(f"cannot write results to {folder}: {error.strerror or error}") from None


def is_ours(path: Path) -> bool:
    """Whether fracctl wrote this file."""
    try:
        with path.open("rb") as file:
            start = file.read(4096)
    except OSError:
        return False
    return bool(_HEADINGS[path.name].match(start)) if path.name in _HEADINGS else MARK.encode() in start


def current(folder: Path, name: str) -> Path:
    """Where a file of the folder's newest whole result is."""
    waiting = folder / _READY / name
    return waiting if waiting.exists() else folder / name


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """An empty hidden folder for new files. Unless it is given to `publish`, it is discarded."""
    stage = folder / _WRITING
    shutil.rmtree(stage, ignore_errors=True)
    stage.mkdir()
    try:
        yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def publish(stage: Path) -> None:
    """Replace a folder's files with all those of its stage."""
    folder = stage.parent
    _move_into_place(folder)
    for path in stage.iterdir():
        _flush(path)
    stage.rename(folder / _READY)
    _move_into_place(folder)


def remove_others(folder: Path, kept: set[str]) -> None:
    """Remove our files that the newest result does not have, since they show an earlier one."""
    for name in {*_NAMES, *DESIGN_NAMES} - kept - {CHECKPOINT}:
        if is_ours(folder / name):
            (folder / name).unlink()


def write_file(path: Path, data: bytes) -> None:
    """Replace one file, or leave it as it was."""
    with writing_to(path), replacing(path) as temporary:
        temporary.write_bytes(data)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path, whose file takes the place of `path` when the block succeeds."""
    temporary = path.with_name(f".fracctl-new-{path.name}")
    try:
        yield temporary
        _flush(temporary)
        temporary.replace(path)
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Explain a failure to write."""
    try:
        yield
    except OSError as error:
        reason = error.strerror or error
        raise FracctlError(f"cannot write {path}: {reason}. What was stored before is unchanged.") from error


def _move_into_place(folder: Path) -> None:
    ready = folder / _READY
    if not ready.is_dir():
        return
    # The summary goes last, so whoever watches for it finds the other files in place.
    for path in sorted(ready.iterdir(), key=lambda path: path.name == SUMMARY):
        path.replace(folder / path.name)
    ready.rmdir()


def _flush(path: Path) -> None:
    """Network file systems may report a full disk only now."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())
