"""`fracctl init`."""

import os
import shlex
from pathlib import Path

from fracctl.cli.console import say, warn
from fracctl.cli.ranks import is_root
from fracctl.design.options import MOST_ZONES
from fracctl.runtime.errors import InputError
from fracctl.runtime.options import Count


def init(
    *files: Path, mesh: Path | None = None, scale: float | None = None, zones: int | None = None
) -> None:
    """Write a commented case that runs.

    Args:
        files: The case to write (case.toml if no name ends in .toml), and a mesh file if you have one.
        mesh: A mesh, or a STEP, IGES or BREP file. The case is fitted to its size, and lists its groups.
        scale: The mesh's unit in metres: 0.001 for millimetres, as STEP and IGES have by default; else 1.
        zones: Ask for a design of at most so many heaters that can be built, in place of the sparse solve.
    """
    cases = [file for file in files if file.suffix.lower() in (".toml", "")]
    meshes = [file for file in (*files, mesh) if file is not None and file not in cases]
    if len(cases) > 1 or len(meshes) > 1:
        raise InputError("init takes one case, whose name ends in .toml, and one mesh")
    if scale is not None and not meshes:
        raise InputError("--scale needs a mesh")
    if zones is not None:
        Count(at_most=MOST_ZONES).check("--zones", zones)
    if is_root():
        path = cases[0] if cases else Path("case.toml")
        _write_case(path if path.suffix else path / "case.toml", meshes[0] if meshes else None, scale, zones)


def _write_case(path: Path, mesh: Path | None, scale: float | None, zones: int | None) -> None:
    from fracctl.case.template import SQUARE, template

    if path.exists():
        raise InputError(f"{path} exists already; name another case, as in: fracctl init other.toml")
    notices: list[str] = []
    outline = SQUARE
    if mesh is not None:
        from fracctl.case.mesh_outline import outline_of

        name = Path(os.path.relpath(mesh.parent.resolve() / mesh.name, path.parent.resolve())).as_posix()
        outline, notices = outline_of(mesh, name, scale)
    can_be_designed = outline.dim < 3 or outline.face
    if zones and not can_be_designed:
        raise InputError(
            "--zones needs a flat side for the heaters, and this part has none on its bounding box. Run init "
            "without it, name a flat face in actuators.on, and replace [cost] and [space] by a [design]"
        )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(template(outline, zones))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    for notice in notices:
        warn(notice)
    say(f"wrote {path}; now run: fracctl solve {shlex.quote(str(path))}")
    if mesh is not None and can_be_designed and not zones:
        say("It finds where power is needed. For heaters that can be built, give init --zones 4.")
