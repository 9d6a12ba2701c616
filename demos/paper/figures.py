"""The paper's two figures, as colour maps. Grey marks exact zeros."""

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure


def show(axes, x, y, values, title, colours, limits):
    cmap = mpl.colormaps[colours].with_extremes(bad="0.85")
    image = axes.pcolormesh(x, y, np.ma.masked_equal(values, 0), cmap=cmap, vmin=limits[0], vmax=limits[1])
    axes.set(title=title, xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    return image


def figure_1(outcome):
    """The target, the envelope and the control of the 1D example."""
    figure = Figure(figsize=(10, 3), layout="constrained")
    target, envelope, control = figure.subplots(1, 3)
    x, limits = outcome.points[:, 0], (outcome.target.min(), 0)
    for axes, values, title in (
        (target, outcome.target, "target $u_d$"),
        (control, outcome.u, "control $u$"),
    ):
        image = show(axes, x, outcome.times, values, title, "viridis", limits)
        axes.set(xlabel="x", ylabel="t")
        figure.colorbar(image, ax=axes)
    envelope.plot(x, outcome.w)
    envelope.set(title="envelope $w$", xlabel="x", xlim=(-1, 1))
    return figure


def figure_2(outcome):
    """The target and the control of the 2D example at T/2 and T, and the envelope."""
    figure = Figure(figsize=(9, 5.4), layout="constrained")
    panels = figure.subplot_mosaic("abw;cdw", sharex=True, sharey=True)
    x, middle = np.unique(outcome.points[:, 0].round(12)), len(outcome.times) // 2
    fields = {
        "a": ("$u_d$ at T/2", outcome.target[middle]),
        "b": ("$u$ at T/2", outcome.u[middle]),
        "c": ("$u_d$ at T", outcome.target[-1]),
        "d": ("$u$ at T", outcome.u[-1]),
        "w": ("envelope $w$", outcome.w),
    }
    for name, (title, values) in fields.items():
        image = show(
            panels[name], x, x, values.reshape(len(x), -1), title, "viridis", (0, outcome.target.max())
        )
        panels[name].set_aspect("equal")
    figure.colorbar(image, ax=list(panels.values()), shrink=0.7)
    return figure
