"""Nodal arrays that are sorted by position, as results are stored.

Such an array has the shape of a control on one rank, so nothing but a label tells the two apart.
This module loads without DOLFINx.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracctl.runtime.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class WholeMesh:
    """All of a mesh, with its nodes in the order of x, then y, then z.

    Attributes:
        points: The coordinates, (nodes, 3).
        cells: The node numbers of each cell.
        regions: The number of each cell's region, or −1.
    """

    points: Floats
    cells: Indices
    regions: Indices

    @property
    def dimension(self) -> int:
        return self.cells.shape[1] - 1


# Beside ufuncs, the functions that leave every node in its place if the last axis keeps its length,
_NODE_BY_NODE = {np.where, np.copy, np.nan_to_num, np.round, np.clip, np.broadcast_to, np.tile, np.isclose}
_NODE_BY_NODE |= {np.reshape, np.ravel, np.squeeze, np.atleast_2d}
# and those that do unless they act along that axis.
_ALONG_AN_AXIS = {np.diff, np.cumsum, np.flip, np.roll, np.take, np.repeat, np.linalg.norm, np.average}
_ALONG_AN_AXIS |= {np.max, np.min, np.amax, np.amin, np.sum, np.mean, np.any, np.all, np.median, np.trapezoid}


def _keeping_the_label(method: Callable[..., Any]) -> Any:
    def kept(self: "ByPosition", *arguments: Any, **options: Any) -> Any:
        return _labelled_like(method(self.view(np.ndarray), *arguments, **options), [self])

    return kept


class ByPosition(np.ndarray):
    """An array whose last axis runs over the sorted nodes of a mesh.

    The label goes only where the nodes are sure to have kept their places: to copies, to arithmetic, and to
    what indexes or reduces other axes. All else gives a plain array, so a user's own reordering stands.
    """

    # The points, in a list that views share: writing to one of them can end the order for all.
    _label: list[Floats]

    def __array_finalize__(self, source: Any) -> None:
        self._label = []

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        result = getattr(ufunc, method)(*_plain(inputs), **_plain(options))
        out = options.get("out", [None])[0]
        if method == "__call__" and ufunc is np.matmul:
            keeps = points_of(inputs[1]) is not None and inputs[1].ndim > 1
        elif method == "__call__":
            keeps = ufunc.signature is None
        else:
            keeps = method in ("reduce", "accumulate") and self._spares_the_nodes(options.get("axis", 0))
        if out is not None and ufunc.nout == 1:
            return out
        return _labelled_like(result, inputs) if keeps else result

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        result = function(*_plain(inputs), **_plain(options))
        if function in (np.copyto, np.put, np.put_along_axis) and isinstance(inputs[0], ByPosition):
            inputs[0]._written(inputs[-1])
        if isinstance(options.get("out"), ByPosition) and function not in _NODE_BY_NODE:
            options["out"]._label.clear()
        if function in (np.stack, np.vstack, np.concatenate):
            keeps = options.get("axis", inputs[1] if len(inputs) > 1 else 0) == 0
            return _labelled_like(result, inputs[0]) if keeps else result
        if function in _ALONG_AN_AXIS:
            axis = inspect.signature(function).bind(*inputs, **options).arguments.get("axis")
            return _labelled_like(result, inputs[:1]) if self._spares_the_nodes(axis) else result
        return _labelled_like(result, inputs) if function in _NODE_BY_NODE else result

    def __getitem__(self, key: Any) -> Any:
        part = self.view(np.ndarray)[_plain(key)]
        if not self._label or not isinstance(part, np.ndarray) or not self._is_whole(self._node_key(key)):
            return part
        labelled = part.view(ByPosition)
        labelled._label = self._label if np.may_share_memory(part, self) else self._label.copy()
        return labelled

    def __setitem__(self, key: Any, values: Any) -> None:
        self.view(np.ndarray)[_plain(key)] = values
        nodes = self._node_key(key)
        if self._is_whole(nodes):
            self._written(values)
        elif np.ndim(values) and np.asarray(nodes).dtype.kind in "iu" and np.size(nodes) == self.shape[-1]:
            self._label.clear()

    copy = __copy__ = _keeping_the_label(np.ndarray.copy)
    __deepcopy__ = _keeping_the_label(np.ndarray.__deepcopy__)
    astype = _keeping_the_label(np.ndarray.astype)
    flatten = _keeping_the_label(np.ndarray.flatten)
    ravel = _keeping_the_label(np.ndarray.ravel)
    reshape = _keeping_the_label(np.ndarray.reshape)
    squeeze = _keeping_the_label(np.ndarray.squeeze)

    def __reduce_ex__(self, protocol: Any) -> Any:
        values = self.view(np.ndarray)
        return (by_position, (values, *self._label)) if self._label else values.__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))

    def _spares_the_nodes(self, axis: Any) -> bool:
        return axis is not None and all(a % self.ndim != self.ndim - 1 for a in np.atleast_1d(axis))

    def _node_key(self, key: Any) -> Any:
        """The part of an index that applies to the last axis. None stands for an axis added behind it."""
        keys = key if isinstance(key, tuple) else (key,)
        if not keys or keys[-1] is Ellipsis:
            return slice(None)
        used = sum(np.ndim(k) if np.asarray(k).dtype == bool else k is not None for k in keys)
        return keys[-1] if used >= self.ndim or any(k is Ellipsis for k in keys) else slice(None)

    def _is_whole(self, key: Any) -> bool:
        return isinstance(key, slice) and key.indices(self.shape[-1]) == (0, self.shape[-1], 1)

    def _written(self, values: Any) -> None:
        """Values for all nodes that have no label may be in any order."""
        if np.shape(values)[-1:] == self.shape[-1:] and points_of(values) is None:
            self._label.clear()


def by_position(values: NDArray, points: Floats) -> NDArray:
    """The values, labelled as belonging to these sorted points."""
    labelled = values.view(ByPosition)
    labelled._label = [points]
    return labelled


def points_of(values: Any) -> Floats | None:
    """The sorted points that an array is labelled with, if it is."""
    return values._label[0] if isinstance(values, ByPosition) and values._label else None


def _plain(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    if isinstance(value, dict):
        return {name: _plain(entry) for name, entry in value.items()}
    return value.view(np.ndarray) if isinstance(value, ByPosition) else value


def _labelled_like(result: Any, sources: Any) -> Any:
    for points in map(points_of, sources):
        if points is not None and type(result) is np.ndarray and result.shape[-1:] == (len(points),):
            return by_position(result, points)
    return result
