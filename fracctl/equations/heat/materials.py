"""The thickness, the capacity and the conductivity of a part, as values at the corners of its cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fracctl.equations.heat.laws import Law, separate_laws
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_max
from fracctl.spaces import p1
from fracctl.spaces.data import Data, corner_values, require_everywhere
from fracctl.spaces.spacetime import SpaceTime


def read_thickness(Y: SpaceTime, thickness: Data | None) -> Floats:
    """That of a thin plate, or 1."""
    if thickness is None:
        return np.ones(Y.cells.shape)
    if Y.dim != 2:
        raise InputError(f"thickness makes a 2D mesh a thin plate, and this mesh is {Y.dim}D")
    return _positive(Y, thickness, "thickness", [])


def read_property(Y: SpaceTime, data: Data, name: str) -> tuple[Floats, list[Law]]:
    """The positive values where they do not depend on the temperature, 0 elsewhere; and the laws there."""
    plain, laws = separate_laws(Y.space, data, name, positive=True)
    return _positive(Y, plain, name, laws), laws


def read_conductivity(Y: SpaceTime, data: Data) -> tuple[Floats, list[tuple[Law, list[int]]]]:
    """As `read_property`, with a last axis for the coordinates, and each law with the axes that it has."""
    axes = list(range(Y.mesh.geometry.dim))
    if not _is_by_axis(data):
        values, laws = read_property(Y, data, "conductivity")
        return np.repeat(values[..., None], len(axes), axis=2), [(law, axes) for law in laws]
    extents = [global_max(Y.comm, x) + global_max(Y.comm, -x) for x in Y.points.T]
    spanned = 1 + int(np.flatnonzero(np.greater(extents, 1e-9 * max(extents))).max())
    parts = [read_property(Y, _along(data, min(axis, spanned - 1), spanned), "conductivity") for axis in axes]
    values = np.stack([values for values, _ in parts], axis=2)
    return values, [(law, [axis]) for axis, (_, laws) in enumerate(parts) for law in laws]


def _is_by_axis(data: Any) -> bool:
    return (
        any(map(_is_by_axis, data.values())) if isinstance(data, Mapping) else isinstance(data, list | tuple)
    )


def _along(data: Any, axis: int, spanned: int) -> Any:
    if isinstance(data, Mapping):
        return {key: _along(entry, axis, spanned) for key, entry in data.items()}
    if not isinstance(data, list | tuple):
        return data
    if not spanned <= len(data) <= 3:
        raise InputError(
            f"conductivity needs one value for each of the mesh's axes, {', '.join('xyz'[:spanned])}, "
            f"not {len(data)}"
        )
    return data[axis]


def _positive(Y: SpaceTime, data: Data, name: str, laws: list[Law]) -> Floats:
    values = corner_values(Y, data, name=name)
    holds = values > 0
    for law in laws:
        holds[law.cells] = True
    corners = p1.node_points(Y.V)[Y.cells.ravel()]
    require_everywhere(Y, holds.ravel(), corners, f"{name} must be positive, and is not")
    return values
