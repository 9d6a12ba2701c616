"""Curves over time and over the iterations."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fracctl.results.plots import style
from fracctl.results.plots.labels import NUMBERED
from fracctl.results.plots.sheet import GivenAxes, Sheet
from fracctl.results.saved import SavedResult
from fracctl.results.units import Units
from fracctl.runtime.errors import InputError

_CURVES = 8


def powers_figure(saved: SavedResult, ax: GivenAxes) -> Figure:
    sheet, units = Sheet.of(ax, 1, lambda: style.graphs(9, 3.2)), Units(saved.summary)
    (axes,) = sheet.axes
    label = units.label("power ∫ |u| dx" if saved.u.ndim == 3 else "power ∫ u dx", "power")
    if saved.steady:
        powers = saved.powers[0, :NUMBERED]
        numbers = np.arange(1, len(powers) + 1)
        axes.bar(numbers, powers, width=0.6, color=style.actuator_colours(numbers))
        style.dress(axes, "actuator", label, grid=True)
        axes.set(xticks=numbers, xlim=(0.3, max(len(powers), 6) + 0.7))
    else:
        for number, power in enumerate(saved.powers.T[:_CURVES], start=1):
            axes.plot(saved.times, power, color=style.actuator_colours(number), label=f"actuator {number}")
        if saved.powers.shape[1] != 1:
            axes.plot(saved.times, saved.powers.sum(axis=1), "--", color=style.INK, label="all together")
        axes.set_xlim(0, saved.times[-1])
        style.dress(axes, units.label("t", "time"), label, grid=True)
        sheet.legend("right upper")
    axes.axhline(0, color=style.FORBIDDEN, linewidth=0.8, zorder=1)
    return sheet.figure


def error_figure(saved: SavedResult, ax: GivenAxes) -> Figure:
    if saved.steady:
        raise InputError(
            'a steady result has no error over time; plot_field("state - target") shows where it is'
        )
    if not saved.errors:
        raise InputError("this result holds no error over time; that needs an f with a state and a target")
    sheet, units = Sheet.of(ax, 1, lambda: style.graphs(9, 2.8)), Units(saved.summary)
    (axes,) = sheet.axes
    # Times that carry no weight are NaN, and one alone between them would not show as a line.
    marker = "." if np.isfinite(saved.errors["rms"]).sum() < 40 else ""
    for name, colour in (("worst", style.ACCENT), ("rms", style.BLUE)):
        axes.plot(saved.times, saved.errors[name], marker=marker, color=colour, label=name, clip_on=False)
    axes.set(xlim=(0, saved.times[-1]), ylim=(0, None))
    style.dress(axes, units.label("t", "time"), units.label("error", "error"), grid=True)
    sheet.legend("right upper")
    return sheet.figure


def convergence_figure(saved: SavedResult, ax: GivenAxes) -> Figure:
    summary = saved.summary
    objective, smoothed = (
        np.array([record[key] for record in summary["history"]], dtype=float)
        for key in ("objective", "smoothed")
    )
    iterations = np.arange(1, len(objective) + 1)
    marker = "." if len(objective) < 60 else ""
    sheet = Sheet.of(ax, 2, lambda: style.graphs(9, 3.2, 1, 2, gridspec_kw={"wspace": 0.08}))
    left = sheet.axes[0]

    left.plot(iterations, objective, marker=marker, color=style.BLUE, label="objective", zorder=3)
    if not np.allclose(smoothed, objective, rtol=1e-9, atol=0):
        left.plot(iterations, smoothed, color=style.ACCENT, linewidth=1, label="smoothed")
    if (zero := summary["zero_control_objective"]) is not None:
        left.axhline(zero, color=style.MUTED, linestyle="--", linewidth=1, label="zero control")
    low, high = left.dataLim.intervaly
    if 0 < 30 * low < high:
        left.set_yscale("log")
    left.legend(frameon=False, fontsize=9)
    _by_iteration(left, "objective")

    final = summary["objective"] or 0.0
    distance = np.abs(objective - final) / (abs(final) or 1)
    for right in sheet.axes[1:]:
        if (distance > 0).any():
            shown = np.where(distance > 0, distance, np.nan)
            right.semilogy(iterations, shown, marker=marker, color=style.BLUE)
        _by_iteration(right, "relative distance from the result")
    return sheet.figure


def _by_iteration(axes: Axes, label: str) -> None:
    style.dress(axes, "iteration", label, grid=True)
    axes.xaxis.set_major_locator(style.round_ticks(integer=True))
