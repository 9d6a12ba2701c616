"""The fields over time: for each a figure with empty axes, and a picture per time to lay under it."""

import base64
import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image, ImageDraw

from fracctl.results.escaping import html_text
from fracctl.results.plots import style
from fracctl.results.plots.arrows import arrow_strokes
from fracctl.results.plots.field_figures import (
    empty_graph,
    empty_panels,
    space_time_figure,
    spread,
    still_figure,
)
from fracctl.results.plots.fields import MISFIT, Field, field_names
from fracctl.results.plots.line import Line
from fracctl.results.plots.views import View
from fracctl.results.saved import SavedResult
from fracctl.results.units import Units

MOST_FRAMES = 65
# Times are left out until the frames fit in this many bytes.
BUDGET = 8_000_000
_GRAPH_POINTS = 800
_MOST_COMPONENTS = 4
# A frame's palette: the colours of the scale, then these two.
_ARROW, _TRANSPARENT = 254, 255


@dataclass(frozen=True)
class _Screen:
    """Axes of a field's figure, and what draws the field at a step for them."""

    axes: Axes
    draw: Callable[[int], str]


def film(saved: SavedResult) -> str:
    """The slider and its figures, as HTML; for a steady result, plain figures."""
    fields = _shown_fields(saved)
    all_views = _views(fields)
    if saved.steady:
        stills = (
            picture(still_figure(f, views, 0), f.label) for f, views in zip(fields, all_views, strict=True)
        )
        return f'<div class="row">{"".join(stills)}</div>'
    stages, overview = [], ""
    for field, views in zip(fields, all_views, strict=True):
        if views:
            stages.append(_panel_stage(field, views))
        else:
            line = Line(field.mesh.points, field.mesh.cells)
            stages.append(_graph_stage(field, line))
            overview += picture(space_time_figure(field, line), f"{field.label} at all times")

    steps = spread(len(saved.times), MOST_FRAMES).tolist()
    frames = [[screen.draw(step) for _, screens in stages for screen in screens] for step in steps]
    while len(steps) > 2 and sum(len(source) for frame in frames for source in frame) > BUDGET:
        steps, frames = steps[:-1:2] + steps[-1:], frames[:-1:2] + frames[-1:]

    # It opens where the most is going on, but not at the start, where the state shows nothing of it yet.
    first = len(steps) - 1 - int(np.abs(saved.powers[steps]).sum(axis=1)[:0:-1].argmax())
    sources = iter(frames[first])
    figures = "".join(
        _stage_html(figure, [(screen.axes, next(sources)) for screen in screens], field.label)
        for field, (figure, screens) in zip(fields, stages, strict=True)
    )
    labels = [f"t = {Units(saved.summary).amount(saved.times[step], 'time', 4)}" for step in steps]
    shown = f"{len(steps)} of the {len(saved.times):,} times are shown; solution.xdmf has them all."
    data = json.dumps({"labels": labels, "frames": frames})
    return f"""
        <div class="player">
          <button id="play" type="button">Play</button>
          <input id="time" type="range" min="0" max="{len(steps) - 1}" value="{first}" aria-label="time">
          <output id="clock" for="time">{labels[first]}</output>
        </div>
        <div class="row">{figures}</div>
        <div class="row">{overview}</div>
        <p class="note">{shown if len(steps) < len(saved.times) else ""}</p>
        <script id="film" type="application/json">{data}</script>"""


def _shown_fields(saved: SavedResult) -> list[Field]:
    """A vector that arrows cannot show comes with its first components."""
    names = ["u", "state", "target", *[MISFIT] * (saved.part.dimension > 1)]
    fields = []
    for field in (Field(saved, name) for name in names if name in field_names(saved)):
        components = [] if field.has_arrows or field.name == MISFIT else range(field.components)
        fields += [field, *(Field(saved, f"{field.name}[{i}]") for i in components[:_MOST_COMPONENTS])]
    return fields


