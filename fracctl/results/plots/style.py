"""What all figures share."""

import io
from typing import Any, Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Colormap, ListedColormap, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.text import OffsetFrom
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from fracctl.results.folder import MARK
from fracctl.runtime.arrays import Floats

INK = "#26313d"
MUTED = "#66727f"
MATERIAL = "#e4e8ec"
FORBIDDEN = "#b4bdc7"
ACCENT = "#d9541e"
BLUE = "#1f6fb2"

DPI = 150


def amplitude_colours() -> Colormap:
    """Starts well away from the grey of bare material, so that the weakest actuator shows."""
    return ListedColormap(colormaps["YlOrRd"](np.linspace(0.18, 1, 256)))


def actuator_colours(numbers: ArrayLike) -> Floats:
    """The RGB colours by which actuators are told apart."""
    palette = to_rgba_array([ACCENT, BLUE, "#3a9a4f", "#8a5cc0", "#e0a81c", "#22a5b5", "#d4609f", "#8c6248"])
    return palette[(np.asarray(numbers, dtype=int) - 1) % len(palette), :3]


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a figure by itself only once pyplot has drawn one."""
        return png(self)


def new_figure(
    width: float, height: float, *, layout: Literal["constrained", "compressed"] = "constrained"
) -> Figure:
    """A figure of this size in inches that pyplot knows nothing of."""
    figure = _Figure(figsize=(width, height), dpi=DPI, layout=layout)
    FigureCanvasAgg(figure)
    return figure


def graphs(width: float, height: float, *grid: int, **options: Any) -> Figure:
    """A new figure with one Axes, or with a grid of them."""
    figure = new_figure(width, height)
    figure.subplots(*grid, **options)
    return figure


def round_ticks(*, integer: bool = False) -> MaxNLocator:
    return MaxNLocator("auto", steps=[1, 2, 5, 10], integer=integer)


def dress(axes: Axes, xlabel: str, ylabel: str, *, title: str = "", grid: bool = False) -> None:
    """Label the axes, and keep their frame quiet."""
    axes.set_xlabel(xlabel, color=INK, fontsize=10)
    axes.set_ylabel(ylabel, color=INK, fontsize=10)
    axes.set_title(title, color=INK, fontsize=10, loc="left")
    axes.tick_params(which="both", colors=MUTED, labelsize=9)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "linear":
            axis.set_major_locator(round_ticks())
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["bottom", "left"]].set_color(FORBIDDEN)
    if grid:
        axes.grid(color=MATERIAL, linewidth=0.8)
        axes.set_axisbelow(True)


def png(figure: Figure, *, transparent: bool = False) -> bytes:
    """The whole figure as a PNG file."""
    buffer = io.BytesIO()
    whole = figure.bbox_inches  # whatever the user's matplotlibrc says: the report lays frames under it
    figure.savefig(
        buffer, format="png", dpi=DPI, bbox_inches=whole, transparent=transparent, metadata={"Comment": MARK}
    )
    return buffer.getvalue()


def draw_segments(axes: Axes, segments: Floats, **style: Any) -> None:
    """As one broken line, which is far quicker than a collection."""
    broken = np.concatenate([segments, np.full((len(segments), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    axes.plot(*broken.T, solid_capstyle="round", **style)


def draw_directions(axes: Axes, directions: Floats) -> None:
    """Where x, y and z point in a perspective, in its corner."""
    corner = np.maximum(-36 * directions.min(axis=0), 0)
    origin = OffsetFrom(axes, (0, 0))
    for name, direction in zip("xyz", directions, strict=True):
        axes.annotate(
            name,
            tuple(corner),
            xycoords=origin,
            xytext=tuple(30 * direction),
            textcoords="offset points",
            arrowprops={"arrowstyle": "<-", "color": MUTED, "shrinkA": 0, "shrinkB": 0},
            color=MUTED,
            fontsize=9,
            ha="center",
            va="center",
        )
