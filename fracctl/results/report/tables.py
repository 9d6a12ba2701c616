"""The report's figures in words and tables. All text from a summary is escaped here."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from fracctl.results.escaping import html_text

MOST_ROWS = 50
_LONGEST_TEXT = 2000


def tiles(summary: dict[str, Any]) -> str:
    """The few numbers that a reader looks for first."""
    objective, zero = summary["objective"], summary["zero_control_objective"]
    comparison = f"with no control: {_text(zero)}"
    if objective is not None and zero and objective != zero:
        change = (objective - zero) / abs(zero)
        comparison = f"{100 * abs(change):.3g} % {'above' if change > 0 else 'below'} no control ({zero:.4g})"
    coverage, measure = 1 - summary["zero_fraction"], summary["mesh"]["measure"]
    peak = max((actuator["peak_amplitude"] for actuator in summary["actuators"]), default=0.0)
    entries = [
        ("Objective", objective, comparison),
        ("Coverage", f"{100 * coverage:.3g} %", f"{coverage * measure:.4g} of {measure:.4g}"),
        ("Actuators", len(summary["actuators"]), f"peak amplitude {peak:.4g}"),
        ("Iterations", summary["iterations"], f"stationarity {_text(summary['stationarity'], digits=2)}"),
    ]
    return "".join(
        f"<div><dt>{name}</dt><dd>{_cell(value)}<small>{_cell(note)}</small></dd></div>"
        for name, value, note in entries
    )


def actuators(summary: dict[str, Any], dimension: int, coordinates: int) -> str:
    listed = summary["actuators"][:MOST_ROWS]
    if not listed:
        return '<p class="note">There are none: w is zero everywhere.</p>'
    # Round-off in a centre that lies on an axis would read as 1e-17.
    grain = 1e-9 * summary["mesh"]["measure"] ** (1 / dimension)
    columns = {
        "No.": [actuator["number"] for actuator in listed],
        "Centre": [
            ", ".join(_text(c if abs(c) > grain else 0, digits=4) for c in actuator["centre"][:coordinates])
            for actuator in listed
        ],
        ("Length", "Area", "Volume")[dimension - 1]: [_text(a["size"], digits=4) for a in listed],
        "Nodes": [actuator["nodes"] for actuator in listed],
        "Peak amplitude": [_text(actuator["peak_amplitude"], digits=4) for actuator in listed],
        "Peak power": [_text(actuator["peak_power"], digits=4) for actuator in listed],
        "Energy": [_text(actuator["energy"], digits=4) for actuator in listed],
    }
    if any(actuator["regions"] for actuator in listed):
        columns["Regions"] = [", ".join(actuator["regions"]) for actuator in listed]
    head = "".join(f'<th scope="col">{name}</th>' for name in columns)
    rows = "".join(
        f"<tr>{''.join(f'<td>{_cell(value)}</td>' for value in row)}</tr>"
        for row in zip(*columns.values(), strict=True)
    )
    table = f'<table class="list"><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>'
    return f'<div class="wide">{table}</div>{_remainder(summary["actuators"])}'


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
    return _cards({"Objective": parts, "Work": work, "Mesh": summary["mesh"]})


def warnings(summary: dict[str, Any]) -> str:
    if not summary["warnings"]:
        return '<p class="note">There are none.</p>'
    items = "".join(f"<li>{_cell(warning)}</li>" for warning in summary["warnings"][:MOST_ROWS])
    return f'<ul class="warnings">{items}</ul>{_remainder(summary["warnings"])}'


def case(summary: dict[str, Any]) -> str:
    """A card for each section."""
    sections = {name: value for name, value in summary["case"].items() if isinstance(value, dict)}
    rest = {name: value for name, value in summary["case"].items() if name not in sections}
    return _cards({**sections, "other": rest})


def versions(summary: dict[str, Any]) -> str:
    return _cell(" · ".join(f"{name} {version}" for name, version in summary["versions"].items()))


def _cards(sections: dict[str, dict[str, Any]]) -> str:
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
