"""Dividing the cells, or the boundary, among the keys of a table such as {"copper": 400, "default": 50}.

A group that lies inside another one overrides it. Groups that overlap in any other way are refused.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import combinations
from numbers import Integral
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from fracctl.mesh.geometry import boundary_facets
from fracctl.mesh.groups import Domain, Group
from fracctl.runtime.arrays import Mask
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_any, global_max, global_sum
from fracctl.spaces.nodal import NodalSpace

DEFAULT = "default"


def region_cells(space: NodalSpace, key: str | int, *, name: str) -> Mask:
    """Which of the owned cells are in a region."""
    return _mask(space.domain.region, key, len(space.cells), name)


def split_cells(space: NodalSpace, keys: Iterable[Any], *, name: str, cells: Mask) -> dict[Any, Mask]:
    """For each key its share of the owned `cells`, every one of which must have a key."""
    keys = list(keys)
    named = [key for key in keys if key != DEFAULT]
    parts = _disjoint(space.comm, {key: region_cells(space, key, name=name) for key in named}, name)
    parts = {key: part & cells for key, part in parts.items()}
    rest = _rest(cells, parts)
    if DEFAULT in keys:
        return {DEFAULT: rest, **parts}
    if count := int(global_sum(space.comm, rest)):
        labels = [
            repr(region.label)
            for region in space.domain.regions
            if global_any(space.comm, rest[region.entities[region.entities < len(rest)]])
        ]
        missing = f"the region {', '.join(labels)}" if labels else f"{count:,} cells that are in no region"
        raise InputError(f"{name} has no value for {missing}; give one, or a value for {DEFAULT!r}")
    return parts


def split_boundary(space: NodalSpace, keys: Iterable[Any], *, name: str) -> dict[Any, Mask]:
    """For each key its share of the owned facets, after "default", which gets the rest of the boundary."""
    exterior = exterior_facets(space)
    domain = with_sides(space)
    masks = {key: _mask(domain.boundary, key, len(exterior), name) for key in keys if key != DEFAULT}
    for key, mask in masks.items():
        if not global_any(space.comm, mask):
            raise InputError(f"{name}.{key}: this group has no facets")
    parts = _disjoint(space.comm, masks, name)
    return {DEFAULT: _rest(exterior, parts), **parts}


def group_facets(space: NodalSpace, keys: Any, *, name: str) -> Mask:
    """Which of the owned facets are in a boundary group, or in any of a list of them."""
    facets, domain = np.zeros_like(exterior_facets(space)), with_sides(space)
    for key in group_keys(keys, f"{name} must be the name or number of a boundary group, or a list of them"):
        facets |= _mask(domain.boundary, key, len(facets), name)
    if not global_any(space.comm, facets):
        raise InputError(f"{name} selects no facet of the mesh")
    return facets


def group_keys(keys: Any, complaint: str) -> list[str | int]:
    """One name or number of a group, or several, as a list in an order that is the same on all ranks."""
    if isinstance(keys, set | frozenset):
        keys = sorted(keys, key=str)
    keys = list(keys) if isinstance(keys, list | tuple) else [keys]
    if not all(isinstance(key, str | Integral) and not isinstance(key, bool) for key in keys):
        raise InputError(complaint)
    return keys


def exterior_facets(space: NodalSpace) -> Mask:
    """Which of the owned facets are on the boundary."""
    topology, facets = space.mesh.topology, boundary_facets(space.mesh)
    mask = np.zeros(topology.index_map(topology.dim - 1).size_local, dtype=bool)
    mask[facets] = True
    return mask


def with_sides(space: NodalSpace) -> Domain:
    """The domain with groups xmin, xmax, … on its bounding box, unless it has groups with these names."""
    facets = boundary_facets(space.mesh)
    x = space.mesh.geometry.x
    corners = x[dolfinx.mesh.entities_to_geometry(space.mesh, space.mesh.topology.dim - 1, facets)]
    taken = {group.name for group in space.domain.boundaries}
    sides = []
    for axis, letter in enumerate("xyz"):
        low, high = -global_max(space.comm, -x[:, axis]), global_max(space.comm, x[:, axis])
        for label, level in ((f"{letter}min", low), (f"{letter}max", high)):
            on_it = (np.abs(corners[..., axis] - level) < 1e-9 * (high - low)).all(axis=1)
            if label not in taken and global_any(space.comm, on_it):
                sides.append(Group(label, -1, facets[on_it]))
    return replace(space.domain, boundaries=(*space.domain.boundaries, *sides))


def _mask(find: Callable[[Any], Group], key: Any, size: int, name: str) -> Mask:
    try:
        entities = find(key).entities
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    mask = np.zeros(size, dtype=bool)
    mask[entities[entities < size]] = True
    return mask


def _disjoint(comm: MPI.Comm, masks: dict[Any, Mask], name: str) -> dict[Any, Mask]:
    sizes = {key: global_sum(comm, mask) for key, mask in masks.items()}
    parts = dict(masks)
    for large, small in combinations(sorted(masks, key=lambda key: -sizes[key]), 2):
        shared = global_sum(comm, masks[large] & masks[small])
        if shared and not shared == sizes[small] < sizes[large]:
            raise InputError(f"{name} is given twice where the groups {large!r} and {small!r} overlap")
        if shared:
            parts[large] = parts[large] & ~masks[small]
    return parts


def _rest(whole: Mask, parts: dict[Any, Mask]) -> Mask:
    rest = whole.copy()
    for part in parts.values():
        rest &= ~part
    return rest
