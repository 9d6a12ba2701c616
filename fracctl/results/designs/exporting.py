"""The files that a heater maker needs."""

from typing import Any

from fracctl.results.designs.plan import Plan
from fracctl.results.designs.schedule import schedule_table, zones_table
from fracctl.results.designs.svg import svg_file
from fracctl.results.folder import DXF, SCHEDULE, SVG, ZONES


def exports(summary: dict[str, Any], title: str) -> dict[str, bytes]:
    """Their contents by name."""
    from fracctl.results.designs.dxf import dxf_file  # only rank 0 pays for ezdxf

    plan = Plan.of(summary)
    return {
        DXF: dxf_file(plan, summary),
        SVG: svg_file(plan, summary, title),
        ZONES: zones_table(summary),
        SCHEDULE: schedule_table(summary),
    }
