"""Naming parts of a mesh by a condition at the centres of its cells or of its boundary facets."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import dolfinx
import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import ArrayLike

from fracctl.mesh.geometry import boundary_facets
from fracctl.mesh.groups import Domain, Group
from fracctl.runtime.arrays import Floats, Indices, Mask
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import failing_together, global_any, global_max, lasting

# For each name a function of x, of shape (3, n), that is true on the part.
type Conditions = Mapping[str, Callable[[Floats], ArrayLike]]


def with_names(domain: Domain, *, regions: Conditions | None, boundaries: Conditions | None) -> Domain:
    """The domain with more groups, which are numbered after its own. Collective."""
    mesh, dim = domain.mesh, domain.mesh.topology.dim
    if regions:
        cells = np.arange(mesh.topology.index_map(dim).size_local, dtype=np.int32)
        domain = replace(domain, regions=_extended(domain.regions, regions, "regions", mesh, dim, cells))
    if boundaries:
        facets = boundary_facets(mesh)
        groups = _extended(domain.boundaries, boundaries, "boundaries", mesh, dim - 1, facets)
        domain = replace(domain, boundaries=groups)
    return domain


def _extended(
    groups: tuple[Group, ...], conditions: Conditions, kind: str, mesh: Mesh, dim: int, owned: Indices
) -> tuple[Group, ...]:
    if not isinstance(conditions, Mapping):
        raise InputError(f"{kind} must be a dict with a condition for each name")
    comm, centres = lasting(mesh.comm), _centres(mesh, dim, owned)
    for name, condition in conditions.items():
        if not isinstance(name, str) or not name.strip() or name == "default":
            raise InputError(f"{kind}: a group cannot be called {name!r}")
        if any(name in (group.name, str(group.number)) for group in groups):
            raise InputError(f"{kind}.{name}: the mesh has a group of this name already")
        with failing_together(comm):
            chosen = _holds(condition, centres, f"{kind}.{name}")
        if not global_any(comm, chosen):
            what = "cell" if kind == "regions" else "facet of the boundary"
            raise InputError(f"{kind}.{name} holds at the centre of no {what}; {_ranges(mesh, centres)}")
        flags = dolfinx.la.vector(mesh.topology.index_map(dim))
        flags.array[owned[chosen]] = 1
        flags.scatter_forward()
        number = max((group.number for group in groups), default=0) + 1
        groups = (*groups, Group(name, number, np.flatnonzero(flags.array).astype(np.int32)))
    return groups


def _centres(mesh: Mesh, dim: int, entities: Indices) -> Floats:
    """Rounded to 12 digits, so that z <= 0.009 holds on a face at 0.001 * 9, which is a little more."""
    mesh.topology.create_connectivity(dim, mesh.topology.dim)
    corners = mesh.geometry.x[dolfinx.mesh.entities_to_geometry(mesh, dim, entities)]
    largest = global_max(lasting(mesh.comm), np.abs(mesh.geometry.x))
    # The order of the corners, and so the rounding of their sum, depends on the number of ranks.
    return np.sort(corners, axis=1).mean(axis=1).round(12 - math.ceil(math.log10(largest)))


def _holds(condition: Callable[[Floats], ArrayLike], centres: Floats, name: str) -> Mask:
    if not callable(condition):
        raise InputError(f"{name} must be a function of x, not {type(condition).__name__}")
    if len(centres) == 0:
        return np.zeros(0, dtype=bool)
    truths = np.asarray(condition(centres.T.copy()))
    if truths.shape not in ((), (len(centres),)):
        raise InputError(f"{name} must return one truth value for each column of x, not shape {truths.shape}")
    truths = np.broadcast_to(truths, len(centres))
    if (unclear := (truths != 0) & (truths != 1)).any():
        place = ", ".join(f"{c:g}" for c in centres[unclear.argmax()])
        raise InputError(f"{name} is neither true nor false at ({place})")
    return truths == 1


def _ranges(mesh: Mesh, centres: Floats) -> str:
    comm = lasting(mesh.comm)
    ranges = (
        f"{axis} from {0 - global_max(comm, -values):g} to {global_max(comm, values):g}"
        for axis, values in zip("xyz"[: mesh.geometry.dim], centres.T, strict=False)
    )
    return f"the centres have {', '.join(ranges)}"
