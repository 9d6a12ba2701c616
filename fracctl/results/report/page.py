"""Putting the report together. Not collective."""

from importlib.resources import files
from string import Template
from typing import Any, NamedTuple

import numpy as np

from fracctl.results.escaping import html_text
from fracctl.results.folder import FORMAT, LAYOUT, MARK, REPORT
from fracctl.results.plots import style
from fracctl.results.plots.layout import headline
from fracctl.results.report import tables
from fracctl.results.report.film import data_url, film, picture
from fracctl.results.saved import SavedResult
from fracctl.results.wording import Statement, outcome

# By the dimensions of the part and of the control.
_CAPTIONS = {
    (1, 1): "The bar marks where an actuator is needed.",
    (2, 2): "Grey is material without an actuator.",
    (3, 3): "The actuators inside the part; below, the largest w along each line of sight.",
    (2, 1): "The band marks the edges that may carry actuators, and is white where none is needed.",
    (3, 2): "The part is drawn as glass. On the faces for actuators, grey is where none is needed.",
}


class Section(NamedTuple):
    """A part of the page. Its `body` is HTML."""

    anchor: str
    title: str
    body: str


def render_sparse(saved: SavedResult, title: str) -> dict[str, bytes]:
    """The content of layout.png and report.html, by name."""
    figure = saved.plot_layout()
    layout = style.png(figure)
    sections = [
        layout_section(saved, layout, figure.get_figwidth()),
        fields_section(saved),
        actuators_section(saved),
        convergence_section(saved),
        *closing_sections(saved.summary),
    ]
    return {LAYOUT: layout, REPORT: page(title, saved.summary, outcome(saved.summary), sections)}


def page(
    title: str,
    summary: dict[str, Any],
    lead: list[Statement],
    sections: list[Section],
    *,
    status: tuple[str, bool] | None = None,
) -> bytes:
    """A whole report, which opens with the `lead` figures. `status` is a verdict, and whether it is good."""
    verdict, is_good = status or (("converged", True) if summary["converged"] else ("not converged", False))
    count = len(summary["warnings"])
    alert = f'<a class="badge warn" href="#warnings">{count} warning{"s" * (count > 1)}</a>'
    text = Template(_asset("report.html")).substitute(
        mark=f"{MARK}, format {FORMAT}",
        style=_asset("report.css"),
        script="" if summary.get("steady") else _asset("report.js"),
        title=html_text(title),
        status=verdict,
        status_class="good" if is_good else "bad",
        alert=alert if count else "",
        links="\n".join(f'<a href="#{s.anchor}">{s.title}</a>' for s in sections),
        outcome=tables.tiles(lead),
        sections="\n".join(
            f'<section id="{s.anchor}"><h2>{s.title}</h2>\n{s.body}\n</section>' for s in sections
        ),
        versions=tables.versions(summary),
    )
    return text.encode()


def layout_section(saved: SavedResult, png: bytes, inches: float) -> Section:
    image = f'<img alt="{headline(saved)}" src="{data_url("image/png", png)}">'
    caption = _CAPTIONS[saved.part.dimension, saved.mesh.dimension]
    caption += " Everywhere, |u| ≤ w." if saved.steady else " At every time, |u| ≤ w."
    body = f"""<figure style="--inches:{inches:.2f}">{image}</figure>
        <p class="note centred">{caption}</p>
        <dl class="tiles">{tables.tiles(tables.layout_figures(saved.summary))}</dl>"""
    return Section("layout", "Layout", body)


def fields_section(saved: SavedResult) -> Section:
    if saved.steady:
        return Section("fields", "Fields", film(saved))
    error = picture(saved.plot_error(), "error over time") if saved.errors else ""
    return Section("over-time", "Over time", error + film(saved))


def actuators_section(saved: SavedResult) -> Section:
    power = f"Its power is ∫ {'|u|' if saved.u.ndim == 3 else 'u'} dx over the piece (see actuators.csv)"
    note = (
        f"numbered by falling power.<br>{power}."
        if saved.steady
        else f"numbered by falling energy.<br>{power}, and its energy is ∬ |u| dx dt."
    )
    coordinates = 1 + int(np.flatnonzero(saved.part.points.any(axis=0)).max())
    body = f"""<p class="note">Each connected piece of the layout is one actuator, {note}</p>
        {tables.actuators(saved.summary, coordinates)}"""
    if saved.summary.get("uniform"):
        body += """<p class="note">The density varies within each actuator. “If uniform”, at the top, is the
            error when each has one density throughout, and the best signal within the limits.</p>"""
    if len(saved.summary["actuators"]) > saved.steady:
        body += picture(saved.plot_powers(), "the actuators' powers")
    return Section("actuators", "Actuators", body)


def convergence_section(saved: SavedResult) -> Section:
    curves = picture(saved.plot_convergence(), "objective by iteration") if saved.summary["history"] else ""
    return Section(
        "convergence", "Convergence", f'{curves}<div class="cards">{tables.run(saved.summary)}</div>'
    )


def closing_sections(summary: dict[str, Any]) -> list[Section]:
    return [
        Section("warnings", "Warnings", tables.warnings(summary)),
        Section("case", "Case", f'<div class="cards">{tables.case(summary)}</div>'),
    ]


def _asset(name: str) -> str:
    return (files("fracctl.results.report") / name).read_text(encoding="utf-8")
