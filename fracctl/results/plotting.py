"""The pictures of a result, saved or not. matplotlib is imported late: it takes longer than most loads."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fracctl.results.plots.sheet import GivenAxes
    from fracctl.results.saved import SavedResult


class Plots:
    """Each method returns a matplotlib figure: a new one that pyplot does not manage, or that of `ax`.

    `ax` is an Axes, or several for a picture with several panels, of which it then gets the first so many.
    """

    @cached_property
    def _whole(self: Any) -> "SavedResult":
        """A `Result` has to be gathered first."""
        from fracctl.results.save import gather

        return gather(self)

    @property
    def _is_design(self) -> bool:
        return "design" in self._whole.summary

    def plot_layout(self, *, ax: "GivenAxes" = None) -> "Figure":
        """Where the actuators are, numbered as in the summary, and their amplitude w; or a design's zones."""
        from fracctl.results.designs.figures import drawing_figure
        from fracctl.results.plots.layout import layout_figure

        return (drawing_figure if self._is_design else layout_figure)(self._whole, ax)

    def plot_field(
        self,
        name: str,
        *,
        time: float | None = None,
        through: Sequence[float] | None = None,
        ax: "GivenAxes" = None,
    ) -> "Figure":
        """A field, a component such as "u[0]", or "state - target", at the stored time nearest to `time`.

        Without a time: all times in 1D, and otherwise the last. In 3D it is cut by three planes
        `through` a point, by default where w is largest. A vector is shown as its length, with arrows.
        """
        from fracctl.results.plots.field_figures import field_figure

        return field_figure(self._whole, name, time=time, through=through, ax=ax)

    def plot_powers(self, *, ax: "GivenAxes" = None) -> "Figure":
        """The power of the strongest actuators: over time with that of all together, or as bars if steady."""
        from fracctl.results.designs.figures import schedule_figure
        from fracctl.results.plots.curves import powers_figure

        return (schedule_figure if self._is_design else powers_figure)(self._whole, ax)

    def plot_error(self, *, ax: "GivenAxes" = None) -> "Figure":
        """The rms and the worst error over time."""
        from fracctl.results.plots.curves import error_figure

        return error_figure(self._whole, ax)

    def plot_convergence(self, *, ax: "GivenAxes" = None) -> "Figure":
        """The objective, and its distance from the last value, by iteration; for a design, f by zones."""
        from fracctl.results.designs.figures import search_figure
        from fracctl.results.plots.curves import convergence_figure

        return (search_figure if self._is_design else convergence_figure)(self._whole, ax)
