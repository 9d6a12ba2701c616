"""Users' data, in any of its forms, as values at the nodes or at the corners of the cells.

Every function is collective, and every error begins with the `name` of the argument at fault.
"""

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import ufl

from fracctl.runtime.arrays import Floats, Mask
from fracctl.runtime.errors import InputError, check_number
from fracctl.runtime.parallel import failing_together, global_any
from fracctl.spaces import p1
from fracctl.spaces.by_group import split_cells
from fracctl.spaces.own_order import in_own_order
from fracctl.spaces.sampling import call_at, real_array, ufl_sampler, uses_time
from fracctl.spaces.spacetime import SpaceTime
from fracctl.spaces.vector_data import components_of

# A number; a callable (t, x) or (x); a Function or other UFL, with U.t for the time; an array of shape
# (times, nodes), (nodes,) or (times, 1); or a dict of these by region. A vector may also be a list of these.
type Data = float | Callable[..., Any] | ufl.core.expr.Expr | np.ndarray | Mapping[Any, Any] | Sequence[Any]


# Times as multiples of the step, which need not be whole.
type Steps = Sequence[float] | Floats


def nodal_values(
    U: SpaceTime,
    data: Data,
    *,
    name: str,
    step: int | None = None,
    cells: Mask | None = None,
    nodes: Mask | None = None,
) -> Floats:
    """Finite, read-only values at the owned nodes: of shape `U.shape`, or (nodes,) for one `step`.

    Only the owned `cells` and `nodes` are looked at, if given; the other nodes get 0. Where the data jumps
    between cells, a node gets the mean over its cells, weighted by their measure.
    """
    if U.components is not None:
        parts = [
            nodal_values(U.scalar, part, name=name, step=step, cells=cells, nodes=nodes)
            for part in components_of(U, data, U.components, name)
        ]
        return np.stack(parts, axis=-2)
    steps = range(U.steps + 1) if step is None else [step]
    values = _sample(U, data, name, steps, cells, nodes)
    return np.broadcast_to(values, U.shape) if step is None else np.broadcast_to(values[0], U.shape[1:])


def sampled_values(
    U: SpaceTime, data: Data, steps: Steps, *, name: str, cells: Mask | None = None, nodes: Mask | None = None
) -> Floats:
    """As `nodal_values` for scalar data, with a row for each of the `steps`, whole or not."""
    return np.broadcast_to(_sample(U, data, name, steps, cells, nodes), (len(steps), U.space.size))


def steady_values(U: SpaceTime, data: Data, *, name: str, cells: Mask | None = None) -> Floats:
    """As `nodal_values`, of shape (nodes,), for scalar data that may not depend on the time."""
    values = _sample(U.scalar, data, name, range(U.steps + 1), cells, None)
    _refuse_time(name, global_any(U.comm, values != values[0]))
    return values[0].copy()


def corner_values(U: SpaceTime, data: Data, *, name: str, cells: Mask | None = None) -> Floats:
    """Values, of the shape of `U.cells`, of data that may jump between cells but not depend on the time."""
    cells = np.ones(len(U.cells), dtype=bool) if cells is None else cells
    values = np.zeros(U.cells.shape)
    if isinstance(data, Mapping):
        for key, part in split_cells(U.space, data, name=name, cells=cells).items():
            values += corner_values(U, data[key], name=f"{name}.{key}", cells=part)
    elif isinstance(data, ufl.core.expr.Expr):
        _refuse_time(name, uses_time(U, data))
        values[cells] = ufl_sampler(U, data, name, cells)()
        _check_finite(U, p1.sum_at_nodes(U.V, U.cells, values)[None], name, [0])
    else:
        values[cells] = U.space.function(steady_values(U, data, name=name, cells=cells)).x.array[
            U.cells[cells]
        ]
    return values


def centre_values(U: SpaceTime, data: Callable[..., Any], *, name: str) -> Floats:
    """Values at the centres of the owned cells, of a callable or of UFL that may not depend on the time."""
    if isinstance(data, ufl.core.expr.Expr):
        _refuse_time(name, uses_time(U, data))
        return ufl_sampler(U, data, name, np.ones(len(U.cells), dtype=bool), centres=True)()[:, 0]
    centres = p1.node_points(U.V)[U.cells].mean(axis=1)
    with failing_together(U.comm):
        values = call_at(data, name, U.times, centres)
    require_everywhere(U, np.isfinite(values).all(axis=0), centres, f"{name} is not finite")
    _refuse_time(name, global_any(U.comm, values != values[0]))
    return values[0]


def require_everywhere(U: SpaceTime, holds: Mask, points: Floats, message: str) -> None:
    """Raise `message` on all ranks, with a place where `holds` is false, if there is one."""
    with failing_together(U.comm):
        if not holds.all():
            raise InputError(f"{message} at {_place(U, points[np.argmin(holds)])}")


