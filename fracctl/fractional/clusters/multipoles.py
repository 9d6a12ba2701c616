"""Multiplying by the blocks of low rank: up the tree, across, and down again."""

from collections import defaultdict
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from fracctl.fractional.clusters.exchange import Exchange
from fracctl.fractional.clusters.partition import Partition
from fracctl.fractional.clusters.tree import octants
from fracctl.fractional.lanes import WIDTH, lane_sum, load, splat
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import kernel

# So many rows of both tables stay in the processor's cache through all the offsets.
_BOXES_AT_ONCE = 1024


class _Step(NamedTuple):
    """Add factors × (rows `sources` of one table) right leftᵀ to the distinct rows `targets` of another."""

    targets: Indices
    sources: Indices
    factors: Floats
    left: Floats
    right: Floats


class MultipoleProduct:
    """Boxes are numbered through all levels. A rank's table has a row for each box with its nodes."""

    def __init__(self, partition: Partition) -> None:
        mesh, levels, size = partition.mesh, partition.levels, partition.couplings.size
        firsts = partition.tree.firsts
        starts, middles, stops = np.concatenate([partition.rows_of(level) for level in levels], axis=1)
        mine = np.flatnonzero(stops > starts)
        row_of = np.cumsum(stops > starts) - 1
        self._spans = np.stack([starts[mine], middles[mine]], axis=1)
        self._bases = partition.bases(np.flatnonzero(np.diff(partition.rows_before)))

        self._transfers = []
        for depth in range(len(levels) - 1, 2, -1):
            level, here = levels[depth], (stops > starts)[firsts[depth] : firsts[depth + 1]]
            for octant, matrix in enumerate(partition.couplings.transfers):
                boxes = np.flatnonzero(here & (octants(level.places) == octant))
                if len(boxes):
                    parents = firsts[depth - 1] + level.parents[boxes]
                    self._transfers.append((row_of[firsts[depth] + boxes], row_of[parents], matrix))

        steps = _steps(partition, firsts, row_of)
        wanted = np.unique(np.concatenate([mine[:0], *(step.sources for step in steps)]))
        self._steps = [step._replace(sources=np.searchsorted(wanted, step.sources)) for step in steps]
        owners = np.where(stops > starts, mesh.comm.rank, mesh.comm.size)
        mesh.comm.Allreduce(MPI.IN_PLACE, owners, op=MPI.MIN)
        places, owned = (
            np.argsort(np.argsort(owners, kind="stable")),
            int(np.sum(owners == mesh.comm.rank)),
        )
        self._exchange = Exchange(mesh.comm, owned, places[mine], places[wanted], size)

    def add_product(self, x: Floats, y: Floats) -> None:
        table = np.zeros((len(self._spans), self._bases.shape[1]))
        _project(self._bases, self._spans, x, table)
        for children, parents, matrix in self._transfers:
            table[parents] += table[children] @ matrix.T
        multipoles = self._exchange(table)
        table[:] = 0
        for targets, sources, factors, left, right in self._steps:
            _add_rows(table, targets, (multipoles.take(sources, axis=0) @ right * factors) @ left.T)
        for children, parents, matrix in reversed(self._transfers):
            table[children] += table[parents] @ matrix
        _expand(self._bases, self._spans, table, y)


def _steps(partition: Partition, firsts: Indices, row_of: Indices) -> list[_Step]:
    """One for each run of boxes and offset. All levels share its matrices, as the kernel is homogeneous."""
    by_offset = defaultdict(list)
    for first, level in zip(firsts[:-1], partition.levels, strict=True):
        for targets, sources, offset, factor in partition.blocks(level):
            by_offset[offset].append(
                (row_of[first + targets], first + sources, np.full(len(targets), factor))
            )
    by_run = defaultdict(list)
    for offset, parts in by_offset.items():
        targets, sources, factors = map(np.concatenate, zip(*parts, strict=True))
        runs, matrices = targets // _BOXES_AT_ONCE, partition.couplings.factors(offset)
        for run in np.unique(runs):
            some = np.flatnonzero(runs == run)
            by_run[run].append(_Step(targets[some], sources[some], factors[some, None], *matrices))
    return [step for run in sorted(by_run) for step in by_run[run]]


@kernel
def _add_rows(table: Floats, rows: Indices, values: Floats) -> None:
    for n, row in enumerate(rows):
        for k in range(table.shape[1]):
            table[row, k] += values[n, k]


@kernel
def _project(bases: Floats, spans: Indices, x: Floats, table: Floats) -> None:
    for box in range(len(spans)):
        for i in range(spans[box, 0], spans[box, 1]):
            basis, value = bases[i], x[i]
            for k in range(len(basis)):
                table[box, k] += value * basis[k]


@kernel
def _expand(bases: Floats, spans: Indices, table: Floats, y: Floats) -> None:
    whole = bases.shape[1] // WIDTH * WIDTH
    for box in range(len(spans)):
        for i in range(spans[box, 0], spans[box, 1]):
            total = splat(0.0)
            for k in range(0, whole, WIDTH):
                total += load(bases, (i, k)) * load(table, (box, k))
            y[i] += lane_sum(total)
            for k in range(whole, bases.shape[1]):
                y[i] += bases[i, k] * table[box, k]
