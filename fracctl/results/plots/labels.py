"""The actuators' numbers in a picture."""

import numpy as np
from matplotlib.axes import Axes

from fracctl.results.plots.style import INK
from fracctl.runtime.arrays import Floats

# So many actuators are numbered, the strongest first.
NUMBERED = 20


def number_actuators(axes: Axes, positions: Floats, *, size: float = 8, distance: float = 1.4) -> None:
    """Each number stands off from its place, inwards, so as not to hide a small actuator. NaN is left out."""
    middle = np.mean([axes.get_xlim(), axes.get_ylim()], axis=1)
    for index in np.flatnonzero(np.isfinite(positions).all(axis=1)):
        axes.annotate(
            str(index + 1),
            tuple(positions[index]),
            xytext=tuple(np.where(positions[index] > middle, -distance, distance) * size),
            textcoords="offset points",
            bbox={"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": INK, "linewidth": 0.6},
            arrowprops={"arrowstyle": "-", "color": INK, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0},
            color=INK,
            fontsize=size,
            ha="center",
            va="center",
            in_layout=False,
            zorder=3 + NUMBERED - index,
        )
