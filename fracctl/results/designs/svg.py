"""layout.svg: the drawing, at its true size if the unit of length is known."""

from typing import Any

import numpy as np
from shapely import Polygon

from fracctl.results.designs.plan import Plan, rings, zone_colour
from fracctl.results.designs.statements import drawing_notes
from fracctl.results.escaping import html_text
from fracctl.results.folder import MARK

# Without a unit, the part's longer side has this many pixels.
_PIXELS = 800
_INK, _MATERIAL, _FORBIDDEN = "#26313d", "#e4e8ec", "#b4bdc7"


def svg_file(plan: Plan, summary: dict[str, Any], title: str) -> bytes:
    """One unit of the file is a millimetre, or a pixel. Its y points down, so the plan's is negated."""
    zoom = 1.0 if plan.unit else _PIXELS / plan.extent
    left, bottom, _, top = zoom * plan.bounds
    extent, notes = zoom * plan.extent, drawing_notes(plan, summary)
    margin, size = extent / 25, extent / 48
    width, height = extent + 2 * margin, top - bottom + 2.5 * margin + 1.4 * size * len(notes)

    def path(shapes: list[Polygon], name: str, fill: str) -> str:
        loops = [zoom * ring * [1, -1] for shape in shapes for ring in rings(shape)]
        data = "".join(f"M{' '.join(f'{x:.9g},{y:.9g}' for x, y in loop)}Z" for loop in loops)
        return f'<path id="{name}" fill="{fill}" d="{data}"/>'

    def text(words: object, x: float, y: float) -> str:
        return f'<text x="{x:.9g}" y="{y:.9g}">{html_text(words)}</text>'

    middles = [zoom * np.array(plan.plane.middle(zone).coords[0]) for zone in plan.zones]
    lines = [
        '<?xml version="1.0" encoding="utf-8"?>',
        f"<!-- {MARK} -->",
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.9g}{plan.unit}" '
        f'height="{height:.9g}{plan.unit}" '
        f'viewBox="{left - margin:.9g} {-top - margin:.9g} {width:.9g} {height:.9g}">',
        f"<title>{html_text(title)}</title>",
        f'<g fill-rule="evenodd" stroke="{_INK}" stroke-width="{extent / 800:.4g}" stroke-linejoin="round">',
        path(plan.part, "part", _MATERIAL),
        *([path(plan.keep_out, "keep-out", _FORBIDDEN)] if plan.keep_out else []),
        *(path([zone], f"zone-{n}", zone_colour(n)) for n, zone in enumerate(plan.zones, 1)),
        "</g>",
        f'<g fill="{_INK}" font-family="sans-serif" font-size="{size:.4g}">',
        '<g text-anchor="middle" font-weight="bold">',
        *(text(number, x, 0.35 * size - y) for number, (x, y) in enumerate(middles, 1)),
        "</g>",
        *(text(note, left, margin - bottom + (0.8 + 1.4 * row) * size) for row, note in enumerate(notes)),
        "</g>",
        "</svg>\n",
    ]
    return "\n".join(lines).encode()
