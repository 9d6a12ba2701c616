"""A design's tables: each zone's rating, and how to drive it."""

import csv
import io
from typing import Any

import numpy as np

from fracctl.results.units import Units
from fracctl.results.wording import control_mesh


def size_name(summary: dict[str, Any]) -> str:
    return ("length", "area")[control_mesh(summary)["dimension"] - 1]


def zones_table(summary: dict[str, Any]) -> bytes:
    """A row for each zone."""
    units = Units(summary)
    columns = {
        "size": units.label(size_name(summary), "size"),
        "peak_power": units.label("peak power", "power"),
        "peak_amplitude": units.label("peak density", "density"),
        **({} if summary["steady"] else {"energy": units.label("energy", "energy")}),
    }
    rows = [
        [zone["number"], zone["channel"], *(actuator[key] for key in columns)]
        for zone, actuator in zip(summary["design"]["zones"], summary["actuators"], strict=True)
    ]
    return _as_csv(["zone", "channel", *columns.values()], rows)


def schedule_table(summary: dict[str, Any]) -> bytes:
    """A row for each time: every zone's power, and every channel's signal as a share of the ratings."""
    units, zones = Units(summary), summary["design"]["zones"]
    columns = {units.label("time", "time"): summary["design"]["times"]}
    columns |= {units.label(f"zone {zone['number']} power", "power"): zone["power"] for zone in zones}
    for zone in zones:
        name, power = f"channel {zone['channel']} signal", np.array(zone["power"])
        columns.setdefault(name, (power / np.abs(power).max()).tolist())
    return _as_csv([*columns], [*map(list, zip(*columns.values(), strict=True))])


def _as_csv(headings: list[str], rows: list[list[Any]]) -> bytes:
    """In ASCII, since spreadsheets guess the encoding."""
    text = io.StringIO()
    csv.writer(text).writerows([headings, *rows])
    return text.getvalue().replace("²", "^2").replace("³", "^3").encode()
