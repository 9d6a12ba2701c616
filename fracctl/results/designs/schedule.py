"""A design's tables: each zone's rating, and how to drive it."""

import csv
import io
from typing import Any

from fracctl.results.designs.ratings import peak, ratings
from fracctl.results.units import Units


def zones_table(summary: dict[str, Any]) -> bytes:
    """A row for each zone."""
    units, zones = Units(summary), summary["design"]["zones"]
    columns = {"zone": [zone["number"] for zone in zones], "channel": [zone["channel"] for zone in zones]}
    return _as_csv(
        columns | {units.label(name, quantity): values for name, quantity, values in ratings(summary)}
    )


def schedule_table(summary: dict[str, Any]) -> bytes:
    """A row for each time: every zone's power, and every channel's signal as a share of the ratings."""
    units, zones = Units(summary), summary["design"]["zones"]
    columns = {units.label("time", "time"): summary["design"]["times"]}
    columns |= {units.label(f"zone {zone['number']} power", "power"): zone["power"] for zone in zones}
    for zone in zones:
        rating = peak(zone["power"])
        columns.setdefault(f"channel {zone['channel']} signal", [power / rating for power in zone["power"]])
    return _as_csv(columns)


def _as_csv(columns: dict[str, list[Any]]) -> bytes:
    """In ASCII, since spreadsheets guess the encoding."""
    text = io.StringIO()
    csv.writer(text).writerows([columns, *zip(*map(_written, columns.values()), strict=True)])
    return text.getvalue().replace("²", "^2").replace("³", "^3").encode()


def _written(values: list[float]) -> list[str]:
    """With enough digits to keep the limits, and 0 for what is only round-off."""
    noise = 1e-9 * max(map(abs, values), default=0.0)
    return [f"{value:.8g}" if abs(value) > noise else "0" for value in values]
