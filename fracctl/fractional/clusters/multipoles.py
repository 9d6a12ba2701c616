"""Multiplying by the blocks of low rank: up the tree, across, and down again."""

from collections import defaultdict
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from fracctl.fractional.clusters.exchange import Exchange
from fracctl.fractional.clusters.partition import Partition
from fracctl.fractional.clusters.tree import octants
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import inline, kernel
from fracctl.runtime.lanes import (
    WIDTH,
    aligned_zeros,
    any_less,
    lane_sum,
    load,
    padded_to_lanes,
    splat,
    store,
)

# So many rows of both tables stay in the processor's cache through all the offsets.
_BOXES_AT_ONCE = 1024


class _Transfer(NamedTuple):
    """Between some boxes and their parents, by a matrix for each way."""

    children: Indices
    parents: Indices
    up: Floats
    down: Floats


class _Step(NamedTuple):
    """Add factors × (rows `sources` of one table) right left to the rows `targets` of another."""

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
        both_ways = [(_padded(matrix.T), _padded(matrix)) for matrix in partition.couplings.transfers]
        for depth in range(len(levels) - 1, 2, -1):
            level, here = levels[depth], (stops > starts)[firsts[depth] : firsts[depth + 1]]
            for octant, matrices in enumerate(both_ways):
                boxes = np.flatnonzero(here & (octants(level.places) == octant))
                if len(boxes):
                    parents = firsts[depth - 1] + level.parents[boxes]
                    self._transfers.append(
                        _Transfer(row_of[firsts[depth] + boxes], row_of[parents], *matrices)
                    )

        steps = _steps(partition, firsts, row_of)
        wanted = np.unique(np.concatenate([mine[:0], *(step.sources for step in steps)]))
        self._steps = [step._replace(sources=np.searchsorted(wanted, step.sources)) for step in steps]
        owners = np.where(stops > starts, mesh.comm.rank, mesh.comm.size)
        mesh.comm.Allreduce(MPI.IN_PLACE, owners, op=MPI.MIN)
        places, owned = (
            np.argsort(np.argsort(owners, kind="stable")),
            int(np.sum(owners == mesh.comm.rank)),
        )
        self._table = aligned_zeros(len(mine), padded_to_lanes(size))
        self._exchange = Exchange(mesh.comm, owned, places[mine], places[wanted], self._table.shape[1])
        self._ones, self._in_order = np.ones(len(mine)), np.arange(_BOXES_AT_ONCE)

    def add_product(self, x: Floats, y: Floats) -> None:
        table, ones, in_order = self._table, self._ones, self._in_order
        table[:] = 0
        _project(self._bases, self._spans, x, table)
        for children, parents, up, _ in self._transfers:
            _add_products(table, parents, table, children, ones, up)
        multipoles = self._exchange(table)
        table[:] = 0
        for targets, sources, factors, left, right in self._steps:
            between = np.zeros((len(sources), right.shape[1]))
            _add_products(between, in_order, multipoles, sources, factors, right)
            _add_products(table, targets, between, in_order[: len(sources)], ones, left)
        for children, parents, _, down in reversed(self._transfers):
            _add_products(table, children, table, parents, ones, down)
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
        left, right = partition.couplings.factors(offset)
        runs, matrices = targets // _BOXES_AT_ONCE, (_padded(left.T), _padded(right))
        for run in np.unique(runs):
            some = np.flatnonzero(runs == run)
            by_run[run].append(_Step(targets[some], sources[some], factors[some], *matrices))
    return [step for run in sorted(by_run) for step in by_run[run]]


def _padded(matrix: Floats) -> Floats:
    padded = aligned_zeros(len(matrix), padded_to_lanes(matrix.shape[1]))
    padded[:, : matrix.shape[1]] = matrix
    return padded


@kernel
def _add_products(
    out: Floats, targets: Indices, table: Floats, sources: Indices, factors: Floats, matrix: Floats
) -> None:
    """out[targets] += factors × table[sources] matrix. It skips zero rows, of which a sparse w gives many."""
    m = _next_nonzero(table, sources, 0)
    while m < len(sources):
        # Two rows at once share the loads of the matrix. A last single one takes itself as its idle twin.
        following = _next_nonzero(table, sources, m + 1)
        n, twins_factor = (following, factors[following]) if following < len(sources) else (m, 0.0)
        one, twin = table[np.uint64(sources[m])], table[np.uint64(sources[n])]
        for j in range(0, matrix.shape[1], WIDTH):
            total = twins_total = splat(0.0)
            for k in range(len(matrix)):
                entries = load(matrix, (k, j))
                total += entries * one[k]
                twins_total += entries * twin[k]
            store(out, (targets[m], j), load(out, (targets[m], j)) + factors[m] * total)
            store(out, (targets[n], j), load(out, (targets[n], j)) + twins_factor * twins_total)
        m = _next_nonzero(table, sources, following + 1)


@inline
def _next_nonzero(table: Floats, rows: Indices, start: int) -> int:
    for n in range(start, len(rows)):
        for j in range(0, table.shape[1], WIDTH):
            values = load(table, (rows[n], j))
            if any_less(values, 0.0) or any_less(0.0, values):
                return n
    return len(rows)


@kernel
def _project(bases: Floats, spans: Indices, x: Floats, table: Floats) -> None:
    for box in range(len(spans)):
        for i in range(spans[box, 0], spans[box, 1]):
            basis, value = bases[i], x[i]
            for k in range(len(basis) if value else 0):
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
