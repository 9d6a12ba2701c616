"""A simplex mesh with its groups, and the bookkeeping of faces."""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fracctl.runtime.arrays import Floats, Indices


class Members(NamedTuple):
    """A group. A region's `items` are cell numbers; those of a boundary group are rows of nodes."""

    name: str | None
    number: int
    items: Indices


@dataclass(frozen=True)
class Simplices:
    """Every point belongs to a cell, and no cell is listed twice."""

    points: Floats
    cells: Indices
    regions: tuple[Members, ...] = ()
    boundaries: tuple[Members, ...] = ()
    notices: tuple[str, ...] = ()

    @property
    def dim(self) -> int:
        return self.cells.shape[1] - 1


def facets_of(cells: Indices) -> Indices:
    """The facets of each cell in turn, as rows of nodes, in the order that DOLFINx gives them in a cell."""
    dim = cells.shape[1] - 1
    local = list(combinations(range(dim + 1), dim))
    return cells[:, local if dim == 1 else local[::-1]].reshape(-1, dim)


def identify(*tables: Indices) -> list[Indices]:
    """Number the rows of all tables from 0, so that rows with the same nodes get the same number."""
    rows = np.sort(np.concatenate(tables), axis=1)
    base = int(rows.max(initial=0)) + 1
    keys = np.zeros(len(rows), dtype=np.int64)
    for column in rows.T:  # one key for each row sorts far faster than the rows do
        if int(keys.max(initial=0)) * base >= 2**62:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    numbers = np.unique(keys, return_inverse=True)[1]
    return np.split(numbers, np.cumsum([len(table) for table in tables[:-1]], dtype=int))


def distinct(rows: Indices) -> Indices:
    """The rows in their order, without those that repeat the nodes of an earlier one."""
    return rows[np.sort(np.unique(identify(rows)[0], return_index=True)[1])]


def find_rows(table: Indices, wanted: list[Indices]) -> list[Indices]:
    """For the rows of each of `wanted`, the position in `table` of a row with the same nodes, or −1."""
    if not wanted:
        return []
    numbers, *others = identify(table, *wanted)
    position = np.full(len(table) + sum(map(len, wanted)), -1)
    position[numbers] = np.arange(len(table))
    return [position[other] for other in others]


def facets_among(cells: Indices, listed: list[Indices]) -> tuple[Indices, Indices]:
    """The few facets that have only nodes from these tables, and their positions in `facets_of(cells)`."""
    facets = facets_of(cells)
    nodes = np.concatenate([np.zeros(0, dtype=int), *(rows.ravel() for rows in listed)])
    positions = np.flatnonzero(np.isin(facets, nodes).all(axis=1))
    return facets[positions], positions


def outer_facets(cells: Indices) -> Indices:
    """The facets that belong to one cell only."""
    facets = facets_of(cells)
    (numbers,) = identify(facets)
    return facets[np.bincount(numbers)[numbers] == 1]
