"""The files that a case names."""

from pathlib import Path

from fracctl.case.values import shown
from fracctl.runtime.errors import InputError
from fracctl.runtime.text import suggestion


def located(folder: Path, name: str) -> Path:
    """Where the file that a case in `folder` names is."""
    return Path.home() / name[2:] if name.startswith("~/") else folder / name


def existing(folder: Path, name: str) -> str:
    """The spelling of `name` under which there is a file; the case may have been written on Windows."""
    for spelling in (name, name.strip().replace("\\", "/")):
        if _is_file(located(folder, spelling)):
            return spelling
    if not name.isprintable():
        raise InputError(f"there is no file {shown(name)}; write / between folders, not \\")
    path = located(folder, name)
    raise InputError(f"there is no file {path}{_neighbour(path)}; paths start from the case file's folder")


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _neighbour(path: Path) -> str:
    try:
        return suggestion(
            path.name, (entry.name for entry in path.parent.iterdir() if entry.suffix != ".toml")
        )
    except OSError:
        return ""
