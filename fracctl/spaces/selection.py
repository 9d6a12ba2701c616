"""Parts of the domain, as `allowed` and `observe` name them."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import ufl

from fracctl.mesh.groups import Group
from fracctl.runtime.arrays import Mask
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import failing_together, global_any
from fracctl.spaces import p1
from fracctl.spaces.by_group import group_facets, group_keys, region_cells, with_sides
from fracctl.spaces.data import centre_values, corner_values, steady_values
from fracctl.spaces.patch import Patch
from fracctl.spaces.spacetime import SpaceTime

# Everything; a region, or several, by name or number; a condition on x; a nodal mask; or UFL.
type Selection = str | int | Collection[Any] | Callable[..., Any] | ufl.core.expr.Expr | None


def node_mask(U: SpaceTime, selection: Selection, *, name: str = "allowed") -> Mask:
    """The owned nodes at which a condition holds, or all of whose cells are in the regions."""
    if callable(selection) or isinstance(selection, np.ndarray):
        if not isinstance(selection, ufl.core.expr.Expr):
            return steady_values(U, selection, name=name) != 0
        outside = corner_values(U, selection, name=name) == 0
    else:
        outside = ~_regions(U, selection, name)[:, None]
    return p1.sum_at_nodes(U.V, U.cells, outside.astype(float)) == 0


def cell_mask(U: SpaceTime, selection: Selection, *, name: str = "observe") -> Mask:
    """The owned cells at whose centre a condition holds, in the regions, or with all nodes in the mask."""
    if isinstance(selection, np.ndarray):
        return (corner_values(U, selection, name=name) != 0).all(axis=1)
    if callable(selection):
        return centre_values(U, selection, name=name) != 0
    return _regions(U, selection, name)


def observed_patch(U: SpaceTime, selection: Selection, *, name: str = "observe") -> tuple[Patch, Mask | None]:
    """The cells or the boundary groups of a selection, and the cells as a mask if it has those."""
    lumped = U.mass == "lumped"
    if _names_boundaries(U, selection, name):
        facets = group_facets(U.space, selection, name=name)
        return Patch(U.V, p1.facet_nodes(U.V, facets), lumped=lumped), None
    cells = cell_mask(U, selection, name=name)
    if not global_any(U.comm, cells):
        advice = ": a condition is tested at the cells' centres, and a face is given as a boundary group"
        raise InputError(f"{name} selects no cell of the mesh{advice * callable(selection)}")
    return Patch(U.V, U.cells[cells], lumped=lumped), cells


def _names_boundaries(U: SpaceTime, selection: Any, name: str) -> bool:
    """A key that names both a region and a boundary group stands for the region."""
    if selection is None or callable(selection) or isinstance(selection, np.ndarray):
        return False
    domain = with_sides(U.space)
    keys = _keys(U, selection, name)
    faces = [key for key in keys if not _finds(domain.region, key) and _finds(domain.boundary, key)]
    regions = [key for key in keys if _finds(domain.region, key)]
    if faces and regions:
        raise InputError(
            f"{name} has both the boundary group {faces[0]!r} and the region {regions[0]!r}; "
            "a norm is taken over faces or over regions, not both"
        )
    return bool(faces)


def _finds(find: Callable[[Any], Group], key: Any) -> bool:
    try:
        find(key)
    except InputError:
        return False
    return True


def _keys(U: SpaceTime, selection: Any, name: str) -> list[str | int]:
    with failing_together(U.comm):
        return group_keys(
            selection,
            f"{name} must be names or numbers of regions, a condition on x, or a NumPy mask of the nodes",
        )


def _regions(U: SpaceTime, selection: Any, name: str) -> Mask:
    if selection is None:
        return np.ones(len(U.cells), dtype=bool)
    mask = np.zeros(len(U.cells), dtype=bool)
    for key in _keys(U, selection, name):
        mask |= region_cells(U.space, key, name=name)
    return mask
