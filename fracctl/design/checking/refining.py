"""The same objective on a mesh with every edge halved, and with more steps."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import ufl

from fracctl.design.chart import ChartedMesh
from fracctl.design.posed import Posed
from fracctl.mesh.groups import Domain, Group
from fracctl.mesh.serial.distribution import distribute
from fracctl.mesh.serial.simplices import Members, Simplices
from fracctl.objectives.heat import Heat
from fracctl.objectives.tracking import Tracking
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.parallel import global_any, on_root
from fracctl.spaces import p1
from fracctl.spaces.by_group import exterior_facets
from fracctl.spaces.data import nodal_values
from fracctl.spaces.numbering import numbering
from fracctl.spaces.selection import cell_mask
from fracctl.spaces.spacetime import SpaceTime
from fracctl.spaces.transfer import interpolated_in_time, interpolation_in_space

# The check takes this many steps for each of those that are given.
SUBSTEPS = 4
_OBSERVED = "the observed cells"


def can_be_refined(f: Any) -> bool:
    """A subclass may compute anything, and another objective's forms and spaces belong to its mesh."""
    return type(f) in (Heat, Tracking)


def refined(posed: Posed, refinements: int, substeps: int) -> Posed:
    """Collective. Without refinements the nodes stay the same, and in their order."""
    f = refined_objective(posed.f, refinements, substeps)
    in_time = interpolated_in_time(posed.f.U.times, np.eye(len(posed.f.U.times)), f.U.times)
    return replace(posed, f=f, mesh=ChartedMesh(f.U, posed.mesh.chart), in_time=in_time)


def refined_objective(f: Any, refinements: int, substeps: int) -> Any:
    """Collective. Data that is tied to the mesh is interpolated; all other data is read again."""
    U, Y, arguments, domain = f.U, f.U.state_space, dict(f.arguments), f.U.domain
    if _is_tied(arguments.get("observe")):
        number = max((group.number for group in domain.regions), default=0) + 1
        observed = Group(_OBSERVED, number, np.flatnonzero(cell_mask(Y, arguments["observe"])))
        domain, arguments["observe"] = replace(domain, regions=(*domain.regions, observed)), _OBSERVED
    domain = _refined_domain(Y, domain.regions, refinements) if refinements else domain
    time = {} if U.time.steady else {"T": U.T, "steps": U.steps * substeps}
    fine = SpaceTime(domain, on=U.on, mass=U.mass, **time)
    spaces = (U, fine) if type(f) is Tracking else (Y, fine.state_space)
    return type(f)(fine, **{name: _carried(value, name, *spaces) for name, value in arguments.items()})


def _refined_domain(Y: SpaceTime, regions: tuple[Group, ...], refinements: int) -> Domain:
    """By way of rank 0, as when a mesh is read, so that it does not depend on the partition."""
    order, comm, owned = numbering(Y), Y.comm, len(Y.cells)
    numbers = Y.function(order.index.astype(float)).x.array.astype(np.int64)
    facets = np.arange(len(exterior_facets(Y.space)))

    def cells_of(group: Group) -> Indices:
        return np.flatnonzero(order.gather_cells(np.isin(np.arange(owned), group.entities)))

    def facets_of(group: Group) -> Indices:
        return np.concatenate(comm.allgather(numbers[p1.facet_nodes(Y.V, np.isin(facets, group.entities))]))

    whole = Simplices(
        order.points[:, : Y.mesh.geometry.dim],
        order.cells,
        tuple(Members(group.name, group.number, cells_of(group)) for group in regions),
        tuple(Members(group.name, group.number, facets_of(group)) for group in Y.domain.boundaries),
    )
    return distribute(comm, lambda: whole, scale=1.0, refine=refinements)


def _is_tied(data: Any) -> bool:
    return isinstance(data, np.ndarray | ufl.core.expr.Expr)


def _carried(data: Any, name: str, coarse: SpaceTime, fine: SpaceTime) -> Any:
    if isinstance(data, Mapping):
        return {key: _carried(value, name, coarse, fine) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_carried(value, name, coarse, fine) for value in data]
    if not _is_tied(data):
        return data
    values = nodal_values(coarse, data, name=name)
    if global_any(coarse.comm, values != values[0]):
        return interpolated_in_time(coarse.times, _interpolated(values, coarse, fine), fine.times)
    return _interpolated(values[:1], coarse, fine)[0]


def _interpolated(values: Floats, coarse: SpaceTime, fine: SpaceTime) -> Floats:
    old, new = numbering(coarse), numbering(fine)
    gathered, carried = old.gather(values.T), []
    on_root(
        coarse.comm,
        lambda: carried.append(interpolation_in_space(old.points, old.cells, new.points) @ gathered),
    )
    return new.scatter(carried[0] if carried else None).T
