"""A design as plane figures, from its summary alone. The DXF, the SVG and the pictures all draw these."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely import Point, Polygon

from fracctl.results.wording import control_mesh
from fracctl.runtime.arrays import Floats

# A line is drawn as a band, which is this share of its length high.
_BAND = 0.06
_MILLIMETRES_IN_A_METRE = 1000.0
# Zones are filled with these in turn.
_COLOURS = (
    *("#e8794a", "#4a93cf", "#62b374", "#a581d1", "#ecc04f", "#4fbcc9"),
    *("#e087b8", "#ab866e", "#a9c552", "#7c86d9", "#d95f68", "#5fa896"),
)


def zone_colour(number: int) -> str:
    return _COLOURS[(number - 1) % len(_COLOURS)]


@dataclass(frozen=True, eq=False)
class Plane:
    """A point x is drawn at `scale * axes @ (x - origin)`. `band` is 0 unless the zones lie on a line."""

    origin: Floats
    axes: Floats
    scale: float
    band: float

    @classmethod
    def of(cls, drawing: Mapping[str, Any], dimension: int, scale: float = 1.0) -> Self:
        axes = np.array(drawing["axes"])
        along = np.vstack([piece[0] for piece in drawing["part"]]) @ axes[0]
        return cls(np.array(drawing["origin"]), axes, scale, (dimension == 1) * _BAND * scale * np.ptp(along))

    def flat(self, points: ArrayLike) -> Floats:
        return self.scale * (np.asarray(points) - self.origin) @ self.axes.T

    def point(self, drawn: Point) -> Floats:
        """Back in space."""
        return self.origin + np.array([drawn.x, 0.0 if self.band else drawn.y]) @ self.axes / self.scale

    def shape(self, rings: Sequence[ArrayLike]) -> Polygon:
        outer, *holes = map(self.flat, rings)
        if self.band:
            return shapely.box(
                outer[:, 0].min(), outer[0, 1] - self.band / 2, outer[:, 0].max(), outer[0, 1] + self.band / 2
            )
        return shapely.orient_polygons(Polygon(outer, holes))

    def middle(self, shape: Polygon) -> Point:
        """Where a shape has most room for its number. The centroid of a ring would miss it."""
        if self.band:
            return shape.centroid
        circle = shapely.maximum_inscribed_circle(shape, 0.05 * shape.area / shape.length)
        return Point(circle.coords[0])


@dataclass(frozen=True, eq=False)
class Plan:
    """All that is drawn, in millimetres if the result is in SI, and otherwise in the mesh's coordinates.

    Attributes:
        unit: "mm", or "" if it is not known.
        zones: In the order of their numbers.
        keep_out: The pieces of the part in which no zone is allowed.
        directions: What the horizontal and the vertical axis show: "x", "y", "z" or "(0.6, 0.8, 0)".
        view: How the drawing lies on the part, in words.
    """

    plane: Plane
    unit: str
    part: list[Polygon]
    keep_out: list[Polygon]
    zones: list[Polygon]
    directions: tuple[str, str]
    view: str

    @classmethod
    def of(cls, summary: dict[str, Any], zones: list[dict[str, Any]] | None = None) -> Self:
        """With the design's zones, or with others."""
        drawing, in_si = summary["design"]["drawing"], bool(summary["units"])
        plane = Plane.of(
            drawing, control_mesh(summary)["dimension"], _MILLIMETRES_IN_A_METRE if in_si else 1.0
        )
        part, allowed = ([*map(plane.shape, drawing[name])] for name in ("part", "allowed"))
        whole = shapely.union_all(part)
        # Round-off leaves slivers where the outlines of both run together.
        grain = 1e-7 * whole.length
        keep_out = (whole - shapely.union_all(allowed)).buffer(-grain, join_style="mitre")
        keep_out = shapely.orient_polygons(keep_out.buffer(grain, join_style="mitre"))
        return cls(
            plane=plane,
            unit="mm" if in_si else "",
            part=part,
            keep_out=[piece for piece in shapely.get_parts(keep_out) if not piece.is_empty],
            zones=[
                plane.shape(z["outline"]) for z in (summary["design"]["zones"] if zones is None else zones)
            ],
            directions=(_direction(plane.axes[0]), _direction(plane.axes[1])),
            view=_view(plane, summary.get("faces", {}).get("on", []), drawing["from_outside"]),
        )

    @property
    def bounds(self) -> Floats:
        """Left, bottom, right, top."""
        return shapely.total_bounds(self.part)

    @property
    def extent(self) -> float:
        return float((self.bounds[2:] - self.bounds[:2]).max())


def rings(shape: Polygon) -> list[Floats]:
    """The outer ring and then the holes, each without its repeated last point."""
    return [shapely.get_coordinates(ring)[:-1] for ring in (shape.exterior, *shape.interiors)]


def _view(plane: Plane, faces: list[Any], from_outside: bool | None) -> str:
    right, up = map(_direction, plane.axes)
    towards = _direction(np.cross(*plane.axes), signed=True)
    sentences = [f"The zones are on {', '.join(map(str, faces))}."] if faces else []
    if plane.band:
        sentences.append(f"The band is a line, with {right} to the right; its height means nothing.")
    else:
        sentences.append(f"Seen from {towards}, with {right} to the right and {up} up.")
    if from_outside is not None:
        through = "through the part: mirror it for the view from outside"
        sentences.append(f"This is the view {'from outside the part' if from_outside else through}.")
    if np.abs(plane.origin).max() > 1e-9:
        sentences.append(f"The origin is at {_vector(plane.scale * plane.origin, plane.scale * 1e-9)}.")
    return " ".join(sentences)


def _direction(vector: Floats, *, signed: bool = False) -> str:
    axis = int(np.abs(vector).argmax())
    if abs(vector[axis]) < 1 - 1e-9:
        return _vector(vector, 1e-9)
    return ("-" if vector[axis] < 0 else "+" * signed) + "xyz"[axis]


def _vector(values: Floats, grain: float) -> str:
    return f"({', '.join(f'{value if abs(value) > grain else 0:.6g}' for value in values)})"