def _views(fields: list[Field]) -> list[list[View]]:
    """Views are dear, so fields on the same mesh share theirs."""
    keys = [(field.mesh.dimension, field.mesh.points.tobytes()) for field in fields]
    views = {key: field.views() for key, field in dict(zip(keys, fields, strict=True)).items()}
    return [views[key] for key in keys]


def picture(figure: Figure, description: str) -> str:
    """A whole figure, as HTML."""
    return _stage_html(figure, [], description)


def _stage_html(figure: Figure, frames: list[tuple[Axes, str]], description: str) -> str:
    cover = data_url("image/png", style.png(figure, transparent=True))  # this also settles the layout
    images = []
    for axes, source in frames:
        left, bottom, width, height = 100 * np.array(axes.get_position().bounds)
        place = f"left:{left:.3f}%;bottom:{bottom:.3f}%;width:{width:.3f}%;height:{height:.3f}%"
        images.append(f'<img class="frame" alt="" style="{place}" src="{source}">')
    images.append(f'<img alt="{html_text(description)}" src="{cover}">')
    return f'<figure style="--inches:{figure.get_figwidth():.2f}">{"".join(images)}</figure>'


def data_url(media_type: str, data: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"


def _panel_stage(field: Field, views: list[View]) -> tuple[Figure, list[_Screen]]:
    sheet = empty_panels(field, views)
    draws = [partial(_panel_frame, field, view) for view in views]
    return sheet.figure, [_Screen(axes, draw) for axes, draw in zip(sheet.axes, draws, strict=True)]


def _panel_frame(field: Field, view: View, step: int) -> str:
    """A PNG with a palette."""
    shares = (view.image(field.at(step))[::-1] - field.low) / (field.high - field.low)
    image = Image.fromarray(np.fmin((_ARROW - 1) * shares.clip(0, 1) + 0.5, _TRANSPARENT).astype(np.uint8))
    scale = field.colours.cmap(np.linspace(0, 1, _ARROW), bytes=True)[:, :3]
    image.putpalette(scale.tobytes() + bytes.fromhex(2 * style.INK[1:]))
    if field.has_arrows:
        pen, strokes = ImageDraw.Draw(image), arrow_strokes(view, field.vectors(step), field.high)
        for stroke in strokes * [1, -1] + [0, image.height]:
            pen.line(stroke.ravel().tolist(), fill=_ARROW)
    buffer = io.BytesIO()
    image.save(buffer, format="png", transparency=_TRANSPARENT)
    return data_url("image/png", buffer.getvalue())


def _graph_stage(field: Field, line: Line) -> tuple[Figure, list[_Screen]]:
    sheet = empty_graph(field, line)
    (axes,) = sheet.axes
    return sheet.figure, [_Screen(axes, partial(_graph_frame, field, line, axes.get_ylim()))]


def _graph_frame(field: Field, line: Line, limits: tuple[float, float], step: int) -> str:
    values = field.at(step)
    if len(line.x) <= _GRAPH_POINTS:
        x, y = (line.x - line.x[0]) / (line.x[-1] - line.x[0]), line.along(values)
    else:
        x, y = (np.arange(_GRAPH_POINTS) + 0.5) / _GRAPH_POINTS, line.sample(values, _GRAPH_POINTS)
    y = (limits[1] - y) / (limits[1] - limits[0])
    known = np.isfinite(y)
    moves = np.where(np.append(False, known[:-1]), "L", "M")
    path = "".join(
        f"{move}{a:.0f} {b:.0f}"
        for move, a, b in zip(moves[known], 2000 * x[known], 2000 * y[known], strict=True)
    )
    svg = (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 2000 2000" preserveAspectRatio="none">'
        f'<path d="{path}" fill="none" stroke="{style.BLUE}" stroke-width="2" stroke-linejoin="round" '
        'vector-effect="non-scaling-stroke"/></svg>'
    )
    return data_url("image/svg+xml", svg.encode())
