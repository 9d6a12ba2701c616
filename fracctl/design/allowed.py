"""The room that the specification leaves, and the refusal of one that leaves none."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
import ufl
from shapely import Geometry

from fracctl.design.chart import ChartedMesh
from fracctl.design.model.rounding import rounded_number
from fracctl.design.options import DesignOptions
from fracctl.design.polygons import areal, canonical, pieces, where_positive
from fracctl.design.raster import Raster
from fracctl.design.room import Room
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import failing_together, global_any, global_sum
from fracctl.spaces.sampling import call_at
from fracctl.spaces.selection import Selection, cell_mask, node_mask

# By dimension: how many pixels cover what is allowed, at least and at most; and where a condition is sampled.
_PIXELS = {1: (300, 2000), 2: (3600, 20000)}
_SAMPLES = {1: 100_000, 2: 1_000_000}
_PIXELS_IN_A_WIDTH = 3.0
# A zone may be this much narrower than a typical cell.
_CELLS_IN_A_WIDTH = 1 / 3


def make_room(
    mesh: ChartedMesh,
    allowed: Selection,
    amplitude: Floats,
    options: DesignOptions,
    max_coverage: float | None,
) -> Room:
    """Collective. `amplitude` is the largest density at each owned node."""
    U, length, min_width = mesh.U, mesh.chart.length, options.min_width
    width = rounded_number(min_width / length, 30)
    _check_mesh(mesh, min_width)
    region = _region(mesh, allowed)
    if global_any(U.comm, amplitude == 0):
        region = areal(
            region & mesh.union((U.function((amplitude > 0).astype(float)).x.array[U.cells] > 0).all(axis=1))
        )
    if region.is_empty:
        raise InputError("allowed is empty: it holds no part of the mesh, so no zone can be placed")
    fewest, most = _PIXELS[U.dim]
    pixels = np.clip(region.area * (_PIXELS_IN_A_WIDTH / width) ** U.dim, fewest * options.detail, most)
    raster = Raster(region, rounded_number((region.area / pixels) ** (1 / U.dim), 8), U.dim)
    # A little less than the limit, so that rounding cannot exceed it.
    limit = max_coverage * (1 - 1e-8) if max_coverage and max_coverage < 1 else np.inf
    room = Room(raster, width, min(limit, region.area))
    if not room.has_space:
        where = "the part" if region.area > 1 - 1e-6 else "what is allowed"
        raise InputError(
            f"min_width = {min_width:g} does not fit: the widest place in {where} "
            f"is {length * _widest(region, U.dim):.3g} across"
        )
    if room.smallest_area > limit:
        raise InputError(
            f"max_coverage = {max_coverage:g} contradicts min_width = {min_width:g}: "
            f"one zone of that width covers at least {room.smallest_area:.3g} of the domain"
        )
    return room


def _check_mesh(mesh: ChartedMesh, min_width: float) -> None:
    U = mesh.U
    cells = global_sum(U.comm, len(U.cells))
    # The side of an equilateral cell of the mean size.
    size = U.measure / cells if U.dim == 1 else (4 / 3**0.5 * U.measure / cells) ** 0.5
    if min_width < _CELLS_IN_A_WIDTH * size:
        raise InputError(
            f"min_width = {min_width:g} is too narrow for the mesh, whose cells are about {size:.3g} across; "
            f"refine the mesh, or ask for at least {1.01 * _CELLS_IN_A_WIDTH * size:.3g}"
        )


def _widest(region: Geometry, dim: int) -> float:
    if dim == 1:
        return pieces(region)[0].area
    return 2 * shapely.maximum_inscribed_circle(region, 1e-4).length


def _region(mesh: ChartedMesh, allowed: Selection) -> Geometry:
    U = mesh.U
    if allowed is None:
        return mesh.part
    if not callable(allowed):
        return mesh.union(cell_mask(U, allowed, name="allowed"))
    nodes = node_mask(U, allowed, name="allowed")
    if isinstance(allowed, ufl.core.expr.Expr):
        return mesh.union(cell_mask(U, nodes, name="allowed"))
    part = mesh.part
    with failing_together(U.comm):
        return canonical(part - _forbidden(mesh, allowed), 1e-9)


def _forbidden(mesh: ChartedMesh, condition: Callable[..., Any]) -> Geometry:
    """Where a condition fails, with a margin for what its samples cannot see."""
    dim, (left, bottom, right, top) = mesh.chart.dim, mesh.part.bounds
    step = rounded_number(((right - left) * (top - bottom) / _SAMPLES[dim]) ** (1 / dim), 8)
    # The odd offset keeps the samples off the round numbers that a condition compares with.
    x = np.arange(left - 1.382 * step, right + 2 * step, step)
    y = np.arange(bottom - 1.382 * step, top + 2 * step, step) if dim == 2 else np.array([0.5])
    grid = np.stack(np.meshgrid(x, y), axis=-1)
    shapely.prepare(mesh.part)
    fails = shapely.contains_xy(mesh.part, grid[..., 0], grid[..., 1])
    fails[fails] = call_at(condition, "allowed", mesh.U.times[:1], mesh.chart.points(grid[fails]))[0] == 0
    if dim == 1:
        changes = np.flatnonzero(np.diff(fails[0])).reshape(-1, 2)
        return shapely.union_all(
            [shapely.Polygon(), *shapely.box(x[changes[:, 0]], 0, x[changes[:, 1] + 1], 1)]
        )
    return (
        where_positive(x, y, fails - 0.5).simplify(step).buffer(2 * step, join_style="mitre", mitre_limit=2)
    )
