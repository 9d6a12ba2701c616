"""`fracctl solve`."""

import time
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from fracctl.cli.ranks import world

Settings = Annotated[tuple[str, ...], Parameter(name="--set", consume_multiple=False, json_list=False)]


def solve(
    case: Path,
    /,
    *,
    out: Path | None = None,
    settings: Settings = (),
    resume: bool = False,
    quiet: bool = False,
) -> int:
    """Solve a case and save the result.

    Exit status: 0 converged, 2 bad input, 3 not converged, or a design misses its specification
    (the best is saved).

    Args:
        case: The case file.
        out: The result folder; out/NAME for a case NAME.toml.
        settings: Change a key of the case, as in --set cost.gamma=5. May be repeated.
        resume: Go on from the checkpoint in the result folder.
        quiet: Print only warnings and errors.
    """
    started = time.perf_counter()
    comm = world()
    from fracctl.case.reading import read_case
    from fracctl.cli.threads import shared_cores
    from fracctl.runtime.parallel import on_root

    checked = on_root(comm, lambda: read_case(case, settings))
    with shared_cores(comm):
        from fracctl.cli.solving import solve_case

        return solve_case(
            checked, out or Path("out", case.stem), comm, resume=resume, quiet=quiet, started=started
        )
