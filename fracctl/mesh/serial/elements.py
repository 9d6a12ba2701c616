"""What a mesh file holds, whatever its format."""

from dataclasses import dataclass, field

import numpy as np

from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.errors import InputError

# The dimension and the number of corners.
SHAPES = {
    "vertex": (0, 1),
    "line": (1, 2),
    "triangle": (2, 3),
    "quad": (2, 4),
    "tetra": (3, 4),
    "pyramid": (3, 5),
    "wedge": (3, 6),
    "hexahedron": (3, 8),
}


@dataclass(frozen=True)
class Block:
    """Elements of one shape. A row of `nodes` indexes the points, and begins with the corners."""

    shape: str
    nodes: Indices

    @property
    def dim(self) -> int:
        return SHAPES[self.shape][0]

    @property
    def corners(self) -> Indices:
        return self.nodes[:, : SHAPES[self.shape][1]]

    def subset(self, rows: Indices | np.ndarray) -> "Block":
        return Block(self.shape, self.nodes[rows])


@dataclass(frozen=True)
class ElementSet:
    """A group as a file gives it. It has a name, a number or both."""

    name: str | None
    number: int | None
    blocks: list[Block]


@dataclass
class Elements:
    """Points, elements of any dimension, and groups. A node set stands for the boundary that it covers."""

    points: Floats
    blocks: list[Block]
    sets: list[ElementSet] = field(default_factory=list)
    node_sets: dict[str, Indices] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)


class Labels:
    """The numbers by which a file refers to its nodes or elements: in any order, and with gaps."""

    def __init__(self, labels: np.ndarray, what: str) -> None:
        self._what = what
        self._labels, self._positions, counts = np.unique(labels, return_index=True, return_counts=True)
        if (counts > 1).any():
            raise InputError(f"it defines {what} {self._labels[counts.argmax()]:.0f} more than once")

    def positions(self, labels: np.ndarray) -> Indices:
        """Where in the file's list each of these labels stands."""
        ranks = np.searchsorted(self._labels, labels)
        unknown = ranks == np.searchsorted(self._labels, labels, side="right")
        if unknown.any():
            raise InputError(f"it refers to {self._what} {labels[unknown][0]:.0f}, which it does not define")
        return self._positions[ranks]


def blocks_by_value(blocks: list[Block], values: list[np.ndarray]) -> dict[int, list[Block]]:
    """Sort elements by the whole number that each carries."""
    found: dict[int, list[Block]] = {}
    for block, numbers in zip(blocks, values, strict=True):
        order = np.argsort(numbers, kind="stable")
        distinct, starts = np.unique(numbers[order], return_index=True)
        for number, rows in zip(distinct, np.split(order, starts)[1:], strict=True):
            found.setdefault(int(number), []).append(block.subset(rows))
    return found
