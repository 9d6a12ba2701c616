"""The commands, and how their arguments are read."""

import os
import re
import sys
from collections.abc import Callable, Sequence

from cyclopts import App, CycloptsError, Parameter

from fracctl import __version__
from fracctl.cli.init import init
from fracctl.cli.ranks import is_root, run_together
from fracctl.cli.report import report
from fracctl.cli.solve import solve
from fracctl.cli.sweep import sweep
from fracctl.runtime.errors import InputError

app = App(
    name="fracctl",
    help="Where to put actuators, and how to drive them.\n\nOn four ranks: mpirun -n 4 fracctl solve CASE",
    version=f"fracctl {__version__}",
    default_parameter=Parameter(negative=(), show_default=False),
    help_format="plaintext",
    result_action="return_value",
)
_COMMANDS: tuple[Callable[..., int | None], ...] = (init, solve, sweep, report)
for order, command in enumerate(_COMMANDS):
    app.command(command, sort_key=order)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the program and return its exit status."""
    words = _with_own_flags(sys.argv[1:] if arguments is None else arguments)
    _keep_signals_from_petsc()
    return run_together(lambda: _run(words))


def _keep_signals_from_petsc() -> None:
    """PETSc would answer a closed pipe, or an early SIGTERM, with a report of a crash."""
    if "petsc4py.PETSc" not in sys.modules:
        os.environ["PETSC_OPTIONS"] = f"{os.environ.get('PETSC_OPTIONS', '')} -no_signal_handler"


def _run(words: list[str]) -> int:
    try:
        command, bound, _ = app.parse_args(words, print_error=False, exit_on_error=False)
    except CycloptsError as error:
        raise InputError(f"{error} See fracctl --help.") from None
    if command in (app.help_print, app.version_print) and not is_root():
        return 0
    return command(*bound.args, **bound.kwargs) or 0


def _with_own_flags(words: Sequence[str]) -> list[str]:
    """Let one --set take several settings, without swallowing a file name that follows them."""
    flagged: list[str] = []
    for word in words:
        if flagged[-2:-1] == ["--set"] and re.match(r"\w+\.[^=/]+=", word):
            flagged.append("--set")
        flagged.append(word)
    return flagged
