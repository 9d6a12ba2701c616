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
# The corners of each side, in the order in which Abaqus numbers the sides.
SIDES = {
    "line": ["0", "1"],
    "triangle": ["01", "12", "20"],
    "quad": ["01", "12", "23", "30"],
    "tetra": ["012", "031", "132", "230"],
    "pyramid": ["0123", "041", "142", "243", "340"],
    "wedge": ["012", "354", "0341", "1452", "2530"],
    "hexahedron": ["0123", "4765", "0451", "1562", "2673", "3740"],
}
HIGHER_ORDER = "The mesh has cells of second or higher order: only their corners are used."
LOST_PERIODICITY = "The mesh is periodic, but fracctl does not join its periodic sides: they are boundary."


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

    def side(self, corners: str) -> "Block":
        """The side of each element that has these corners, given as digits."""
        shape = ("vertex", "line", "triangle", "quad")[len(corners) - 1]
        return Block(shape, self.nodes[:, [int(corner) for corner in corners]])

    def sides(self) -> list["Block"]:
        return [self.side(corners) for corners in SIDES[self.shape]]


@dataclass(frozen=True)
class ElementSet:
    """A group as a file gives it. It has a name, a number or both.

    With `only_outer`, its elements count only where they lie on the boundary of the mesh.
    """

    name: str | None
    number: int | None
    blocks: list[Block]
    only_outer: bool = False


@dataclass
class Elements:
    """Points, elements of any dimension, and groups. A node set stands for the boundary that it covers."""

    points: Floats
    blocks: list[Block]
    sets: list[ElementSet] = field(default_factory=list)
    node_sets: dict[str, Indices] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    node_set_numbers: dict[str, int] = field(default_factory=dict)


class Labels:
    """The numbers by which a file refers to its nodes or elements: in any order, and with gaps."""

    def __init__(self, labels: np.ndarray, what: str) -> None:
        self._what = what
        self._labels, self._positions, counts = np.unique(labels, return_index=True, return_counts=True)
        if (counts > 1).any():
            raise InputError(f"it defines {what} {self._labels[counts.argmax()]:.0f} more than once")

    def defines(self, labels: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._labels, labels) < np.searchsorted(self._labels, labels, side="right")

    def positions(self, labels: np.ndarray) -> Indices:
        """Where in the file's list each of these labels stands."""
        unknown = ~self.defines(labels)
        if unknown.any():
            raise InputError(f"it refers to {self._what} {labels[unknown][0]:.0f}, which it does not define")
        return self._positions[np.searchsorted(self._labels, labels)]


def blocks_at(blocks: list[Block], positions: Indices) -> list[Block]:
    """The elements at these positions, counted from 0 through all blocks. Each block gives one."""
    starts = np.cumsum([0, *(len(block.nodes) for block in blocks)])
    wanted = np.unique(positions).astype(np.int64)
    if len(wanted) and (wanted[0] < 0 or wanted[-1] >= starts[-1]):
        raise InputError("a group lists elements that the file does not define")
    parts = np.split(wanted, np.searchsorted(wanted, starts[1:]))
    return [block.subset(rows - start) for block, rows, start in zip(blocks, parts, starts, strict=False)]


def blocks_by_value(blocks: list[Block], values: list[np.ndarray]) -> dict[int, list[Block]]:
    """Sort elements by the whole number that each carries."""
    found: dict[int, list[Block]] = {}
    for block, numbers in zip(blocks, values, strict=True):
        order = np.argsort(numbers, kind="stable")
        distinct, starts = np.unique(numbers[order], return_index=True)
        for number, rows in zip(distinct, np.split(order, starts)[1:], strict=True):
            found.setdefault(int(number), []).append(block.subset(rows))
    return found
