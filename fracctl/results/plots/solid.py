"""A 3D part in perspective, as if made of glass, with its actuators inside it or on its faces."""

from dataclasses import replace

import numpy as np
from matplotlib.colors import to_rgb

from fracctl.results.plots.cuts import Facets, level_set, unit_normals
from fracctl.results.plots.raster import Window
from fracctl.results.plots.style import MATERIAL, actuator_colours
from fracctl.results.plots.views import Panel, View, cell_corners
from fracctl.runtime.arrays import Floats, Indices, Mask
from fracctl.spaces.by_position import WholeMesh

# Faces that meet at more than about 35 degrees have an edge between them.
_SMOOTH = 0.82
# The edges are cut into about so many pieces, each of which is hidden or not.
_PIECES = 10_000


def _camera(azimuth: float, elevation: float) -> Floats:
    """Columns: to the right, up, and towards the viewer."""
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    towards = np.array(
        [*(np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth)])), np.sin(elevation)]
    )
    return np.stack([right, np.cross(towards, right), towards], axis=1)


# Two opposite views, which together show all of a convex surface.
CAMERAS = {
    "from above": _camera(np.radians(-58), np.radians(27)),
    "from below and behind": _camera(np.radians(122), np.radians(-27)),
}
_LIGHT = np.array([-0.36, 0.48, 0.8])


class Skin:
    """The boundary of a 3D mesh: its triangles `faces`, with their outward `normals`."""

    def __init__(self, part: WholeMesh) -> None:
        facets, self.points = Facets.of(part.cells), part.points
        self.faces = facets.boundary()
        self.normals = unit_normals(self.points[self.faces])
        inside = self.points[part.cells[facets.inner[facets.outer < 0]]].mean(axis=1)
        self.normals *= np.sign(np.vecdot(self.normals, self.points[self.faces[:, 0]] - inside))[:, None]
        self._edges = Facets.of(self.faces)

    def outline(self, towards: Floats) -> Indices:
        """The sharp edges, and the silhouette as seen from this direction."""
        one, other = self.normals[self._edges.inner], self.normals[self._edges.outer]
        silhouette = (one @ towards > 1e-6) != (other @ towards > 1e-6)
        return self._edges.nodes[silhouette | (np.vecdot(one, other) < _SMOOTH)]

    def panel(self, camera: Floats, pixels: int) -> Panel:
        flat = self.points @ camera[:, :2]
        return Panel(Window.around(flat, pixels), flat[self.outline(camera[:, 2])], camera[:, :2])

    def far_walls(self, camera: Floats, window: Window) -> Floats:
        """The part as an RGBA image."""
        image = np.zeros((window.rows, window.columns, 4))
        walls, material = (self.points @ camera)[self.faces], np.tile(to_rgb(MATERIAL), (len(self.faces), 1))
        _paint(image, window, walls * [1, 1, -1], np.ones(self.faces.shape), material, contrast=0.16)
        return image


def actuators_inside(part: WholeMesh, skin: Skin, numbers: Indices, camera: Floats, window: Window) -> Floats:
    """An RGBA image of the far walls, and before them the actuators with these `numbers` at the nodes."""
    points, image = part.points @ camera, skin.far_walls(camera, window)
    # An actuator ends half way to the first node where w is zero, or at the boundary.
    inside = np.where(numbers > 0, 0.5, -0.5)
    halfway = level_set(part.cells, inside)
    surface = (halfway @ points).reshape(-1, 3, 3)
    keep = np.concatenate([np.ones((len(surface), 3)), inside[skin.faces]])
    colours = actuator_colours(
        np.concatenate([2 * (halfway @ numbers)[::3], numbers[skin.faces].max(axis=1)])
    )
    _paint(image, window, np.concatenate([surface, points[skin.faces]]), keep, colours, contrast=0.55)
    return image


class Perspective:
    """Some faces of a part from one side. They are opaque, and the rest of the part is glass.

    Attributes:
        view: Of the `surface`, with the edges of the part that it does not hide.
    """

    def __init__(self, surface: WholeMesh, skin: Skin, side: str, pixels: int) -> None:
        self._surface, self.camera = surface, CAMERAS[side]
        heights = surface.points @ self.camera[:, 2]
        view = View.of(skin.panel(self.camera, pixels), cell_corners(surface), surface.points, heights)
        self._window, self._heights = view.panel.window, view.image(heights)
        rim = surface.points[Facets.of(surface.cells).boundary()]
        ends = np.concatenate([skin.points[skin.outline(self.camera[:, 2])], rim])
        stops = np.linspace(ends[:, 0], ends[:, 1], max(_PIECES // len(ends), 4) + 1)
        pieces = np.stack([stops[:-1], stops[1:]], axis=2).reshape(-1, 2, 3)
        outline = pieces[self.sees(pieces.mean(axis=1))] @ self.camera[:, :2]
        self.view = replace(view, panel=replace(view.panel, outline=outline, title=side))

    def sees(self, points: Floats) -> Mask:
        """Whether the surface leaves each point in sight: at its own pixel, or at one beside it."""
        window, seen = self._window, points @ self.camera
        size = (window.high - window.low) / [window.columns, window.rows]
        column, row = ((seen[:, :2] - window.low) / size).astype(int).T
        padded = np.pad(np.nan_to_num(self._heights, nan=-np.inf), 1, constant_values=-np.inf)
        around = np.min([padded[row + i, column + j] for i in range(3) for j in range(3)], axis=0)
        return seen[:, 2] >= around - 2 * size.max()

    def brightness(self) -> Floats:
        """An image of the light on the surface. It stays below 1, so that grey never turns white."""
        triangles = (self._surface.points @ self.camera)[self._surface.cells]
        seen = self._window.nearest(triangles[..., :2], triangles[..., 2], np.ones(triangles.shape[:2]))
        return 0.9 * _brightness(triangles, contrast=0.14)[seen]


def sides_facing(surface: WholeMesh, part: WholeMesh) -> list[str]:
    """The names of the `CAMERAS`, first the one that is on the surface's side of the part."""
    offset = sum(m.points.min(axis=0) * s + m.points.max(axis=0) * s for m, s in ((surface, 1), (part, -1)))
    share = offset / np.ptp(part.points, axis=0)
    return sorted(CAMERAS, key=lambda side: share @ CAMERAS[side][:, 2] < -1e-6)


def _brightness(triangles: Floats, contrast: float) -> Floats:
    return 1.08 - contrast * (1 - np.abs(unit_normals(triangles) @ _LIGHT))


def _paint(
    image: Floats, window: Window, triangles: Floats, keep: Floats, colours: Floats, contrast: float
) -> None:
    seen = window.nearest(triangles[..., :2], triangles[..., 2], keep)
    lit = (_brightness(triangles, contrast)[:, None] * colours).clip(0, 1)
    image[seen >= 0] = np.column_stack([lit, np.ones(len(triangles))])[seen[seen >= 0]]
