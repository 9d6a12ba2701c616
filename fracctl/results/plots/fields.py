"""Pictures of the control, the state and the other nodal fields."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from fracctl.results.plots import style
from fracctl.results.plots.geometry import Line
from fracctl.results.plots.views import View, colour_bar, cut_views, panel_figure, plane_view
from fracctl.results.saved import SavedResult
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.errors import check_choice, check_number

MISFIT = "state - target"


def field_names(saved: SavedResult) -> list[str]:
    return [*saved.fields, *([MISFIT] if {"state", "target"} <= saved.fields.keys() else [])]


class Field:
    """One of a result's fields, with a colour scale that holds for all times.

    The target shares its scale with what should follow it: the state, or without one the control.
    """

    def __init__(self, saved: SavedResult, name: str) -> None:
        self.saved, self.name = saved, check_choice("name", name, field_names(saved))
        self.label = {"u": "control u", "w": "amplitude w", MISFIT: "state − target"}.get(name, name)
        pair = {"target", "state" if "state" in saved.fields else "u"} & set(saved.fields)
        names = pair if name in pair else {name}
        self.low, self.high = np.inf, -np.inf
        for values in (self._values(n, step) for n in names for step in range(len(saved.times))):
            self.low = np.fmin.reduce(values, initial=self.low)
            self.high = np.fmax.reduce(values, initial=self.high)
        if not self.low < self.high:
            self.low = self.low if np.isfinite(self.low) else 0.0
            self.high = self.low + (abs(self.low) or 1)
        if signed := names & {"u", MISFIT}:
            self.low, self.high = min(self.low, 0), max(self.high, 0)
        colours = _white_at_zero(self.low, self.high) if signed else colormaps["viridis"]
        self.scale: dict[str, Any] = {"norm": Normalize(self.low, self.high), "cmap": colours}
        self.colours = ScalarMappable(**self.scale)

    def at(self, step: int) -> Floats:
        return self._values(self.name, step)

    def _values(self, name: str, step: int) -> Floats:
        """The target is NaN where nothing is observed."""
        if name == MISFIT:
            return self._values("state", step) - self._values("target", step)
        fields = self.saved.fields
        values = fields[name][step] if fields[name].ndim == 2 else fields[name]
        known = np.isfinite(values) & (fields.get("observed", 1) > 0 if name == "target" else True)
        return np.where(known, values, np.nan)


def _white_at_zero(low: float, high: float) -> ListedColormap:
    return ListedColormap(colormaps["RdBu_r"](0.5 + np.linspace(low, high, 255) / (2 * max(-low, high))))


def field_figure(
    saved: SavedResult, name: str, *, time: float | None, through: Sequence[float] | None
) -> Figure:
    field, step = Field(saved, name), len(saved.times) - 1
    if time is not None:
        time = check_number("time", time, at_least=0, at_most=saved.times[-1] * (1 + 1e-12))
        step = int(np.abs(saved.times - time).argmin())
    varies = name == MISFIT or saved.fields[name].ndim == 2
    if saved.cells.shape[1] > 2:
        views = field_views(saved, through)
        figure, all_axes = empty_panels(field, views)
        for view, axes in zip(views, all_axes, strict=True):
            view.panel.show(axes, view.image(field.at(step)), **field.scale)
    else:
        line = Line(saved.points, saved.cells)
        if varies and time is None:
            return space_time_figure(field, line)
        figure, axes = empty_graph(field, line)
        axes.plot(line.x, line.along(field.at(step)), color=style.BLUE)
    if varies:
        figure.suptitle(f"{field.label} at t = {saved.times[step]:.4g}", color=style.INK, fontsize=11)
    return figure


def field_views(saved: SavedResult, through: Sequence[float] | None = None) -> list[View]:
    return [plane_view(saved, 380)] if saved.cells.shape[1] == 3 else cut_views(saved, 220, through)


def empty_panels(field: Field, views: Sequence[View]) -> tuple[Figure, list[Axes]]:
    """All of a 2D or 3D field's figure but its values."""
    width = 5.6 if len(views) == 1 and views[0].panel.window.aspect > 0.25 else 11
    figure, all_axes = panel_figure([view.panel for view in views], width, tallest=2.6)
    colour_bar(figure, all_axes, field.colours, "")
    figure.suptitle(field.label, color=style.INK, fontsize=11)
    return figure, all_axes


def empty_graph(field: Field, line: Line) -> tuple[Figure, Axes]:
    """All of a 1D field's figure but its values."""
    figure = style.new_figure(4.2, 3)
    axes = figure.subplots()
    margin = 0.05 * (field.high - field.low)
    axes.set(xlim=(line.x[0], line.x[-1]), ylim=(field.low - margin, field.high + margin))
    style.dress(axes, line.label, "", grid=True)
    figure.suptitle(field.label, color=style.INK, fontsize=11)
    return figure, axes


def space_time_figure(field: Field, line: Line) -> Figure:
    """A 1D field at all times."""
    times = field.saved.times
    image = np.array([line.sample(field.at(step), 600) for step in spread(len(times), 400)])
    figure = style.new_figure(4.2, 3)
    axes = figure.subplots()
    half = times[-1] / (len(image) - 1) / 2
    extent = (line.x[0], line.x[-1], -half, times[-1] + half)
    axes.imshow(image, extent=extent, origin="lower", aspect="auto", **field.scale)
    axes.set_ylim(0, times[-1])
    style.dress(axes, line.label, "t")
    colour_bar(figure, [axes], field.colours, "")
    figure.suptitle(f"{field.label} at all times", color=style.INK, fontsize=11)
    return figure


def spread(count: int, most: int) -> Indices:
    """At most `most` of `count` positions, evenly spread from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
