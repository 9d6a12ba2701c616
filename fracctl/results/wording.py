"""A summary's main figures in words, for the closing lines and the report alike.

A summary that an earlier version wrote lacks some entries, and their figures are left out.
"""

from typing import Any, NamedTuple

from fracctl.results.units import Units


class Statement(NamedTuple):
    """A figure by name: the `main` amount, and the `rest` of what there is to say."""

    name: str
    main: str
    rest: str


def control_mesh(summary: dict[str, Any]) -> dict[str, Any]:
    """The dimension, the measure and the counts of where the control lives."""
    return summary.get("faces", summary["mesh"])


def place(summary: dict[str, Any]) -> str:
    """What the coverage is a share of."""
    if "faces" not in summary:
        return "domain"
    return ("edge", "face")[summary["faces"]["dimension"] - 1] + "s" * (len(summary["faces"]["on"]) > 1)


def outcome(summary: dict[str, Any]) -> list[Statement]:
    """How well the target is met, with what power, and how well if each actuator is uniform."""
    statements = []
    if summary.get("error"):
        statements.append(error_statement("error", summary["error"], summary))
    if power := summary.get("power"):
        units = Units(summary)
        peak, energy = units.amount(power["peak"], "power"), units.amount(power["energy"], "energy")
        words = (peak, "") if summary["steady"] else (f"{peak} peak", f"energy {energy}")
        statements.append(Statement("power", *words))
    if uniform := summary.get("uniform"):
        name, main, rest = error_statement("if uniform", uniform["error"], summary)
        rest += "" if uniform["settled"] else "; its signals could be tuned further"
        rest += "" if uniform["keeps_limits"] else "; it passes a limit on the temperature"
        statements.append(Statement(name, main, rest))
    return statements


def error_statement(name: str, error: dict[str, float], summary: dict[str, Any]) -> Statement:
    amounts = {key: Units(summary).amount(value, "error") for key, value in error.items()}
    end = "" if summary["steady"] or "final_rms" not in error else f"at the end {amounts['final_rms']} rms, "
    return Statement(
        name, f"{amounts['rms']} rms", f"{amounts['worst']} at worst; {end}spread {amounts['spread']}"
    )
