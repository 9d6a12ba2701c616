"""The report's figures in words and tables. All text from a summary is escaped here."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from fracctl.results.escaping import html_text
from fracctl.results.units import Units
from fracctl.results.wording import Statement, control_mesh

MOST_ROWS = 50
_LONGEST_TEXT = 2000


def tiles(statements: Iterable[Statement]) -> str:
    def tile(name: str, main: str, rest: str) -> str:
        lines = "".join(f"<small>{_cell(line)}</small>" for line in rest.split("; "))
        return f"<div><dt>{_cell(name.capitalize())}</dt><dd>{_cell(main)}{lines}</dd></div>"

    return "".join(tile(*statement) for statement in statements)


def layout_figures(summary: dict[str, Any]) -> list[Statement]:
    """The few numbers that a reader looks for next to the layout."""
    units, measure = Units(summary), control_mesh(summary)["measure"]
    coverage, zero = 1 - summary["zero_fraction"], summary["zero_control_objective"]
    peak = max((actuator["peak_amplitude"] for actuator in summary["actuators"]), default=0.0)
    stationarity = _text(summary["stationarity"], digits=2)
    return [
        Statement(
            "coverage",
            f"{100 * coverage:.3g} %",
            f"{coverage * measure:.4g} of {units.amount(measure, 'size', 4)}",
        ),
        Statement(
            "actuators",
            _text(len(summary["actuators"])),
            f"peak amplitude {units.amount(peak, 'density', 4)}",
        ),
        Statement("objective", _text(summary["objective"]), f"with no control: {_text(zero)}"),
        Statement("iterations", _text(summary["iterations"]), f"stationarity {stationarity}"),
    ]


def actuators(summary: dict[str, Any], coordinates: int) -> str:
    listed, mesh, units = summary["actuators"][:MOST_ROWS], control_mesh(summary), Units(summary)
    if not listed:
        return '<p class="note">There are none: w is zero everywhere.</p>'
    # Round-off in a centre that lies on an axis would read as 1e-17.
    grain = 1e-9 * mesh["measure"] ** (1 / mesh["dimension"])
    amounts = {
        "size": (("Length", "Area", "Volume")[mesh["dimension"] - 1], "size"),
        "nodes": ("Nodes", ""),
        "peak_amplitude": ("Peak amplitude", "density"),
        "peak_power": ("Power" if summary.get("steady") else "Peak power", "power"),
        **({} if summary.get("steady") else {"energy": ("Energy", "energy")}),
    }
    columns = {
        "No.": [actuator["number"] for actuator in listed],
        units.label("Centre", "length"): [
            ", ".join(_text(c if abs(c) > grain else 0, digits=4) for c in actuator["centre"][:coordinates])
            for actuator in listed
        ],
        **{
            units.label(*head): [Units({}).amount(a[key], "", 4) for a in listed]
            for key, head in amounts.items()
        },
    }
    if any(actuator["regions"] for actuator in listed):
        columns["Regions"] = [", ".join(actuator["regions"]) for actuator in listed]
    return listing(columns) + _remainder(summary["actuators"])


def listing(columns: dict[str, list[Any]]) -> str:
    """A table with a heading for each column."""
    head = "".join(f'<th scope="col">{_cell(name)}</th>' for name in columns)
    rows = "".join(
        f"<tr>{''.join(f'<td>{_cell(value)}</td>' for value in row)}</tr>"
        for row in zip(*columns.values(), strict=True)
    )
    table = f'<table class="list"><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>'
    return f'<div class="wide">{table}</div>'


def run(summary: dict[str, Any]) -> str:
    """What the objective is made of, and what it took to find it."""
    terms = summary["terms"]
    parts = {
        "f": terms["f"],
        "control, α/2 ‖u‖²": terms["control"],
        "regularity, β/2 ‖w‖²": terms["regularity"],
        "sparsity, γ ∫ |w|ᵖ": terms["sparsity"],
        "in all": summary["objective"],
    }
    work = {
        "method": summary["method"],
        "values of f": summary["evaluations"]["value"],
        "gradients of f": summary["evaluations"]["gradient"],
        **{f"seconds, {name}": _text(time, digits=3) for name, time in summary["seconds"].items()},
        **({"resumed at iteration": summary["resumed_at"]} if summary["resumed_at"] else {}),
    }
    return cards(
        {"Objective": parts, "Work": work, "Mesh": summary["mesh"], "Faces": summary.get("faces", {})}
    )


def warnings(summary: dict[str, Any]) -> str:
    if not summary["warnings"]:
        return '<p class="note">There are none.</p>'
    items = "".join(f"<li>{_cell(warning)}</li>" for warning in summary["warnings"][:MOST_ROWS])
    return f'<ul class="warnings">{items}</ul>{_remainder(summary["warnings"])}'


def case(summary: dict[str, Any]) -> str:
    """A card for each section."""
    sections = {name: value for name, value in summary["case"].items() if isinstance(value, dict)}
    rest = {name: value for name, value in summary["case"].items() if name not in sections}
    return cards({**sections, "other": rest})


def versions(summary: dict[str, Any]) -> str:
    return _cell(" · ".join(f"{name} {version}" for name, version in summary["versions"].items()))


def cards(sections: dict[str, dict[str, Any]]) -> str:
    tables = {title: _rows(_flat(section)) for title, section in sections.items()}
    return "".join(
        f"<div><table><caption>{_cell(title)}</caption>{rows}</table></div>"
        for title, rows in tables.items()
        if rows
    )


def _rows(pairs: Iterable[tuple[str, Any]]) -> str:
    return "".join(
        f'<tr><th scope="row">{_cell(key)}</th><td>{_cell(value)}</td></tr>' for key, value in pairs
    )


def _flat(section: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in section.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        elif value is not None:
            yield f"{prefix}{key}", value


def _remainder(items: Sequence[Any]) -> str:
    note = f'<p class="note">The first {MOST_ROWS} of {len(items):,}; summary.json has them all.</p>'
    return note if len(items) > MOST_ROWS else ""


def _cell(value: Any) -> str:
    text = _text(value)
    return html_text(text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…")


def _text(value: Any, digits: int = 6) -> str:
    match value:
        case None:
            return "not finite"
        case bool() | list():
            return json.dumps(value, ensure_ascii=False)
        case int():
            return f"{value:,}"
        case float():
            return f"{value:.{digits}g}"
    return str(value)
