"""Pictures of the control, the state and the other nodal fields."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from fracctl.results.plots import style
from fracctl.results.plots.arrows import arrow_strokes
from fracctl.results.plots.fields import Field
from fracctl.results.plots.line import Line
from fracctl.results.plots.sheet import GivenAxes, Sheet
from fracctl.results.plots.views import View, panel_figure
from fracctl.results.saved import SavedResult
from fracctl.results.units import Units
from fracctl.runtime.arrays import Indices
from fracctl.runtime.errors import InputError, check_number


def field_figure(
    saved: SavedResult, name: str, *, time: float | None, through: Sequence[float] | None, ax: GivenAxes
) -> Figure:
    field, step = Field(saved, name), len(saved.times) - 1
    if time is not None:
        if saved.steady and time != 0:
            raise InputError("time cannot be chosen: the result is steady")
        time = check_number("time", time, at_least=0, at_most=saved.times[-1] * (1 + 1e-12))
        step = int(np.abs(saved.times - time).argmin())
    if field.mesh.dimension == 1 and field.varies and time is None:
        return space_time_figure(field, Line(field.mesh.points, field.mesh.cells), ax)
    return still_figure(field, field.views(through), step, ax)


def still_figure(field: Field, views: Sequence[View], step: int, ax: GivenAxes = None) -> Figure:
    """A field at one time, in its views or as a graph."""
    saved = field.saved
    moment = f" at t = {Units(saved.summary).amount(saved.times[step], 'time', 4)}" if field.varies else ""
    if not views:
        line = Line(field.mesh.points, field.mesh.cells)
        sheet = empty_graph(field, line, ax, moment)
        sheet.axes[0].plot(line.x, line.along(field.at(step)), color=style.BLUE)
        return sheet.figure
    sheet = empty_panels(field, views, ax, moment)
    for view, axes in zip(views, sheet.axes, strict=False):
        view.panel.show(axes, view.image(field.at(step)), **field.scale)
        if field.has_arrows:
            window = view.panel.window
            shares = arrow_strokes(view, field.vectors(step), field.high) / [window.columns, window.rows]
            halo = [withStroke(linewidth=1.8, foreground="white")]
            strokes = window.low + shares * (window.high - window.low)
            style.draw_segments(axes, strokes, color=style.INK, linewidth=0.8, path_effects=halo)
    return sheet.figure


def empty_panels(field: Field, views: Sequence[View], ax: GivenAxes = None, moment: str = "") -> Sheet:
    """All of a 2D or 3D field's figure but its values."""
    panels = [view.panel for view in views]
    width = 5.6 if len(panels) == 1 and panels[0].window.aspect > 0.25 else 11
    sheet = Sheet.of(ax, len(panels), lambda: panel_figure(panels, width, tallest=2.6))
    for panel, axes in zip(panels, sheet.axes, strict=False):
        panel.frame(axes, Units(field.saved.summary))
    sheet.colour_bar(field.colours, "")
    sheet.title(field.label + moment)
    return sheet


def empty_graph(field: Field, line: Line, ax: GivenAxes = None, moment: str = "") -> Sheet:
    """All of a 1D field's figure but its values."""
    sheet = Sheet.of(ax, 1, lambda: style.graphs(4.2, 3))
    margin = 0.05 * (field.high - field.low)
    sheet.axes[0].set(xlim=(line.x[0], line.x[-1]), ylim=(field.low - margin, field.high + margin))
    style.dress(sheet.axes[0], Units(field.saved.summary).label(line.label, "length"), "", grid=True)
    sheet.title(field.label + moment)
    return sheet


def space_time_figure(field: Field, line: Line, ax: GivenAxes = None) -> Figure:
    """A 1D field at all times."""
    times, units = field.saved.times, Units(field.saved.summary)
    image = np.array([line.sample(field.at(step), 600) for step in spread(len(times), 400)])
    sheet = Sheet.of(ax, 1, lambda: style.graphs(4.2, 3))
    (axes,) = sheet.axes
    half = times[-1] / (len(image) - 1) / 2
    extent = (line.x[0], line.x[-1], -half, times[-1] + half)
    axes.imshow(image, extent=extent, origin="lower", aspect="auto", **field.scale)
    axes.set_ylim(0, times[-1])
    style.dress(axes, units.label(line.label, "length"), units.label("t", "time"))
    sheet.colour_bar(field.colours, "")
    sheet.title(f"{field.label} at all times")
    return sheet.figure


def spread(count: int, most: int) -> Indices:
    """At most `most` of `count` positions, evenly spread from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
