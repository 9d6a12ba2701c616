"""A 3D part as if made of glass, with its actuators inside."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from fracctl.results.plots.geometry import Facets, level_set, unit_normals
from fracctl.results.plots.raster import Window
from fracctl.results.plots.style import INK, MATERIAL, MUTED, actuator_colours
from fracctl.results.plots.views import draw_segments
from fracctl.results.saved import SavedResult
from fracctl.runtime.arrays import Floats, Indices

# Faces that meet at more than about 35 degrees have an edge between them.
_SMOOTH = 0.82


def _camera(azimuth: float, elevation: float) -> Floats:
    """Columns: to the right, up, and towards the viewer."""
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    towards = np.array(
        [*(np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth)])), np.sin(elevation)]
    )
    return np.stack([right, np.cross(towards, right), towards], axis=1)


CAMERA = _camera(np.radians(-58), np.radians(27))
_LIGHT = np.array([-0.36, 0.48, 0.8])


class Skin:
    """The boundary of a 3D mesh: its triangles `faces`, with their outward `normals`."""

    def __init__(self, saved: SavedResult) -> None:
        facets, points = Facets.of(saved.cells), saved.points
        self.faces = facets.boundary()
        self.normals = unit_normals(points[self.faces])
        inside = points[saved.cells[facets.inner[facets.outer < 0]]].mean(axis=1)
        self.normals *= np.sign(np.vecdot(self.normals, points[self.faces[:, 0]] - inside))[:, None]
        self._edges = Facets.of(self.faces)

    def outline(self, towards: Floats) -> Indices:
        """The sharp edges, and the silhouette as seen from this direction."""
        one, other = self.normals[self._edges.inner], self.normals[self._edges.outer]
        silhouette = (one @ towards > 1e-6) != (other @ towards > 1e-6)
        return self._edges.nodes[silhouette | (np.vecdot(one, other) < _SMOOTH)]


def draw_solid(axes: Axes, saved: SavedResult, skin: Skin, pixels: int) -> None:
    """The far walls of the part, the actuators before them, and all edges on top."""
    points = saved.points @ CAMERA
    window = Window.around(points[:, :2], pixels)
    image = np.zeros((window.rows, window.columns, 4))
    walls = points[skin.faces]
    material = np.tile(to_rgb(MATERIAL), (len(walls), 1))
    _paint(image, window, walls * [1, 1, -1], np.ones(skin.faces.shape), material, contrast=0.16)

    # An actuator ends half way to the first node where w is zero, or at the boundary.
    numbers, inside = saved.fields["actuator"], np.where(saved.w > 0, 0.5, -0.5)
    halfway = level_set(saved.cells, inside)
    surface = (halfway @ points).reshape(-1, 3, 3)
    keep = np.concatenate([np.ones((len(surface), 3)), inside[skin.faces]])
    colours = actuator_colours(
        np.concatenate([2 * (halfway @ numbers)[::3], numbers[skin.faces].max(axis=1)])
    )
    _paint(image, window, np.concatenate([surface, walls]), keep, colours, contrast=0.55)

    axes.imshow(image, extent=window.extent, origin="lower", aspect="auto")
    draw_segments(axes, points[skin.outline(CAMERA[:, 2]), :2], color=INK, linewidth=0.7, alpha=0.75)
    left, right, bottom, top = window.extent
    axes.set(xlim=(left, right), ylim=(bottom, top), box_aspect=window.aspect)
    axes.set_axis_off()
    _draw_directions(axes)


def _paint(
    image: Floats, window: Window, triangles: Floats, keep: Floats, colours: Floats, contrast: float
) -> None:
    seen = window.nearest(triangles[..., :2], triangles[..., 2], keep)
    brightness = 1.08 - contrast * (1 - np.abs(unit_normals(triangles) @ _LIGHT))
    shaded = np.column_stack([(brightness[:, None] * colours).clip(0, 1), np.ones(len(triangles))])
    image[seen >= 0] = shaded[seen[seen >= 0]]


def _draw_directions(axes: Axes) -> None:
    for name, direction in zip("xyz", CAMERA[:, :2], strict=True):
        axes.annotate(
            name,
            (0.02, 0.04),
            xycoords="axes fraction",
            xytext=tuple(30 * direction),
            textcoords="offset points",
            arrowprops={"arrowstyle": "<-", "color": MUTED, "shrinkA": 0, "shrinkB": 0},
            color=MUTED,
            fontsize=9,
            ha="center",
            va="center",
        )
