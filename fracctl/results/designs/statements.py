"""A design in words, for the closing lines, the drawings and the report alike."""

import textwrap
from typing import TYPE_CHECKING, Any

from fracctl.results.designs.ratings import ratings
from fracctl.results.units import Units
from fracctl.results.wording import Statement, control_mesh, outcome, place

if TYPE_CHECKING:
    from fracctl.results.designs.plan import Plan

# The characters that fit under a drawing.
_LINE = 84


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def achieved(entry: dict[str, Any], summary: dict[str, Any]) -> str:
    """The error of a design or of a rival; f if there is no error."""
    if not (error := entry["error"]):
        return f"f = {Units({}).amount(entry['objective'], '', 5)}"
    rms, worst = (Units(summary).amount(error[key], "error") for key in ("rms", "worst"))
    return f"{rms} rms, {worst} at worst"


def verdict(summary: dict[str, Any]) -> Statement | None:
    """Whether the specification is met, if it can be missed."""
    design, units = summary["design"], Units(summary)
    if "met" not in design and not design["shortfalls"]:
        return None
    words = []
    if "met" in design:
        tolerance, worst = design["specification"]["tolerance"], design["error"]["worst"]
        allowed = units.amount(tolerance, "error", 6)
        words.append(f"{units.amount(worst, 'error')} at worst for a tolerance of {allowed}")
    if not design["shortfalls"]:
        return Statement("specification", "met", words[0])
    if len(design["shortfalls"]) > (design.get("met") is False):
        words.append("a bound on the temperature is broken")
    words += [f"the limit that binds most is {name}" for name in design["binding"][:1]]
    return Statement("specification", "NOT met", "; ".join(words))


def extent(summary: dict[str, Any]) -> Statement:
    """How many zones there are, and what they cover."""
    zones = summary["design"]["zones"]
    channels = len({zone["channel"] for zone in zones})
    shared = f" on {counted(channels, 'channel')}" if channels < len(zones) else ""
    covered = f"covering {100 * (1 - summary['zero_fraction']):.3g} % of the {place(summary)}"
    return Statement("design", counted(len(zones), "zone") + shared, covered)


def headline(summary: dict[str, Any]) -> str:
    """The title of the design's picture."""
    _, zones, covering = extent(summary)
    words = f"{zones}, {covering}: {achieved(summary, summary)}"
    if summary["design"]["shortfalls"]:
        return f"The specification is not met\n{words}"
    return words if summary["converged"] else f"The search was stopped early\n{words}"


def main_figures(summary: dict[str, Any]) -> list[Statement]:
    """What a reader is told first."""
    objective = Statement("objective", Units({}).amount(summary["objective"], "", 6), "")
    figures = [verdict(summary), None if summary["error"] else objective, *outcome(summary), extent(summary)]
    return [figure for figure in figures if figure]


def rivals(summary: dict[str, Any]) -> list[Statement]:
    """What the design is to be judged by."""
    design, statements = summary["design"], []
    if even := design["even"]:
        statements.append(Statement("even layout", achieved(even, summary), "with the same count and area"))
    free = design["free"]
    bound = f"{Units(summary).amount(free['error']['rms'], 'error')} rms" if free["error"] else None
    return [
        *statements,
        Statement("free density", bound or achieved(free, summary), "which no zones can beat"),
    ]


def drawing_notes(plan: "Plan", summary: dict[str, Any]) -> list[str]:
    """The lines under a drawing, so that it can be understood without the other files."""
    units, design = Units(summary), summary["design"]
    lengths = "Drawn in mm." if plan.unit else "Drawn in the mesh's unit."
    notes = ["THE SPECIFICATION IS NOT MET: see report.html."] if design["shortfalls"] else []
    notes += [] if summary["converged"] else ["The search for this design was stopped before its end."]
    notes += textwrap.wrap(f"{lengths} {plan.view}", _LINE)
    notes += ["No zone is allowed in what is drawn dark grey."] if plan.keep_out else []
    size, power, density = ratings(summary)[:3]
    dimension = control_mesh(summary)["dimension"]
    notes.append(f"Each zone's {size.heading}, peak power and peak density:")
    for row, zone in enumerate(design["zones"]):
        drawn = Units({}).amount(size.values[row] * plan.plane.scale**dimension, "", 4)
        amounts = [f"{drawn} {plan.unit}{'²' * (dimension == 2)}" if plan.unit else drawn]
        amounts += [units.amount(column.values[row], column.quantity, 4) for column in (power, density)]
        notes.append(f"Zone {zone['number']}, channel {zone['channel']}: {', '.join(amounts)}")
    return notes
