"""Flat views of a mesh: a 2D mesh itself, or plane cuts through a 3D one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from scipy.sparse import csr_array

from fracctl.results.plots.geometry import Facets, flat_axes, level_set
from fracctl.results.plots.raster import Window
from fracctl.results.plots.style import INK, MUTED, dress, new_figure, round_ticks
from fracctl.results.saved import SavedResult
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.errors import InputError

# The coordinates that are seen, and the one looked along: from above, from the front, from the side.
PLANES = (([0, 1], 2), ([0, 2], 1), ([1, 2], 0))


@dataclass(frozen=True)
class Panel:
    """A window with the outline, (segments, 2, 2), of the part and the names of its axes."""

    window: Window
    outline: Floats
    labels: Sequence[str]
    title: str = ""

    def frame(self, axes: Axes) -> None:
        draw_segments(axes, self.outline, color=INK, linewidth=0.8)
        left, right, bottom, top = self.window.extent
        axes.set(xlim=(left, right), ylim=(bottom, top), box_aspect=self.window.aspect)
        dress(axes, self.labels[0], self.labels[1], title=self.title)

    def show(self, axes: Axes, image: Floats, **colours: Any) -> None:
        axes.imshow(image, extent=self.window.extent, origin="lower", aspect="auto", **colours)


@dataclass(frozen=True)
class View:
    """A panel, and the matrix that takes nodal values to those of its `pixels` that lie in the mesh."""

    panel: Panel
    pixels: Indices
    sampling: csr_array

    def image(self, values: Floats) -> Floats:
        image = self.panel.window.blank()
        image.flat[self.pixels] = self.sampling @ values
        return image


def plane_view(saved: SavedResult, pixels: int) -> View:
    """A 2D mesh."""
    axes, labels = flat_axes(saved.points, 2)
    points, count = saved.points @ axes, saved.cells.size
    corners = csr_array((np.ones(count), saved.cells.ravel(), np.arange(count + 1)), (count, len(points)))
    outline = points[Facets.of(saved.cells).borders(saved.regions)]
    return _view(Panel(Window.around(points, pixels), outline, labels), corners, points)


def cut_views(saved: SavedResult, pixels: int, through: Sequence[float] | None) -> list[View]:
    """A 3D mesh, cut across each axis."""
    low, high = saved.points.min(axis=0), saved.points.max(axis=0)
    point = _heart(saved) if through is None else np.asarray(through, dtype=float)
    if point.shape != (3,) or not ((low <= point) & (point <= high)).all():
        raise InputError(f"through must be a point between {low} and {high}, not {through!r}")
    point = np.minimum(point, high - 1e-9 * (high - low))
    borders = Facets.of(saved.cells).borders(saved.regions)
    views = []
    for seen, across in PLANES:
        points, level = saved.points[:, seen], saved.points[:, across] - point[across]
        outline = (level_set(borders, level) @ points).reshape(-1, 2, 2)
        title = f"at {'xyz'[across]} = {point[across]:.4g}"
        panel = Panel(Window.around(points, pixels), outline, ["xyz"[axis] for axis in seen], title)
        views.append(_view(panel, level_set(saved.cells, level), points))
    return views


def _heart(saved: SavedResult) -> Floats:
    """The centre of the cell where w is largest, or of the most central one: always inside the part."""
    if saved.w.any():
        return saved.points[saved.cells[saved.w[saved.cells].sum(axis=1).argmax()]].mean(axis=0)
    distances = np.linalg.norm(saved.points - saved.points.mean(axis=0), axis=1)
    return saved.points[saved.cells[distances[saved.cells].sum(axis=1).argmin()]].mean(axis=0)


def _view(panel: Panel, corners: csr_array, points: Floats) -> View:
    """`corners` takes nodal values to the corners of the triangles that are seen."""
    window = panel.window
    numbers = np.full(window.rows * window.columns, -1)
    weights = np.empty((len(numbers), 3))
    for pixel, triangle, batch in window.samples((corners @ points).reshape(-1, 3, 2)):
        numbers[pixel], weights[pixel] = triangle, batch
    pixels = np.flatnonzero(numbers >= 0)
    entries = (weights[pixels].ravel(), (3 * numbers[pixels, None] + np.arange(3)).ravel())
    blend = csr_array((*entries, 3 * np.arange(len(pixels) + 1)), (len(pixels), corners.shape[0]))
    return View(panel, pixels, blend @ corners)


def side_by_side(windows: Sequence[Window], width: float, tallest: float) -> tuple[list[float], float]:
    """The widths and the height of a row of windows on one scale, in which the narrow ones are enlarged."""
    spans = np.array([window.high[0] - window.low[0] for window in windows])
    spans = np.maximum(spans, spans.max() / 3)
    widths = width * spans / spans.sum()
    return widths.tolist(), float(np.clip(max(widths * [window.aspect for window in windows]), 0.8, tallest))


def panel_figure(panels: Sequence[Panel], width: float, tallest: float) -> tuple[Figure, list[Axes]]:
    """Framed panels side by side, in a figure that fits them and a colour bar."""
    ratios, height = side_by_side(
        [panel.window for panel in panels], width - 0.9 - 0.7 * len(panels), tallest
    )
    figure = new_figure(width, height + 1.1, layout="compressed" if len(panels) == 1 else "constrained")
    all_axes = list(figure.subplots(1, len(panels), width_ratios=ratios, squeeze=False)[0])
    for panel, axes in zip(panels, all_axes, strict=True):
        panel.frame(axes)
    return figure, all_axes


def colour_bar(figure: Figure, axes: Sequence[Axes], colours: ScalarMappable, label: str) -> None:
    bar = figure.colorbar(colours, ax=axes, pad=0.02, aspect=18)
    bar.locator = round_ticks()
    bar.ax.ticklabel_format(axis="y", scilimits=(-3, 4))
    bar.set_label(label, color=INK, fontsize=10)
    bar.ax.tick_params(colors=MUTED, labelsize=9)
    bar.ax.spines[:].set_visible(False)


def draw_segments(axes: Axes, segments: Floats, **style: Any) -> None:
    """As one broken line, which is far quicker than a collection."""
    broken = np.concatenate([segments, np.full((len(segments), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    axes.plot(*broken.T, solid_capstyle="round", **style)
