"""Where a picture is drawn: on a figure of its own, or in axes that the user gives."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from fracctl.results.plots.style import INK, MUTED, round_ticks
from fracctl.runtime.errors import InputError

type GivenAxes = Axes | Sequence[Axes] | np.ndarray | None


@dataclass(frozen=True)
class Sheet:
    """The `axes` for a picture's first panels. A figure that is `borrowed` is left alone outside them."""

    figure: Figure
    axes: list[Axes]
    borrowed: bool = False

    @classmethod
    def of(cls, ax: GivenAxes, panels: int, new: Callable[[], Figure]) -> "Sheet":
        """The given axes, or those of a `new` figure."""
        if ax is None:
            figure = new()
            return cls(figure, list(figure.axes))
        given = list(np.ravel(np.asarray(ax, dtype=object)))
        if not given or not all(isinstance(axes, Axes) and axes.name == "rectilinear" for axes in given):
            raise InputError("ax must be a plain matplotlib Axes, or several, as plt.subplots() returns them")
        if len(given) > panels:
            raise InputError(f"ax has {len(given)} Axes, and this picture only {panels}")
        return cls(given[0].figure.figure, given, borrowed=True)

    def title(self, text: str, size: float = 11) -> None:
        if not self.borrowed:
            self.figure.suptitle(text, color=INK, fontsize=size)
            return
        first = self.axes[0]
        own = first.get_title(loc="left")
        first.set_title(f"{textwrap.fill(text, 40)}\n{own}".strip(), color=INK, fontsize=10, loc="left")

    def legend(self, place: str, **options: Any) -> None:
        """At this place outside the panels, or inside the first of borrowed ones."""
        if self.borrowed:
            self.axes[0].legend(fontsize=9, **options)
        else:
            options["loc"] = f"outside {place}"
            self.figure.legend(frameon=False, fontsize=9, **options)

    def colour_bar(self, colours: ScalarMappable, label: str, beside: slice = slice(None)) -> None:
        axes = self.axes[beside]
        bar = axes[0].figure.colorbar(colours, ax=axes, pad=0.02, aspect=18)
        bar.locator = round_ticks()
        bar.ax.ticklabel_format(axis="y", scilimits=(-3, 4), useOffset=False)
        bar.set_label(label, color=INK, fontsize=10)
        bar.ax.tick_params(colors=MUTED, labelsize=9)
        bar.ax.spines[:].set_visible(False)
