"""Draws the envelopes in parameters.md: python docs/draw_parameters.py"""

from pathlib import Path

import numpy as np

import fracctl as fc
from fracctl.mesh.shapes import built_in
from fracctl.results.plots import style

IMAGES = Path(__file__).parent / "images"
COSTS = {"alpha": 1e-4, "beta": 1e-4, "gamma": 0.02, "p": 0.5, "s": 0.5}
VARIED = {
    "gamma": ("γ", [0.003, 0.02, 0.1]),
    "p": ("p", [1, 0.5, 0.1]),
    "beta": ("β", [1e-3, 1e-4, 2e-5]),
    "s": ("s", [0.8, 0.5, 0.35]),
}


def draw(axes, label, colour, cells=128, **changes):
    U = fc.SpaceTime(built_in([[0, 1]], [cells]), T=1, steps=16)

    def target(t, x):
        return np.sin(np.pi * t) * (np.sin(np.pi * x[0]) + 0.6 * x[0] * np.sin(3 * np.pi * x[0]))

    result = fc.solve(fc.Problem(fc.Heat(U, conductivity=0.1, target=target), **COSTS | changes))
    order = np.argsort(U.points[:, 0])
    label = f"{label}: covers {1 - result.zero_fraction:.0%}"
    axes.plot(U.points[order, 0], result.w.x.array[order], color=colour, linewidth=1.3, label=label)


def finish(axes, title=""):
    style.dress(axes, "x", "w", title=title)
    axes.set_ylim(0, 1.4 * axes.get_ylim()[1])
    axes.legend(frameon=False, fontsize=8, loc="upper left")


figure = style.new_figure(7, 4.6)
for axes, (name, (symbol, values)) in zip(figure.subplots(2, 2).flat, VARIED.items(), strict=True):
    for value, colour in zip(values, (style.BLUE, style.INK, style.ACCENT), strict=True):
        draw(axes, f"{symbol} = {value:g}", colour, **{name: value})
    finish(axes)
(IMAGES / "parameters.png").write_bytes(style.png(figure))

figure = style.new_figure(7, 2.4)
for axes, (beta, s) in zip(figure.subplots(1, 2), [(1e-5, 0.25), (1e-4, 0.5)], strict=True):
    for cells, colour in ((128, style.ACCENT), (64, style.BLUE)):
        draw(axes, f"{cells} cells", colour, cells, beta=beta, s=s)
    finish(axes, f"β = {beta:g}, s = {s}")
(IMAGES / "resolution.png").write_bytes(style.png(figure))
