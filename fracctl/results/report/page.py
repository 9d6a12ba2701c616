"""Putting the report together. Not collective."""

from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from fracctl.results.escaping import html_text
from fracctl.results.folder import FORMAT, LAYOUT, MARK, REPORT, SUMMARY, PathLike, as_path, write_file
from fracctl.results.plots import style
from fracctl.results.plots.layout import headline
from fracctl.results.report import tables
from fracctl.results.report.film import data_url, film, picture
from fracctl.results.saved import SavedResult, streamed
from fracctl.runtime.errors import InputError

_CAPTIONS = (
    "The bar marks where an actuator is needed. At every time, |u| ≤ w.",
    "Grey is material without an actuator. At every time, |u| ≤ w.",
    "The actuators inside the part; below, the largest w along each line of sight. At every time, |u| ≤ w.",
)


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


def render(saved: SavedResult, title: str) -> dict[str, bytes]:
    """The content of layout.png and report.html, by name."""
    summary, dimension = saved.summary, saved.cells.shape[1] - 1
    coordinates = 1 + int(np.flatnonzero(saved.points.any(axis=0)).max())
    figure = saved.plot_layout()
    layout = style.png(figure)
    count = len(summary["warnings"])
    page = Template(_asset("report.html")).substitute(
        mark=f"{MARK}, format {FORMAT}",
        style=_asset("report.css"),
        script=_asset("report.js"),
        title=html_text(title),
        status="converged" if summary["converged"] else "not converged",
        status_class="good" if summary["converged"] else "bad",
        alert=f'<a class="badge warn" href="#warnings">{count} warning{"s" * (count > 1)}</a>'
        if count
        else "",
        tiles=tables.tiles(summary),
        headline=headline(saved),
        layout=data_url("image/png", layout),
        layout_inches=f"{figure.get_figwidth():.2f}",
        caption=_CAPTIONS[dimension - 1],
        film=film(saved),
        actuators=tables.actuators(summary, dimension, coordinates),
        powers=picture(saved.plot_powers(), "power over time") if summary["actuators"] else "",
        convergence=picture(saved.plot_convergence(), "objective by iteration") if summary["history"] else "",
        run=tables.run(summary),
        warnings=tables.warnings(summary),
        case=tables.case(summary),
        versions=tables.versions(summary),
    )
    return {LAYOUT: layout, REPORT: page.encode()}


def _asset(name: str) -> str:
    return (files("fracctl.results.report") / name).read_text(encoding="utf-8")
