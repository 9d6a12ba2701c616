"""The picture of the layout: where the actuators are, and how strong."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fracctl.results.plots import style
from fracctl.results.plots.cuts import Facets, is_flat
from fracctl.results.plots.labels import NUMBERED, number_actuators
from fracctl.results.plots.line import Line
from fracctl.results.plots.raster import Window
from fracctl.results.plots.sheet import GivenAxes, Sheet
from fracctl.results.plots.solid import CAMERAS, Perspective, Skin, actuators_inside, sides_facing
from fracctl.results.plots.views import (
    PLANES,
    Panel,
    View,
    face_title,
    panel_figure,
    plane_view,
    side_by_side,
)
from fracctl.results.saved import SavedResult
from fracctl.results.units import Units
from fracctl.results.wording import place
from fracctl.runtime.arrays import Floats


def layout_figure(saved: SavedResult, ax: GivenAxes) -> Figure:
    layout = _Layout(saved, ax)
    drawings = {
        (1, 1): layout.line,
        (2, 2): layout.plane,
        (3, 3): layout.solid,
        (2, 1): layout.edges,
        (3, 2): layout.faces,
    }
    sheet = drawings[saved.part.dimension, saved.mesh.dimension]()
    sheet.title(headline(saved), size=13)
    if "allowed" in saved.fields and saved.mesh.dimension < 3:
        sheet.legend("lower right", handles=[Patch(color=style.FORBIDDEN, label="no actuator allowed")])
    return sheet.figure


def headline(saved: SavedResult) -> str:
    """The layout in a few words."""
    count, coverage = len(saved.summary["actuators"]), 1 - saved.summary["zero_fraction"]
    words = f"{count:,} actuators cover" if count > 1 else "1 actuator covers"
    words = f"{words} {100 * coverage:.3g} % of the {place(saved.summary)}"
    words = words if count else "No actuators: the control is zero"
    return words if saved.summary["converged"] else f"{words} (not converged)"


class _Layout:
    """A drawing for each kind of mesh."""

    def __init__(self, saved: SavedResult, ax: GivenAxes) -> None:
        self._saved, self._ax, self._units = saved, ax, Units(saved.summary)
        self._w = np.asarray(saved.w)
        self._allowed = np.asarray(saved.fields.get("allowed", np.ones(len(self._w))))
        self._colours = ScalarMappable(Normalize(0, self._w.max() or 1), style.amplitude_colours())
        self._label = self._units.label("amplitude w", "density")
        # Where to write the numbers; the centre of a ring would miss it.
        self._peaks = np.reshape([a["peak_at"] for a in saved.summary["actuators"][:NUMBERED]], (-1, 3))

    def line(self) -> Sheet:
        sheet = Sheet.of(self._ax, 1, lambda: style.graphs(9, 3.8))
        self._graph(sheet.axes[0], Line(self._saved.points, self._saved.cells))
        return sheet

    def plane(self) -> Sheet:
        view = plane_view(self._saved.mesh, 850)
        sheet = Sheet.of(self._ax, 1, lambda: panel_figure([view.panel], width=9, tallest=5.4))
        self._map(sheet.axes[0], view)
        self._colour_bar(sheet, self._label)
        return sheet

    def solid(self) -> Sheet:
        """The part in perspective, above three views that show the largest w along each line of sight."""
        mesh, skin, camera = self._saved.mesh, Skin(self._saved.mesh), CAMERAS["from above"]
        covered = Facets.of(mesh.cells[self._w[mesh.cells].any(axis=1)]).nodes
        windows = [Window.around(mesh.points[:, seen], 320) for seen, _ in PLANES]
        sheet = Sheet.of(self._ax, 4, lambda: _one_above_a_row(windows))
        panel, numbers = skin.panel(camera, 700), np.asarray(self._saved.fields["actuator"])
        panel.frame(sheet.axes[0], self._units)
        panel.show(sheet.axes[0], actuators_inside(mesh, skin, numbers, camera, panel.window))
        number_actuators(sheet.axes[0], self._peaks @ panel.directions)
        for axes, window, (seen, across) in zip(sheet.axes[1:], windows, PLANES, strict=False):
            points, labels = mesh.points[:, seen], ["xyz"[axis] for axis in seen]
            outline = points[skin.outline(np.eye(3)[across])]
            panel = Panel(window, outline, np.eye(3)[:, seen], labels, f"seen along {'xyz'[across]}")
            panel.frame(axes, self._units)
            material = window.highest(points[skin.faces], np.ones(skin.faces.shape))
            panel.show(axes, self._painted(material, window.highest(points[covered], self._w[covered])))
            number_actuators(axes, self._peaks[:, seen], size=6)
        if sheet.axes[1:]:
            self._colour_bar(sheet, self._units.label("largest w", "density"), slice(1, None))
        return sheet

    def edges(self) -> Sheet:
        """A 2D part with w along its edges in colour, above the graph of w."""
        mesh, view = self._saved.mesh, plane_view(self._saved.part, 600)
        height = side_by_side([view.panel.window], 7.4, tallest=4.2)[1]
        ratios = [height, 2]
        sheet = Sheet.of(self._ax, 2, lambda: style.graphs(9, height + 3.7, 2, height_ratios=ratios))
        axes, line = sheet.axes[0], Line(mesh.points, mesh.cells)
        view.panel.frame(axes, self._units)
        material = view.image(np.ones(len(self._saved.part.points)))
        view.panel.show(axes, self._painted(material, 0 * material))
        colours = self._painted(self._allowed[mesh.cells].max(axis=1), self._w[mesh.cells].mean(axis=1))
        colours[(colours == self._painted(np.ones(1), np.zeros(1))).all(axis=1)] = 1  # white on the grey part
        segments = list((mesh.points @ view.panel.directions)[mesh.cells])
        for width, colour, cap in ((8, style.INK, "round"), (6.4, "white", "round"), (6.4, colours, "butt")):
            band = LineCollection(segments, colors=colour, linewidths=width, capstyle=cap, zorder=3)
            band.set(clip_on=False, antialiased=cap != "butt")  # or seams show between the cells
            axes.add_collection(band, autolim=False)
        number_actuators(axes, self._peaks @ view.panel.directions, distance=2.2)
        self._colour_bar(sheet, self._label, slice(1))
        for graph in sheet.axes[1:]:
            self._graph(graph, line)
        return sheet

    def faces(self) -> Sheet:
        """The faces on the part: from two sides, or a flat one from its side and head on."""
        mesh, skin = self._saved.mesh, Skin(self._saved.part)
        plane = [plane_view(mesh, 600, face_title(mesh))] if is_flat(mesh.points, 2) else []
        sides = sides_facing(mesh, self._saved.part)[: 2 - len(plane)]
        perspectives = [Perspective(mesh, skin, side, 600) for side in sides]
        panels = [view.panel for view in [*(p.view for p in perspectives), *plane]]
        sheet = Sheet.of(self._ax, 2, lambda: panel_figure(panels, width=11, tallest=4.4))
        for axes, perspective in zip(sheet.axes, perspectives, strict=False):
            view = perspective.view
            image = skin.far_walls(perspective.camera, view.panel.window)
            image[..., 3] *= 0.45
            face = self._painted(view.image(self._allowed), view.image(self._w))
            face[..., :3] = (face[..., :3] * perspective.brightness()[..., None]).clip(0, 1)
            view.panel.frame(axes, self._units)
            view.panel.show(axes, np.where(face[..., 3:] > 0, face, image))
            places = np.where(perspective.sees(self._peaks)[:, None], self._peaks, np.nan)
            number_actuators(axes, places @ view.panel.directions)
        for axes, view in zip(sheet.axes[1:], plane, strict=False):
            self._map(axes, view)
        self._colour_bar(sheet, self._label)
        return sheet

    def _graph(self, axes: Axes, line: Line) -> None:
        """w over a line, and under it a bar that marks the support."""
        w, top = line.along(self._w), 1.15 * (self._w.max() or 1)
        axes.fill_between(line.x, w, color=style.ACCENT, alpha=0.25, linewidth=0)
        axes.plot(line.x, w, color=style.ACCENT, linewidth=1.5)
        x, allowed = np.repeat(line.x, 2)[1:-1], line.along(self._allowed)  # both ends of each cell
        sums, forbidden = w[:-1] + w[1:], allowed[:-1] + allowed[1:] == 0
        for cells, colour in (
            (sums >= 0, style.MATERIAL),
            (forbidden, style.FORBIDDEN),
            (sums > 0, style.ACCENT),
        ):
            axes.fill_between(x, -0.11 * top, -0.03 * top, where=cells.repeat(2), color=colour, linewidth=0)
        axes.set(xlim=(line.x[0], line.x[-1]), ylim=(-0.11 * top, top))
        style.dress(axes, self._units.label(line.label, "length"), self._label, grid=True)
        axes.set_yticks([tick for tick in axes.get_yticks() if 0 <= tick <= top])
        heights = [actuator["peak_amplitude"] for actuator in self._saved.summary["actuators"][:NUMBERED]]
        number_actuators(axes, np.column_stack([[line.coordinate(peak) for peak in self._peaks], heights]))

    def _map(self, axes: Axes, view: View) -> None:
        view.panel.frame(axes, self._units)
        view.panel.show(axes, self._painted(view.image(self._allowed), view.image(self._w)))
        number_actuators(axes, self._peaks @ view.panel.directions)

    def _painted(self, allowed: Floats, w: Floats) -> Floats:
        """RGBA colours, which are transparent where `allowed` is NaN."""
        colours = ListedColormap([style.FORBIDDEN, style.MATERIAL])(allowed)
        colours[w > 0] = self._colours.to_rgba(w[w > 0])
        return colours

    def _colour_bar(self, sheet: Sheet, label: str, beside: slice = slice(None)) -> None:
        if self._w.any():
            sheet.colour_bar(self._colours, label, beside)


def _one_above_a_row(windows: list[Window]) -> Figure:
    ratios, height = side_by_side(windows, 7.8, tallest=2.6)
    figure = style.new_figure(11, 5.4 + height)
    upper, lower = figure.subfigures(2, squeeze=False, height_ratios=[4.2, height + 0.8])[:, 0]
    upper.subplots()
    lower.subplots(1, len(windows), width_ratios=ratios)
    return figure
