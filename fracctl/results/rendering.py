"""layout.png and report.html, for a sparse result or a design. Not collective."""

from pathlib import Path

from fracctl.results.designs.sections import render_design
from fracctl.results.folder import REPORT, SUMMARY, PathLike, as_path, write_file
from fracctl.results.report.page import render_sparse
from fracctl.results.saved import SavedResult, streamed
from fracctl.runtime.errors import InputError


def render(saved: SavedResult, title: str) -> dict[str, bytes]:
    """The content of both files, by name."""
    return (render_design if "design" in saved.summary else render_sparse)(saved, title)


def write_report(folder: PathLike) -> Path:
    """Draw layout.png and report.html again from a result folder, and return the report's path."""
    folder = as_path(folder)
    with streamed(folder) as saved:
        try:
            pages = render(saved, folder.resolve().name)
        except KeyError as error:
            raise InputError(f"cannot read {folder / SUMMARY}: it is damaged ({error} is missing)") from error
    for name, data in pages.items():
        write_file(folder / name, data)
    return folder / REPORT
