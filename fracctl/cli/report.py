"""`fracctl report`."""

from pathlib import Path

from fracctl.cli.console import say
from fracctl.cli.ranks import is_root


def report(folder: Path, /) -> None:
    """Write the report and the picture of a result folder again.

    Args:
        folder: What `fracctl solve` wrote.
    """
    if is_root():
        from fracctl.results.rendering import write_report

        say(f"wrote {write_report(folder)}")
