"""`fracctl init`."""

import os
import shlex
from pathlib import Path

from fracctl.cli.console import say, warn
from fracctl.cli.ranks import is_root
from fracctl.runtime.errors import InputError


def init(*files: Path, mesh: Path | None = None, scale: float | None = None) -> None:
    """Write a commented case that runs.

    Args:
        files: The case to write (case.toml if no name ends in .toml), and a mesh file if you have one.
        mesh: A mesh, or a STEP, IGES or BREP file. The case is fitted to its size, and lists its groups.
        scale: The mesh's unit in metres: 0.001 for millimetres, as STEP and IGES have by default; else 1.
    """
    cases = [file for file in files if file.suffix.lower() in (".toml", "")]
    meshes = [file for file in (*files, mesh) if file is not None and file not in cases]
    if len(cases) > 1 or len(meshes) > 1:
        raise InputError("init takes one case, whose name ends in .toml, and one mesh")
    if scale is not None and not meshes:
        raise InputError("--scale needs a mesh")
    if is_root():
        path = cases[0] if cases else Path("case.toml")
        _write_case(path if path.suffix else path / "case.toml", meshes[0] if meshes else None, scale)


def _write_case(path: Path, mesh: Path | None, scale: float | None) -> None:
    from fracctl.case.template import SQUARE, template

    if path.exists():
        raise InputError(f"{path} exists already; name another case, as in: fracctl init other.toml")
    notices: list[str] = []
    outline = SQUARE
    if mesh is not None:
        from fracctl.case.mesh_outline import outline_of

        name = Path(os.path.relpath(mesh.parent.resolve() / mesh.name, path.parent.resolve())).as_posix()
        outline, notices = outline_of(mesh, name, scale)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(template(outline))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    for notice in notices:
        warn(notice)
    say(f"wrote {path}; now run: fracctl solve {shlex.quote(str(path))}")
