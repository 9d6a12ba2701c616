"""Parts of the domain, as `allowed` and `observe` name them."""

from collections.abc import Callable, Collection
from numbers import Integral
from typing import Any

import numpy as np
import ufl

from fracctl.runtime.arrays import Mask
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import failing_together
from fracctl.spaces import p1
from fracctl.spaces.by_group import region_cells
from fracctl.spaces.data import centre_values, corner_values, steady_values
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


def _regions(U: SpaceTime, selection: Any, name: str) -> Mask:
    if selection is None:
        return np.ones(len(U.cells), dtype=bool)
    keys = selection if isinstance(selection, list | tuple | set | frozenset) else [selection]
    with failing_together(U.comm):
        if not all(isinstance(key, str | Integral) and not isinstance(key, bool) for key in keys):
            raise InputError(
                f"{name} must be names or numbers of regions, a condition on x, or a NumPy mask of the nodes"
            )
    mask = np.zeros(len(U.cells), dtype=bool)
    for key in keys:
        mask |= region_cells(U, key, name=name)
    return mask
