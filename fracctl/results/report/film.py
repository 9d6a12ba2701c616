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
from PIL import Image

from fracctl.results.plots import style
from fracctl.results.plots.fields import (
    MISFIT,
    Field,
    empty_graph,
    empty_panels,
    field_names,
    field_views,
    space_time_figure,
    spread,
)
from fracctl.results.plots.geometry import Line
from fracctl.results.plots.views import View
from fracctl.results.saved import SavedResult
from fracctl.runtime.arrays import Floats

MOST_FRAMES = 65
# Times are left out until the frames fit in this many bytes.
BUDGET = 8_000_000
_GRAPH_POINTS = 800


@dataclass(frozen=True)
class _Screen:
    """Axes of a field's figure, and what draws the field's values for them."""

    axes: Axes
    draw: Callable[[Floats], str]


def film(saved: SavedResult) -> str:
    """The slider and its figures, as HTML."""
    is_line = saved.cells.shape[1] == 2
    names = ["u", "state", "target", *([] if is_line else [MISFIT])]
    fields = [Field(saved, name) for name in names if name in field_names(saved)]
    if is_line:
        line = Line(saved.points, saved.cells)
        stages = [_graph_stage(field, line) for field in fields]
        overview = "".join(picture(space_time_figure(f, line), f"{f.label} at all times") for f in fields)
    else:
        views = field_views(saved)
        stages = [_panel_stage(field, views) for field in fields]
        overview = ""

    steps = spread(len(saved.times), MOST_FRAMES).tolist()
    frames = [
        [
            screen.draw(field.at(step))
            for field, (_, screens) in zip(fields, stages, strict=True)
            for screen in screens
        ]
        for step in steps
    ]
    while len(steps) > 2 and sum(len(source) for frame in frames for source in frame) > BUDGET:
        steps, frames = steps[:-1:2] + steps[-1:], frames[:-1:2] + frames[-1:]

    # It opens where the most is going on.
    first = len(steps) - 1 - int(np.abs(saved.powers[steps]).sum(axis=1)[::-1].argmax())
    sources = iter(frames[first])
    figures = "".join(
        _stage_html(figure, [(screen.axes, next(sources)) for screen in screens], field.label)
        for field, (figure, screens) in zip(fields, stages, strict=True)
    )
    labels = [f"t = {saved.times[step]:.4g}" for step in steps]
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
    images.append(f'<img alt="{description}" src="{cover}">')
    return f'<figure style="--inches:{figure.get_figwidth():.2f}">{"".join(images)}</figure>'


def data_url(media_type: str, data: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"


def _panel_stage(field: Field, views: list[View]) -> tuple[Figure, list[_Screen]]:
    figure, all_axes = empty_panels(field, views)
    draws = [partial(_panel_frame, field, view) for view in views]
    return figure, [_Screen(axes, draw) for axes, draw in zip(all_axes, draws, strict=True)]


def _panel_frame(field: Field, view: View, values: Floats) -> str:
    """A PNG with 255 colours, and one that is transparent."""
    shares = (view.image(values)[::-1] - field.low) / (field.high - field.low)
    image = Image.fromarray(np.fmin(254 * shares.clip(0, 1) + 0.5, 255).astype(np.uint8))
    image.putpalette(field.colours.cmap(np.arange(256) / 254, bytes=True)[:, :3].tobytes())
    buffer = io.BytesIO()
    image.save(buffer, format="png", transparency=255)
    return data_url("image/png", buffer.getvalue())


def _graph_stage(field: Field, line: Line) -> tuple[Figure, list[_Screen]]:
    figure, axes = empty_graph(field, line)
    return figure, [_Screen(axes, partial(_graph_frame, line, axes.get_ylim()))]


def _graph_frame(line: Line, limits: tuple[float, float], values: Floats) -> str:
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
