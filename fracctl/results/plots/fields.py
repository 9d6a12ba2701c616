"""A result's nodal fields, made ready to be drawn: their values, their mesh and their colours."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from fracctl.results.plots.cuts import Facets, is_flat, submesh
from fracctl.results.plots.solid import Perspective, Skin, sides_facing
from fracctl.results.plots.views import View, cut_views, face_title, plane_view
from fracctl.results.saved import SavedResult
from fracctl.results.units import Units
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.errors import check_choice
from fracctl.spaces.by_position import WholeMesh

MISFIT = "state - target"

_LABELS = {"u": "control u", "w": "amplitude w", MISFIT: "state − target"}
_QUANTITIES = {
    "u": "density",
    "w": "density",
    "state": "temperature",
    "target": "temperature",
    MISFIT: "error",
}


def field_names(saved: SavedResult) -> list[str]:
    fields = saved.fields
    components = [
        f"{n}[{i}]" for n, field in fields.items() if field.ndim == 3 for i in range(field.shape[1])
    ]
    return [*fields, *components, *[MISFIT] * _are_alike(saved, "state", "target")]


def _are_alike(saved: SavedResult, one: str, other: str) -> bool:
    return {one, other} <= saved.fields.keys() and saved.fields[one].shape == saved.fields[other].shape


class Field:
    """One of a result's fields as a scalar, with a colour scale that holds for all times.

    The target shares its scale with what should follow it: the state, or without one the control.

    Attributes:
        mesh: Where it is drawn. For the target, that is the observed faces if no cell is observed.
        components: Their number, if it stands for the length of a vector; else 0.
    """

    def __init__(self, saved: SavedResult, name: str) -> None:
        self.saved, self.name = saved, check_choice("name", name, field_names(saved))
        self._base, _, index = name.rstrip("]").partition("[")
        self._component = int(index) if index else None
        stored = "target" if name == MISFIT else self._base
        shape = saved.fields[stored].shape
        self.varies = len(shape) > 1 and not saved.steady
        self.components = shape[1] if len(shape) == 3 and not index else 0
        self.mesh, self._nodes = _drawn_mesh(saved, stored)
        label = _LABELS.get(self._base, self._base) + name.removeprefix(self._base)
        label = f"length of the {label}" if self.components else label
        self.label = Units(saved.summary).label(label, _QUANTITIES.get(self._base, ""))

        pair = ("target", "state" if "state" in saved.fields else "u")
        names = set(pair) if self._base in pair and _are_alike(saved, *pair) else {self._base}
        self.low, self.high = np.inf, -np.inf
        for values in (self._scalars(n, step) for n in names for step in range(len(saved.times))):
            self.low = np.fmin.reduce(values, initial=self.low)
            self.high = np.fmax.reduce(values, initial=self.high)
        if not self.low < self.high:
            self.low = self.low if np.isfinite(self.low) else 0.0
            self.high = self.low + (abs(self.low) or 1)
        if signed := names & {"u", MISFIT}:
            self.low, self.high = min(self.low, 0), max(self.high, 0)
        colours = _white_at_zero(self.low, self.high) if signed else colormaps["viridis"]
        self.scale: dict[str, Any] = {"norm": Normalize(self.low, self.high), "cmap": colours}
        self.colours = ScalarMappable(**self.scale)

    @property
    def has_arrows(self) -> bool:
        """Whether it is a vector in space, on a mesh with room to draw it."""
        return self.mesh.dimension > 1 and self.saved.part.dimension <= self.components <= 3

    def at(self, step: int) -> Floats:
        return self._scalars(self._base, step)[self._nodes]

    def vectors(self, step: int) -> Floats:
        """(components, nodes)."""
        return self._values(self._base, step)[:, self._nodes]

    def views(self, through: Sequence[float] | None = None) -> list[View]:
        """None for a line, which is drawn as a graph."""
        part = self.saved.part
        if self.mesh.dimension == 1:
            return []
        if self.mesh.dimension == 3:
            return cut_views(self.saved, 220, through)
        if is_flat(self.mesh.points, 2):
            return [plane_view(self.mesh, 380, face_title(self.mesh) if part.dimension == 3 else "")]
        skin = Skin(part)
        return [Perspective(self.mesh, skin, side, 300).view for side in sides_facing(self.mesh, part)]

    def _scalars(self, name: str, step: int) -> Floats:
        values = self._values(name, step)
        if self._component is not None:
            return values[self._component]
        return np.linalg.norm(values, axis=0) if self.components else values

    def _values(self, name: str, step: int) -> Floats:
        """The target is NaN where nothing is observed."""
        if name == MISFIT:
            return self._values("state", step) - self._values("target", step)
        fields = self.saved.fields
        values = np.asarray(fields[name][step] if fields[name].ndim > 1 else fields[name])
        known = np.isfinite(values) & (
            np.asarray(fields.get("observed", 1)) > 0 if name == "target" else True
        )
        return np.where(known, values, np.nan)


def _drawn_mesh(saved: SavedResult, name: str) -> tuple[WholeMesh, Indices | slice]:
    mesh = saved.mesh_of(name)
    if name == "target" and "observed" in saved.fields and mesh.dimension > 1:
        observed, facets = np.asarray(saved.fields["observed"]) > 0, Facets.of(mesh.cells).boundary()
        facets, cells = (simplices[observed[simplices].all(axis=1)] for simplices in (facets, mesh.cells))
        # A cell in a corner can have all its nodes on the observed faces.
        if len(facets) > len(cells) and len(np.unique(facets)) == observed.sum():
            return submesh(mesh, facets)
    return mesh, slice(None)


def _white_at_zero(low: float, high: float) -> ListedColormap:
    return ListedColormap(colormaps["RdBu_r"](0.5 + np.linspace(low, high, 255) / (2 * max(-low, high))))
