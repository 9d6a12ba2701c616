"""A binary tree of boxes around the cells of the whole mesh, to which each rank brings its own."""

from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.parallel import global_max

# Halving ends here even if cells lie on top of each other.
_DEEPEST = 150


class CellBoxes(NamedTuple):
    """One level. Box b holds counts[b] cells in all, and of this rank's order[starts[b]:stops[b]]."""

    counts: Indices
    starts: Indices
    stops: Indices
    bounds: Floats
    halves: Indices  # the first of its two halves on the next level, or −1


def cell_boxes(comm: MPI.Comm, bounds: Floats, leaf_size: int) -> tuple[list[CellBoxes], Indices]:
    """The levels, and the order of the cells. `bounds` are least and greatest values, coordinates first."""
    centres = bounds[:, :, :3].mean(axis=1)
    low, high = np.array([[sign * global_max(comm, sign * x) for x in centres.T] for sign in (-1, 1)])
    # Off the lines on which structured meshes have their cells.
    offsets, sides = centres - low + 3.1e-4 * (high - low), (high - low) * [1.0007, 1.0009, 1.0011]
    boxes: Indices = np.zeros(len(bounds), dtype=np.int64)
    cells: Indices = np.arange(len(bounds))
    size = 1
    tallies: list[tuple[Indices, Indices, Indices]] = []
    leaves = []
    while size:
        own: Indices = np.bincount(boxes, minlength=size)
        counts = comm.allreduce(own)
        split = (counts > leaf_size) & (len(tallies) < _DEEPEST)
        halves, going = np.where(split, 2 * np.cumsum(split) - 2, -1), split[boxes]
        tallies.append((counts, own, halves))
        leaves.append((cells[~going], boxes[~going]))
        cells, axis, size = cells[going], np.argmax(sides), 2 * int(split.sum())
        sides[axis] /= 2
        upper = offsets[cells, axis] > sides[axis]
        offsets[cells, axis] -= upper * sides[axis]
        boxes = halves[boxes[going]] + upper

    levels: list[CellBoxes] = []
    places, starts = np.empty(len(bounds), dtype=np.int64), np.zeros(1, dtype=np.int64)
    for (counts, own, halves), (cells, boxes) in zip(tallies, leaves, strict=True):
        if levels:
            starts = np.repeat(starts[levels[-1].halves >= 0], 2)
            starts[1::2] += own[::2]
        places[cells] = starts[boxes]
        empty = np.full((len(own), *bounds.shape[1:]), np.inf) * [[1], [-1]]
        levels.append(CellBoxes(counts, starts, starts + own, empty, halves))
    order = np.argsort(places, kind="stable")
    _fill_bounds(comm, levels, bounds[order], places[order])
    return levels, order


def _fill_bounds(comm: MPI.Comm, levels: list[CellBoxes], bounds: Floats, places: Indices) -> None:
    """From the cells in their order, of which each has the place at which its leaf starts."""
    firsts, below = np.unique(places), levels[-1].bounds
    for side, (join, across_ranks) in enumerate([(np.minimum, MPI.MIN), (np.maximum, MPI.MAX)]):
        of_leaves = join.reduceat(bounds[:, side], firsts) if len(firsts) else bounds[:, side]
        for level in reversed(levels):
            values, split = level.bounds[:, side].copy(), level.halves >= 0
            filled = ~split & (level.stops > level.starts)
            values[filled] = of_leaves[np.searchsorted(firsts, level.starts[filled])]
            comm.Allreduce(MPI.IN_PLACE, values, op=across_ranks)
            values[split] = join(below[level.halves[split], side], below[level.halves[split] + 1, side])
            level.bounds[:, side], below = values, level.bounds
