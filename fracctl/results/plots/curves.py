"""Curves over time and over the iterations."""

import numpy as np
from matplotlib.figure import Figure

from fracctl.results.plots import style
from fracctl.results.saved import SavedResult

_CURVES = 8


def powers_figure(saved: SavedResult) -> Figure:
    figure = style.new_figure(9, 3.2)
    axes = figure.subplots()
    for number, power in enumerate(saved.powers.T[:_CURVES], start=1):
        axes.plot(saved.times, power, color=style.actuator_colours(number), label=f"actuator {number}")
    if saved.powers.shape[1] != 1:
        axes.plot(saved.times, saved.powers.sum(axis=1), "--", color=style.INK, label="all together")
    axes.axhline(0, color=style.FORBIDDEN, linewidth=0.8, zorder=1)
    axes.set_xlim(0, saved.times[-1])
    style.dress(axes, "t", "power ∫ u dx", grid=True)
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    return figure


def convergence_figure(saved: SavedResult) -> Figure:
    summary = saved.summary
    objective, smoothed = (
        np.array([record[key] for record in summary["history"]], dtype=float)
        for key in ("objective", "smoothed")
    )
    iterations = np.arange(1, len(objective) + 1)
    marker = "." if len(objective) < 60 else ""
    figure = style.new_figure(9, 3.2)
    left, right = figure.subplots(1, 2, gridspec_kw={"wspace": 0.08})

    left.plot(iterations, objective, marker=marker, color=style.BLUE, label="objective", zorder=3)
    if not np.allclose(smoothed, objective, rtol=1e-9, atol=0):
        left.plot(iterations, smoothed, color=style.ACCENT, linewidth=1, label="smoothed")
    if (zero := summary["zero_control_objective"]) is not None:
        left.axhline(zero, color=style.MUTED, linestyle="--", linewidth=1, label="zero control")
    low, high = left.dataLim.intervaly
    if 0 < 30 * low < high:
        left.set_yscale("log")
    left.legend(frameon=False, fontsize=9)
    style.dress(left, "iteration", "objective", grid=True)

    final = summary["objective"] or 0.0
    distance = np.abs(objective - final) / (abs(final) or 1)
    if (distance > 0).any():
        right.semilogy(iterations, np.where(distance > 0, distance, np.nan), marker=marker, color=style.BLUE)
    style.dress(right, "iteration", "relative distance from the result", grid=True)
    for axes in (left, right):
        axes.xaxis.set_major_locator(style.round_ticks(integer=True))
    return figure
