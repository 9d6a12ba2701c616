"""Taking arrays from `load` back to the order of a space's nodes. This module loads without DOLFINx."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.spaces.by_position import ByPosition, points_of

if TYPE_CHECKING:
    from fracctl.spaces.numbering import OnNodes

# np.array and np.asarray drop the label, so loaded rows are also known by their values, up to a factor:
# by the number of nodes, a hash for each row.
_LOADED: dict[int, set[int]] = {}
# A row with fewer distinct values, such as a mask or a single spike, could come back by chance.
_DISTINCT = 8


def remember(values: NDArray) -> None:
    """Note the rows of a loaded field, so that `in_own_order` knows plain copies of them."""
    for row in np.asarray(values).reshape(-1, values.shape[-1]):
        if np.isfinite(row).all() and len(np.unique(row)) >= _DISTINCT:
            _LOADED.setdefault(len(row), set()).add(_signature(row))


def _signature(row: NDArray) -> int:
    # The first of the large entries is the unit: round-off could choose among the largest of a symmetric row.
    unit = row[np.argmax(np.abs(row) > 0.618 * np.abs(row).max())]
    # Single precision hides the round-off of a factor, and adding 0 turns −0 into 0.
    return hash(((row / unit).astype(np.float32) + 0).tobytes())


def in_own_order(U: "OnNodes", values: Any, name: str) -> Any:
    """A user's datum as it is, or an array from `load` at U's owned nodes. Collective."""
    from fracctl.runtime.parallel import global_any
    from fracctl.spaces.numbering import numbering

    space = U.space
    if (points := points_of(values)) is not None:
        index, nodes = numbering(U).index, space.V.dofmap.index_map.size_global
        slack = 1e-9 * np.ptp(points, axis=0).max()
        if len(points) != nodes or global_any(space.comm, np.abs(points[index] - space.points) > slack):
            raise InputError(
                f"{name} was loaded from a result on another mesh, with {len(points):,} nodes, and this one "
                f"has {nodes:,}{' in other places' * (len(points) == nodes)}. "
                "To start from that result, give all of it: start=fc.load(folder)"
            )
        return values.view(np.ndarray)[..., index]
    if space.comm.size == 1 and (row := _loaded_row(values, space.size)) is not None:
        moved = np.abs(row[numbering(U).index] - row).max()
        if moved > 1e-5 * np.abs(row).max():
            raise InputError(
                f"{name} is a plain copy of an array from fc.load, whose nodes are sorted by position, "
                "unlike U.points. Give the array itself, its .copy() or a multiple of it, which are put in "
                "order; np.array and np.asarray hide where it came from"
            )
    return values.view(np.ndarray) if isinstance(values, ByPosition) else values


def _loaded_row(values: Any, nodes: int) -> Floats | None:
    """The row with an array's largest value, if it is a multiple of a row that was loaded."""
    if nodes not in _LOADED or not isinstance(values, np.ndarray) or values.shape[-1:] != (nodes,):
        return None
    if values.dtype.kind != "f" or not values.any():
        return None
    rows = np.asarray(values).reshape(-1, nodes)
    row = rows[np.abs(rows).argmax() // nodes]
    with np.errstate(all="ignore"):
        return row if _signature(row) in _LOADED[nodes] else None
