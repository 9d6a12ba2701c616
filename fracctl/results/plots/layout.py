"""The picture of the layout: where the actuators are, and how strong."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fracctl.results.plots import style
from fracctl.results.plots.geometry import Facets, Line, flat_axes
from fracctl.results.plots.raster import Window
from fracctl.results.plots.solid import CAMERA, Skin, draw_solid
from fracctl.results.plots.views import PLANES, Panel, colour_bar, panel_figure, plane_view, side_by_side
from fracctl.results.saved import SavedResult
from fracctl.runtime.arrays import Floats

# So many actuators are numbered, the strongest first.
_NUMBERED = 20


def layout_figure(saved: SavedResult) -> Figure:
    figure = (_line, _plane, _solid)[saved.cells.shape[1] - 2](saved)
    figure.suptitle(headline(saved), color=style.INK, fontsize=13)
    if "allowed" in saved.fields and saved.cells.shape[1] < 4:
        key = Patch(color=style.FORBIDDEN, label="no actuator allowed")
        figure.legend(handles=[key], loc="outside lower right", frameon=False, fontsize=9)
    return figure


def headline(saved: SavedResult) -> str:
    """The layout in a few words."""
    count, coverage = len(saved.summary["actuators"]), 1 - saved.summary["zero_fraction"]
    words = f"{count:,} actuators cover" if count > 1 else "1 actuator covers"
    words = f"{words} {100 * coverage:.3g} % of the domain" if count else "No actuators: the control is zero"
    return words if saved.summary["converged"] else f"{words} (not converged)"


def _line(saved: SavedResult) -> Figure:
    line = Line(saved.points, saved.cells)
    figure = style.new_figure(9, 3.8)
    axes, strip = figure.subplots(2, sharex=True, height_ratios=[12, 1])
    w = line.along(saved.w)
    axes.fill_between(line.x, w, color=style.ACCENT, alpha=0.25, linewidth=0)
    axes.plot(line.x, w, color=style.ACCENT, linewidth=1.5)
    axes.set_ylim(0, 1.15 * (saved.w.max() or 1))
    style.dress(axes, "", "amplitude w", grid=True)

    allowed = line.along(saved.fields.get("allowed", np.ones(len(saved.w))))
    covered = np.convolve(w > 0, [1, 1, 1])[1:-1] > 0
    for where, colour in ((w >= 0, style.MATERIAL), (allowed == 0, style.FORBIDDEN), (covered, style.ACCENT)):
        strip.fill_between(line.x, 0, 1, where=where, color=colour, linewidth=0)
    style.dress(strip, line.label, "")
    strip.set(yticks=[], ylim=(0, 1), xlim=(line.x[0], line.x[-1]))
    heights = [actuator["peak_amplitude"] for actuator in saved.summary["actuators"][:_NUMBERED]]
    _number(axes, np.column_stack([_peaks(saved) @ line.direction, heights]))
    return figure


def _plane(saved: SavedResult) -> Figure:
    view = plane_view(saved, 850)
    figure, (axes,) = panel_figure([view.panel], width=9, tallest=5.4)
    allowed = view.image(saved.fields.get("allowed", np.ones(len(saved.w))))
    _draw_amplitude(axes, view.panel, allowed, view.image(saved.w), _colours(saved))
    _number(axes, _peaks(saved) @ flat_axes(saved.points, 2)[0])
    if saved.w.any():
        colour_bar(figure, [axes], _colours(saved), "amplitude w")
    return figure


def _solid(saved: SavedResult) -> Figure:
    """The part in perspective, above three views that show the largest w along each line of sight."""
    skin = Skin(saved)
    covered = Facets.of(saved.cells[saved.w[saved.cells].any(axis=1)]).nodes
    windows = [Window.around(saved.points[:, seen], 320) for seen, _ in PLANES]
    ratios, height = side_by_side(windows, 7.8, tallest=2.6)
    figure = style.new_figure(11, 5.4 + height)
    upper, lower = figure.subfigures(2, squeeze=False, height_ratios=[4.2, height + 0.8])[:, 0]
    draw_solid(upper.subplots(), saved, skin, 700)
    _number(upper.axes[0], _peaks(saved) @ CAMERA[:, :2])
    row = list(lower.subplots(1, 3, width_ratios=ratios))
    for axes, window, (seen, across) in zip(row, windows, PLANES, strict=True):
        points = saved.points[:, seen]
        outline = points[skin.outline(np.eye(3)[across])]
        panel = Panel(window, outline, ["xyz"[axis] for axis in seen], f"seen along {'xyz'[across]}")
        panel.frame(axes)
        material = window.highest(points[skin.faces], np.ones(skin.faces.shape))
        w = window.highest(points[covered], saved.w[covered])
        _draw_amplitude(axes, panel, material, w, _colours(saved))
        _number(axes, _peaks(saved)[:, seen], size=6)
    if saved.w.any():
        colour_bar(figure, row, _colours(saved), "largest w")
    return figure


def _colours(saved: SavedResult) -> ScalarMappable:
    return ScalarMappable(Normalize(0, saved.w.max() or 1), style.amplitude_colours())


def _draw_amplitude(axes: Axes, panel: Panel, allowed: Floats, w: Floats, colours: ScalarMappable) -> None:
    """Both images are NaN outside the part."""
    image = ListedColormap([style.FORBIDDEN, style.MATERIAL])(allowed)
    image[w > 0] = colours.to_rgba(w[w > 0])
    panel.show(axes, image)


def _peaks(saved: SavedResult) -> Floats:
    """Where to write the numbers; the centre of a ring would miss it."""
    return np.reshape([actuator["peak_at"] for actuator in saved.summary["actuators"][:_NUMBERED]], (-1, 3))


def _number(axes: Axes, positions: Floats, size: float = 8) -> None:
    """Each number stands off from its place, inwards, so as not to hide a small actuator."""
    middle = np.mean([axes.get_xlim(), axes.get_ylim()], axis=1)
    for number, position in enumerate(positions, start=1):
        axes.annotate(
            str(number),
            tuple(position),
            xytext=tuple(np.where(position > middle, -1.4, 1.4) * size),
            textcoords="offset points",
            bbox={
                "boxstyle": "circle,pad=0.2",
                "facecolor": "white",
                "edgecolor": style.INK,
                "linewidth": 0.6,
            },
            arrowprops={"arrowstyle": "-", "color": style.INK, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0},
            color=style.INK,
            fontsize=size,
            ha="center",
            va="center",
            in_layout=False,
            zorder=4 + _NUMBERED - number,
        )
