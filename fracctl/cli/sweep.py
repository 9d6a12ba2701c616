"""`fracctl sweep`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from fracctl.cli.ranks import world
from fracctl.cli.solve import Settings


def sweep(
    case: Path,
    /,
    *values: Annotated[str, Parameter(name="KEY=VALUES")],
    out: Path | None = None,
    settings: Settings = (),
    cold: bool = False,
    quiet: bool = False,
) -> int:
    """Solve a case for several values of one key, and compare the results in a table and a plot.

    Exit status: 0 all converged, 2 bad input, 3 some did not converge.

    Args:
        case: The case file.
        values: Any key and its values: cost.gamma=1,2,5, or a range FIRST:LAST:COUNT, as in cost.p=0.2:1:5 or
            cost.gamma=0.1:10:5:log.
        out: The folder for sweep.csv, sweep.png and a result for each value; out/NAME-sweep for NAME.toml.
        settings: Change another key for all runs, as in --set cost.p=0.5. May be repeated.
        cold: Start each run afresh, not from the result before it.
        quiet: Print only warnings and errors.
    """
    comm = world()
    from fracctl.case.sweep import read_sweep
    from fracctl.cli.threads import shared_cores
    from fracctl.runtime.parallel import on_root

    checked = on_root(comm, lambda: read_sweep(case, values, settings))
    with shared_cores(comm):
        from fracctl.cli.sweeping import run_sweep

        return run_sweep(checked, out or Path("out", f"{case.stem}-sweep"), comm, cold=cold, quiet=quiet)
