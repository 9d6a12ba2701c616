"""Grids as VTK and XDMF store them: in pieces, with cells of mixed types, or structured."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fracctl.mesh.serial.elements import Block, Elements, ElementSet
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.errors import InputError
from fracctl.runtime.size_limits import MAX_CELLS

# Points of two pieces are one if their distance is below this share of the mesh's size.
_COINCIDENT = 1e-12
_MAX_RUNS = 200


@dataclass
class Piece:
    """Points and elements. `origins` has, for each block, the rows of `cell_data` that belong to it."""

    points: Floats
    blocks: list[Block]
    origins: list[Indices]
    cell_data: dict[str, np.ndarray] = field(default_factory=dict)
    sets: list[ElementSet] = field(default_factory=list)
    node_sets: dict[str, Indices] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)


def alike(kinds: Indices, sizes: Indices) -> list[Indices]:
    """The positions of elements of one kind and size, in the file's order unless that changes too often."""
    keys = kinds.astype(np.int64) * 2**32 + sizes
    order = np.arange(len(keys))
    if np.count_nonzero(np.diff(keys)) > _MAX_RUNS:
        order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []


def rows_at(nodes: Indices, starts: Indices, size: int) -> Indices:
    if size < 0 or starts.min() < 0 or starts.max() + size > len(nodes):
        raise InputError("it is cut off or damaged: its list of cells is shorter than it says")
    return nodes[starts[:, None] + np.arange(size)].astype(np.int64)


def segments(lines: Indices, origins: Indices) -> tuple[Block, Indices]:
    """The segments of lines through several points."""
    ends = np.stack([lines[:, :-1], lines[:, 1:]], axis=2).reshape(-1, 2)
    return Block("line", ends), np.repeat(origins, lines.shape[1] - 1)


def polygons(corners: Indices) -> Block:
    if corners.shape[1] not in (3, 4):
        raise InputError(
            f"it has polygons with {corners.shape[1]} corners, which fracctl does not split. "
            "Apply ParaView's filter Tetrahedralize, and save the result as .vtu"
        )
    return Block("triangle" if corners.shape[1] == 3 else "quad", corners)


def check_counts(counts: Sequence[int]) -> None:
    """Refuse a structured grid with too many points along its axes, before any is made."""
    if min(counts) < 1 or math.prod(max(count - 1, 1) for count in counts) > MAX_CELLS:
        raise InputError(f"its grid is empty, or has more cells than the limit of {MAX_CELLS:,}")


def lattice(axes: Sequence[Floats]) -> Floats:
    """All points with these coordinates along each axis. x runs fastest."""
    check_counts([len(axis) for axis in axes])
    return np.column_stack([x.ravel() for x in np.meshgrid(*axes[::-1], indexing="ij")][::-1])


def structured(points: Floats, counts: Sequence[int]) -> Piece:
    """A grid with so many points along each axis. The first runs fastest."""
    check_counts(counts)
    if math.prod(counts) != len(points):
        raise InputError("it is damaged: its points do not fill its grid")
    numbers = np.arange(len(points)).reshape(counts[::-1]).squeeze()
    if numbers.ndim == 0:
        return Piece(points, [], [])
    x, y, z = [*(stride // numbers.itemsize for stride in numbers.strides[::-1]), 0, 0][:3]
    steps = np.array([0, x, x + y, y, z, x + z, x + y + z, y + z])[: 2**numbers.ndim]
    nodes = numbers[(slice(-1),) * numbers.ndim].reshape(-1, 1) + steps
    shape = ("line", "quad", "hexahedron")[numbers.ndim - 1]
    return Piece(points, [Block(shape, nodes)], [np.arange(len(nodes))])


def joined(pieces: list[Piece]) -> tuple[Elements, dict[str, list[np.ndarray]]]:
    """One mesh, and the cell data that all pieces have, by block. Pieces join where their points meet."""
    pieces = [piece for piece in pieces if any(len(block.nodes) for block in piece.blocks)]
    if not pieces:
        raise InputError("it holds no cells; was the geometry saved before it was meshed?")
    points = np.concatenate([piece.points for piece in pieces]).astype(np.float64)
    sizes = [len(piece.points) for piece in pieces]
    elements = Elements(points, [], notices=list(dict.fromkeys(n for piece in pieces for n in piece.notices)))
    named: dict[str | None, list[Block]] = {}
    for piece, numbers in zip(pieces, np.split(_shared(points, sizes), np.cumsum(sizes)), strict=False):
        elements.blocks += _renumbered(piece.blocks, numbers)
        for one in piece.sets:
            named.setdefault(one.name, []).extend(_renumbered(one.blocks, numbers))
        for name, nodes in piece.node_sets.items():
            elements.node_sets[name] = np.append(numbers[nodes], elements.node_sets.get(name, nodes[:0]))
    elements.sets = [ElementSet(name, None, blocks) for name, blocks in named.items()]
    return elements, {
        name: [piece.cell_data[name][rows] for piece in pieces for rows in piece.origins]
        for name in pieces[0].cell_data
        if all(name in piece.cell_data for piece in pieces)
    }


def _renumbered(blocks: list[Block], numbers: Indices) -> list[Block]:
    if any(((block.nodes < 0) | (block.nodes >= len(numbers))).any() for block in blocks):
        raise InputError("a cell refers to a node that the file does not define")
    return [Block(block.shape, numbers[block.nodes]) for block in blocks]


def _shared(points: Floats, sizes: list[int]) -> Indices:
    """For each point, the first that lies at its place if several pieces meet there, or else itself."""
    own = np.arange(len(points))
    if len(sizes) == 1 or not np.isfinite(points).all():
        return own
    from scipy.spatial import KDTree  # slow to import

    places, place_of = np.unique(points, axis=0, return_inverse=True)
    reach = _COINCIDENT * np.abs(places).max()
    place_of = KDTree(places).query(places, k=8, distance_upper_bound=reach)[1].min(axis=1)[place_of.ravel()]
    first, last = np.full(len(places) + 1, len(points)), np.zeros(len(places) + 1, dtype=int)
    np.minimum.at(first, place_of, own)
    np.maximum.at(last, place_of, own)
    piece_of = np.repeat(np.arange(len(sizes)), sizes)
    return np.where(piece_of[first[place_of]] != piece_of[last[place_of]], first[place_of], own)
