"""Flat views of a mesh: a plane mesh itself, or plane cuts through a 3D one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.sparse import csr_array

from fracctl.results.plots.cuts import Facets, flat_axes, level_set
from fracctl.results.plots.raster import Window
from fracctl.results.plots.style import INK, draw_directions, draw_segments, dress, new_figure
from fracctl.results.saved import SavedResult
from fracctl.results.units import Units
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.errors import InputError
from fracctl.spaces.by_position import WholeMesh

# The coordinates that are seen, and the one looked along: from above, from the front, from the side.
PLANES = (([0, 1], 2), ([0, 2], 1), ([1, 2], 0))


@dataclass(frozen=True)
class Panel:
    """A window with the outline, (segments, 2, 2), of the part.

    Attributes:
        directions: Takes points in space to the window's coordinates, (3, 2).
        labels: The names of those coordinates; none for a perspective.
    """

    window: Window
    outline: Floats
    directions: Floats
    labels: Sequence[str] = ()
    title: str = ""

    def frame(self, axes: Axes, units: Units) -> None:
        draw_segments(axes, self.outline, color=INK, linewidth=0.8)
        left, right, bottom, top = self.window.extent
        axes.set(xlim=(left, right), ylim=(bottom, top), box_aspect=self.window.aspect)
        x, y = (units.label(label, "length") for label in self.labels or ("", ""))
        dress(axes, x, y, title=self.title)
        if not self.labels:
            axes.set_axis_off()
            draw_directions(axes, self.directions)

    def show(self, axes: Axes, image: Floats, **colours: Any) -> None:
        axes.imshow(image, extent=self.window.extent, origin="lower", aspect="auto", **colours)


@dataclass(frozen=True)
class View:
    """A panel, and the matrix that takes nodal values to those of its `pixels` that lie in the mesh."""

    panel: Panel
    pixels: Indices
    sampling: csr_array

    @classmethod
    def of(cls, panel: Panel, corners: csr_array, points: Floats, heights: Floats | None = None) -> "View":
        """`corners` takes nodal values to the corners of triangles; of overlapping ones, the top is seen."""
        window = panel.window
        numbers, top = (
            np.full(window.rows * window.columns, -1),
            np.full(window.rows * window.columns, -np.inf),
        )
        weights = np.empty((len(numbers), 3))
        heights = (corners @ (np.zeros(len(points)) if heights is None else heights)).reshape(-1, 3)
        for pixel, triangle, batch in window.samples((corners @ points @ panel.directions).reshape(-1, 3, 2)):
            height = np.einsum("ij,ij->i", batch, heights[triangle])
            np.maximum.at(top, pixel, height)
            seen = height == top[pixel]
            numbers[pixel[seen]], weights[pixel[seen]] = triangle[seen], batch[seen]
        pixels = np.flatnonzero(numbers >= 0)
        entries = (weights[pixels].ravel(), (3 * numbers[pixels, None] + np.arange(3)).ravel())
        blend = csr_array((*entries, 3 * np.arange(len(pixels) + 1)), (len(pixels), corners.shape[0]))
        return cls(panel, pixels, blend @ corners)

    def image(self, values: Floats) -> Floats:
        image = self.panel.window.blank()
        image.flat[self.pixels] = self.sampling @ np.asarray(values)
        return image


def cell_corners(mesh: WholeMesh) -> csr_array:
    """The matrix that takes nodal values to the corners of the cells."""
    count = mesh.cells.size
    return csr_array((np.ones(count), mesh.cells.ravel(), np.arange(count + 1)), (count, len(mesh.points)))


def plane_view(mesh: WholeMesh, pixels: int, title: str = "") -> View:
    """A flat 2D mesh."""
    directions, labels = flat_axes(mesh.points, 2)
    flat = mesh.points @ directions
    outline = flat[Facets.of(mesh.cells).borders(mesh.regions)]
    panel = Panel(Window.around(flat, pixels), outline, directions, labels, title)
    return View.of(panel, cell_corners(mesh), mesh.points)


def face_title(face: WholeMesh) -> str:
    """Where a flat face of a 3D part lies, if that is across an axis."""
    extents = np.ptp(face.points, axis=0)
    across = extents.argmin()
    return f"at {'xyz'[across]} = {face.points[0, across]:.4g}" * bool(
        extents[across] <= 1e-8 * extents.max()
    )


def cut_views(saved: SavedResult, pixels: int, through: Sequence[float] | None) -> list[View]:
    """A 3D part, cut across each axis."""
    part = saved.part
    low, high = part.points.min(axis=0), part.points.max(axis=0)
    point = _heart(saved) if through is None else np.asarray(through, dtype=float)
    if point.shape != (3,) or not ((low <= point) & (point <= high)).all():
        raise InputError(f"through must be a point between {low} and {high}, not {through!r}")
    point = np.minimum(point, high - 1e-9 * (high - low))
    borders = Facets.of(part.cells).borders(part.regions)
    views = []
    for seen, across in PLANES:
        flat, level = part.points[:, seen], part.points[:, across] - point[across]
        outline = (level_set(borders, level) @ flat).reshape(-1, 2, 2)
        title, labels = f"at {'xyz'[across]} = {point[across]:.4g}", ["xyz"[axis] for axis in seen]
        panel = Panel(Window.around(flat, pixels), outline, np.eye(3)[:, seen], labels, title)
        views.append(View.of(panel, level_set(part.cells, level), part.points))
    return views


def _heart(saved: SavedResult) -> Floats:
    """The centre of the cell nearest to where w is largest, or to the middle: always inside the part."""
    w, part = np.asarray(saved.w), saved.part
    aim = saved.points[saved.cells[w[saved.cells].sum(axis=1).argmax()]] if w.any() else part.points
    centres = sum(part.points[corner] for corner in part.cells.T) / part.cells.shape[1]
    return centres[np.linalg.norm(centres - aim.mean(axis=0), axis=1).argmin()]


def side_by_side(windows: Sequence[Window], width: float, tallest: float) -> tuple[list[float], float]:
    """The widths and the height of a row of windows on one scale, in which the narrow ones are enlarged."""
    spans = np.array([window.high[0] - window.low[0] for window in windows])
    spans = np.maximum(spans, spans.max() / 3)
    widths = width * spans / spans.sum()
    return widths.tolist(), float(np.clip(max(widths * [window.aspect for window in windows]), 0.8, tallest))


def panel_figure(panels: Sequence[Panel], width: float, tallest: float) -> Figure:
    """Axes side by side, in a figure that fits these panels and a colour bar."""
    ratios, height = side_by_side(
        [panel.window for panel in panels], width - 0.9 - 0.7 * len(panels), tallest
    )
    figure = new_figure(width, height + 1.1, layout="compressed" if len(panels) == 1 else "constrained")
    figure.subplots(1, len(panels), width_ratios=ratios)
    return figure