def _refuse_time(name: str, varies: bool) -> None:
    if varies:
        raise InputError(f"{name} must not depend on the time")


def _sample(
    U: SpaceTime, data: Data, name: str, steps: Steps, cells: Mask | None, nodes: Mask | None
) -> Floats:
    """One row for each of the steps, or a single row that serves for all."""
    cells = np.ones(len(U.cells), dtype=bool) if cells is None else cells
    around = _measure_around(U, cells)
    nodes = around > 0 if nodes is None else nodes & (around > 0)
    around[~nodes] = np.inf
    if isinstance(data, Mapping):
        values = np.zeros((1, U.space.size))
        for key, part in split_cells(U.space, data, name=name, cells=cells).items():
            share = _measure_around(U, part) / around
            values = values + share * _sample(U, data[key], f"{name}.{key}", steps, part, nodes)
    elif isinstance(data, ufl.core.expr.Expr):
        values = _from_ufl(U, data, name, steps, cells)
        values = np.where(nodes, values, 0.0) / around
    else:
        data = in_own_order(U, data, name)
        with failing_together(U.comm):
            known = _from_plain(U, data, name, steps, nodes)
        # A rank without nodes cannot tell from an array's shape whether it varies in time.
        values = np.zeros((len(steps) if global_any(U.comm, len(known) > 1) else 1, U.space.size))
        values[:, nodes] = known
    _check_finite(U, values, name, steps)
    return values


def _measure_around(U: SpaceTime, cells: Mask) -> Floats:
    return p1.sum_at_nodes(U.V, U.cells[cells], U.cell_measures[cells, None])


def _from_ufl(U: SpaceTime, data: ufl.core.expr.Expr, name: str, steps: Steps, cells: Mask) -> Floats:
    """At each node, the sum over its cells of their measure times the value in that cell."""
    if U.time.steady and uses_time(U, data):
        raise InputError(f"{name} uses the time, but the problem is steady: give SpaceTime T and steps")
    evaluate = ufl_sampler(U, data, name, cells)
    rows = []
    for step in steps if uses_time(U, data) else steps[:1]:
        U.t.value = _times(U, step)
        rows.append(p1.sum_at_nodes(U.V, U.cells[cells], U.cell_measures[cells, None] * evaluate()))
    return np.array(rows)


def _from_plain(U: SpaceTime, data: Any, name: str, steps: Steps, nodes: Mask) -> Floats:
    if isinstance(data, Real):
        return np.array([[check_number(name, data)]])
    if isinstance(data, np.ndarray):
        return _from_array(U, real_array(data, name), name, steps, nodes)
    if not callable(data):
        raise InputError(
            f"{name} must be a number, a callable (t, x), UFL, a Function, an array or a dict by region, "
            f"not {type(data).__name__}"
        )
    return call_at(data, name, _times(U, steps), U.points[nodes])


def _from_array(U: SpaceTime, array: Floats, name: str, steps: Steps, nodes: Mask) -> Floats:
    times, owned = U.shape
    if array.shape == (times, 1):
        return _rows(array, steps)
    widths = (owned, owned + U.V.dofmap.index_map.num_ghosts)
    if array.ndim == 0 or array.shape[:-1] not in ((), (times,)) or array.shape[-1] not in widths:
        raise InputError(
            f"{name} must have the shape (times, owned nodes) = {U.shape}, {(owned,)} or {(times, 1)}, "
            f"not {array.shape}"
        )
    return (_rows(array, steps) if array.ndim == 2 else array[None])[:, :owned][:, nodes]


def _times(U: SpaceTime, steps: Any) -> Any:
    return np.interp(steps, np.arange(U.steps + 1), U.times)


def _rows(array: Floats, steps: Steps) -> Floats:
    """Values at the times of the grid, linear in between."""
    before, shares = np.floor(steps).astype(int), np.mod(steps, 1.0)[:, None]
    between = shares[:, 0] > 0
    rows = array[before]
    rows[between] += shares[between] * (array[before[between] + 1] - rows[between])
    return rows


def _check_finite(U: SpaceTime, values: Floats, name: str, steps: Steps) -> None:
    with failing_together(U.comm):
        if not np.isfinite(values).all():
            row, node = np.argwhere(~np.isfinite(values))[0]
            when = f" and t = {_times(U, steps[row]):g}" if len(values) > 1 else ""
            place = _place(U, U.points[node])
            raise InputError(f"{name} is not finite ({values[row, node]}) at {place}{when}")


def _place(U: SpaceTime, point: Floats) -> str:
    return "(" + ", ".join(f"{c:g}" for c in point[: U.mesh.geometry.dim]) + ")"
