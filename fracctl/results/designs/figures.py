"""The pictures of a design: its drawing, its rivals, its schedule and its search."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.tri import Triangulation
from shapely import Polygon

from fracctl.results.designs.plan import Plan, rings, zone_colour
from fracctl.results.designs.statements import achieved, headline
from fracctl.results.plots import style
from fracctl.results.plots.cuts import Facets
from fracctl.results.plots.sheet import GivenAxes, Sheet
from fracctl.results.saved import SavedResult
from fracctl.results.units import Units

_KEEP_OUT: dict[str, Any] = {
    "facecolor": style.FORBIDDEN,
    "edgecolor": "white",
    "hatch": "///",
    "linewidth": 0,
}
# Parts that are less high than this share of their width are set above one another, not side by side.
_SLENDER = 0.35


def drawing_figure(saved: SavedResult, ax: GivenAxes) -> Figure:
    plan = Plan.of(saved.summary)
    sheet = Sheet.of(ax, 1, lambda: style.graphs(9, min(8 * _aspect(plan), 5.6) + 1.2))
    (axes,) = sheet.axes
    _draw(axes, plan, numbered=True)
    if not plan.plane.band:
        _draw_region_borders(axes, plan, saved)
    right, up = (f"{name} ({plan.unit})" if plan.unit else name for name in plan.directions)
    style.dress(axes, right, "" if plan.plane.band else up)
    if plan.plane.band:
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
    sheet.title(headline(saved.summary), size=13)
    if plan.keep_out:
        sheet.legend("lower right", handles=[Patch(**_KEEP_OUT, label="no zone allowed")])
    return sheet.figure


def rivals_figure(saved: SavedResult) -> Figure:
    """The design beside the even layout, and beside the envelope of the sparse solve."""
    summary, design = saved.summary, saved.summary["design"]
    titles = {"This design": design | {"objective": summary["objective"]}}
    titles |= {
        "The even layout": design["even"],
        "The sparse solve, with a varying density": design["sparse"],
    }
    shown = {title: entry for title, entry in titles.items() if entry}
    aspect, count = _aspect(Plan.of(summary)), len(shown)
    if aspect < _SLENDER:
        figure = style.graphs(9, count * (8.6 * aspect + 0.6), count, 1)
    else:
        figure = style.graphs(11, min(10.6 / count * aspect, 4.5) + 0.7, 1, count)
    for axes, (title, entry) in zip(figure.axes, shown.items(), strict=True):
        plan = Plan.of(summary, entry.get("zones", []))
        _draw(axes, plan, numbered=False)
        if "zones" not in entry:
            _paint_envelope(axes, plan, saved)
        axes.set_axis_off()
        axes.set_title(f"{title}\n{achieved(entry, summary)}", color=style.INK, fontsize=10)
    return figure


def schedule_figure(saved: SavedResult, ax: GivenAxes) -> Figure:
    """Each zone's power: over time, or as bars if it is steady."""
    sheet, units = Sheet.of(ax, 1, lambda: style.graphs(9, 3.4)), Units(saved.summary)
    (axes,) = sheet.axes
    numbers, label = range(1, saved.powers.shape[1] + 1), units.label("power", "power")
    if saved.steady:
        axes.bar(numbers, saved.powers[0], width=0.6, color=[*map(zone_colour, numbers)] or None)
        style.dress(axes, "zone", label, grid=True)
        axes.set(xticks=numbers, xlim=(0.3, max(len(numbers), 6) + 0.7))
    else:
        for number, power in zip(numbers, saved.powers.T, strict=True):
            axes.plot(saved.times, power, color=zone_colour(number), label=f"zone {number}")
        axes.set_xlim(0, saved.times[-1])
        style.dress(axes, units.label("t", "time"), label, grid=True)
        if numbers:
            sheet.legend("right upper", ncols=-(-len(numbers) // 14))
    axes.axhline(0, color=style.FORBIDDEN, linewidth=0.8, zorder=1)
    return sheet.figure


def search_figure(saved: SavedResult, ax: GivenAxes) -> Figure:
    """What each further zone has gained."""
    sheet = Sheet.of(ax, 1, lambda: style.graphs(9, 3.0))
    (axes,) = sheet.axes
    best = {record["zones"]: record["objective"] for record in saved.summary["history"]}
    axes.plot([*best], [*best.values()], "o-", color=style.BLUE, label="best design")
    if min(best.values(), default=0) > 0 and max(best.values()) > 10 * min(best.values()):
        axes.set_yscale("log")
    style.dress(axes, "zones allowed", "f of the best design", grid=True)
    axes.xaxis.set_major_locator(style.round_ticks(integer=True))
    return sheet.figure


def _aspect(plan: Plan) -> float:
    width, height = plan.bounds[2:] - plan.bounds[:2]
    return float(height / width)


def _draw(axes: Axes, plan: Plan, *, numbered: bool) -> None:
    for piece in plan.part:
        axes.add_patch(_patch(piece, facecolor=style.MATERIAL, linewidth=0))
        axes.add_patch(_patch(piece, fill=False, edgecolor=style.INK, linewidth=1.1, zorder=3))
    for piece in plan.keep_out:
        axes.add_patch(_patch(piece, **_KEEP_OUT))
    for number, zone in enumerate(plan.zones, 1):
        axes.add_patch(_patch(zone, facecolor=zone_colour(number), edgecolor=style.INK, linewidth=0.6))
        if numbered:
            disc = {
                "boxstyle": "circle,pad=0.2",
                "facecolor": "white",
                "edgecolor": style.INK,
                "linewidth": 0.6,
            }
            x, y = plan.plane.middle(zone).coords[0]
            axes.text(
                x, y, str(number), bbox=disc, color=style.INK, fontsize=8, ha="center", va="center", zorder=4
            )
    left, bottom, right, top = plan.bounds + 0.01 * plan.extent * np.array([-1, -1, 1, 1])
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")


def _draw_region_borders(axes: Axes, plan: Plan, saved: SavedResult) -> None:
    facets = Facets.of(saved.cells)
    between = (facets.outer >= 0) & (saved.regions[facets.inner] != saved.regions[facets.outer])
    borders = plan.plane.flat(saved.points)[facets.nodes[between]]
    style.draw_segments(axes, borders, color=style.MUTED, linewidth=0.8, zorder=2)


def _patch(shape: Polygon, **look: Any) -> PathPatch:
    loops = [Path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings(shape)]
    return PathPatch(Path.make_compound_path(*loops), joinstyle="round", **look)


def _paint_envelope(axes: Axes, plan: Plan, saved: SavedResult) -> None:
    w, points, cells = np.asarray(saved.fields["sparse_w"]), plan.plane.flat(saved.points), saved.cells
    if plan.plane.band:  # each cell becomes two triangles across the band
        half, (a, b), above = np.array([0, plan.plane.band / 2]), cells.T, len(w)
        w, points = np.tile(w, 2), np.vstack([points - half, points + half])
        cells = np.hstack([[a, b, b + above], [a, b + above, a + above]]).T
    if w.any():
        levels = w.max() * np.linspace(1e-3, 1, 33)
        mesh = Triangulation(points[:, 0], points[:, 1], cells)
        axes.tricontourf(mesh, w, levels=levels, cmap=style.amplitude_colours())
