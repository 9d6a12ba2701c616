"""The report of a design. Not collective."""

from typing import Any

from fracctl.results.designs.figures import rivals_figure
from fracctl.results.designs.plan import Plan
from fracctl.results.designs.ratings import ratings
from fracctl.results.designs.statements import headline, main_figures
from fracctl.results.escaping import html_text
from fracctl.results.folder import DXF, LAYOUT, REPORT, SCHEDULE, SVG, ZONES
from fracctl.results.plots import style
from fracctl.results.report import tables
from fracctl.results.report.film import data_url, picture
from fracctl.results.report.page import Section, closing_sections, fields_section, page
from fracctl.results.saved import SavedResult
from fracctl.results.units import Units


def render_design(saved: SavedResult, title: str) -> dict[str, bytes]:
    """The content of layout.png and report.html, by name."""
    summary, figure = saved.summary, saved.plot_layout()
    layout = style.png(figure)
    sections = [
        _drawing_section(summary, layout, figure.get_figwidth()),
        _zones_section(saved),
        _rivals_section(saved),
        _check_section(summary),
        fields_section(saved),
        _search_section(saved),
        *closing_sections(summary),
    ]
    report = page(title, summary, main_figures(summary), sections, status=_status(summary))
    return {LAYOUT: layout, REPORT: report}


def _status(summary: dict[str, Any]) -> tuple[str, bool]:
    if summary["design"]["shortfalls"]:
        return "specification not met", False
    if not summary["converged"]:
        return "search stopped early", False
    return "specification met" if "met" in summary["design"] else "design finished", True


def _drawing_section(summary: dict[str, Any], png: bytes, inches: float) -> Section:
    plan = Plan.of(summary)
    shortfalls = "".join(f"<li>{html_text(text)}</li>" for text in summary["design"]["shortfalls"])
    image = f'<img alt="{html_text(headline(summary))}" src="{data_url("image/png", png)}">'
    unit = (
        "in mm" if plan.unit else "without a unit, since the objective has no temperature_unit to declare SI"
    )
    body = f"""<ul class="warnings unmet">{shortfalls}</ul>
        <figure style="--inches:{inches:.2f}">{image}</figure>
        <p class="note centred">{html_text(plan.view)}<br>{_link(DXF)} and {_link(SVG)} hold these outlines,
        {unit}.</p>"""
    return Section("drawing", "Drawing", body)


def _zones_section(saved: SavedResult) -> Section:
    summary, units = saved.summary, Units(saved.summary)
    zones = summary["design"]["zones"]
    if not zones:
        return Section("zones", "Zones", '<p class="note">There are none.</p>')
    columns = {
        "Zone": [zone["number"] for zone in zones],
        "Channel": [zone["channel"] for zone in zones],
        **{
            units.label(c.heading.capitalize(), c.quantity): [*map(_bare, c.values)] for c in ratings(summary)
        },
    }
    between = "" if saved.steady else ", and is linear between the times"
    body = f"""<p class="note">Each zone's density is uniform{between}.
        {_link(ZONES)} holds this table, and {_link(SCHEDULE)} the powers and the channels' signals.</p>
        {tables.listing(columns)}"""
    return Section(
        "zones", "Zones", body + ("" if saved.steady else picture(saved.plot_powers(), "schedule"))
    )


def _rivals_section(saved: SavedResult) -> Section:
    summary, design = saved.summary, saved.summary["design"]
    sparse = design["sparse"]
    rows = {
        "This design, as built": _as_built(summary),
        "The even layout of the same count and area, as built": design["even"],
        f"The sparse solve, on {100 * sparse['coverage']:.3g} %" if sparse else "": sparse,
        "A free density wherever it is allowed": design["free"],
    }
    note = (
        "The even layout has its best signals. The sparse solve shows where power is needed, and gives the "
        "search its starts; its density varies from point to point, so it cannot be built. "
        "Nor can the free density, whose f no design can beat. The sparse solve's figures alone are those of "
        "the case's own mesh."
    )
    body = picture(rivals_figure(saved), "the design and its rivals") + _errors("Layout", rows, summary)
    return Section("comparison", "Comparison", f'{body}<p class="note">{note}</p>')


def _check_section(summary: dict[str, Any]) -> Section:
    check = summary["design"]["check"]
    rows = {
        "The check, whose figures are reported": _as_built(summary),
        "The optimiser's own, on the case's mesh": {
            "error": check["own_error"],
            "objective": check["own_objective"],
        },
    }
    note = f"{html_text(check['description'])} The fields below are on the case's own mesh and times."
    return Section("check", "Check", f'<p class="note">{note}</p>{_errors("Simulation", rows, summary)}')


def _search_section(saved: SavedResult) -> Section:
    summary, design = saved.summary, saved.summary["design"]
    binding = html_text(", ".join(design["binding"]) or "none")
    body = f'<p class="note">The limits that bind, the most telling first: {binding}.</p>'
    if len({record["zones"] for record in summary["history"]}) > 1:
        body += picture(saved.plot_convergence(), "f by the number of zones")
    sparse = design["sparse"] or {}
    cards = {
        "Work": {
            "values of f": summary["evaluations"]["value"],
            "gradients of f": summary["evaluations"]["gradient"],
            **{f"seconds, {name}": _bare(time, 3) for name, time in summary["seconds"].items()},
        },
        "Mesh": summary["mesh"],
        "Faces": summary.get("faces", {}),
        "Weights of the sparse solve": {table: sparse.get(table) for table in ("cost", "space")},
    }
    return Section("search", "Search", f'{body}<div class="cards">{tables.cards(cards)}</div>')


def _as_built(summary: dict[str, Any]) -> dict[str, Any]:
    return {"error": summary["design"]["error"], "objective": summary["objective"]}


def _errors(heading: str, rows: dict[str, Any], summary: dict[str, Any]) -> str:
    """A table of the rows that are not None."""
    rows, units = {name: row for name, row in rows.items() if row}, Units(summary)
    columns: dict[str, list[Any]] = {heading: [*rows]}
    if summary["error"]:
        for key, name in (("rms", "Rms error"), ("worst", "Worst error"), ("spread", "Spread")):
            values = [_bare(row["error"][key], 3) if row["error"] else "" for row in rows.values()]
            columns[units.label(name, "error")] = values
    return tables.listing(columns | {"f": [_bare(row["objective"], 5) for row in rows.values()]})


def _bare(value: float | None, digits: int = 4) -> str:
    return Units({}).amount(value, "", digits)


def _link(name: str) -> str:
    return f'<a href="{name}">{name}</a>'
