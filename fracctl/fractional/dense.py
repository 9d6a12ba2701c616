"""The dense format: each rank computes and holds its own rows."""

from typing import Any

import numpy as np
from dolfinx.fem import FunctionSpace

from fracctl.fractional.clusters.partition import Panel, Partition
from fracctl.fractional.clusters.tree import octants
from fracctl.fractional.entries import FAR_TASK, Entries
from fracctl.runtime.activity import Meter
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import kernel


def dense_bytes(V: FunctionSpace) -> float:
    """What this rank's rows take."""
    return 8.0 * V.dofmap.index_map.size_local * V.dofmap.index_map.size_global


def dense_columns(partition: Partition, panels: list[Panel], entries: Entries) -> Floats:
    """This rank's rows of the integral or regional matrix, as (all nodes, owned nodes)."""
    mesh, nodes, rows = partition.mesh, partition.nodes, partition.rows
    # NumPy asks for huge pages, which makes the first write several times faster than PETSc's own allocation.
    matrix = np.zeros((mesh.size, len(rows)))
    _write_panels(matrix, partition, panels, entries)
    _write_blocks(matrix, partition)

    sums = np.zeros(len(rows))
    kept = (~entries.fixed).astype(np.float64)
    _reorder(
        matrix,
        mesh.dofs[nodes],
        np.argsort(mesh.dofs[rows]).astype(np.uint32),
        kept[nodes],
        kept[mesh.owned],
        sums,
        (np.zeros(mesh.size, dtype=bool), np.empty(len(rows)), np.empty(len(rows))),
    )
    matrix[mesh.dofs[mesh.owned], np.arange(len(rows))] = entries.diagonal(sums)
    return matrix


def _write_panels(matrix: Floats, partition: Partition, panels: list[Panel], entries: Entries) -> None:
    """An entry between two of this rank's nodes is computed once, and mirrored."""
    nodes, rows, rows_before = partition.nodes, partition.rows, partition.rows_before
    column_of_row, meter = (
        np.flatnonzero(np.diff(rows_before)),
        Meter(partition.mesh.comm, FAR_TASK, len(rows)),
    )
    for span, panel_columns, mirrored in panels:
        places, columns = np.arange(span.start, span.stop), panel_columns.astype(np.int64)
        entries.fill(matrix.reshape(-1), places, rows[span], columns * len(rows), nodes[columns])
        later = columns[len(columns) - mirrored :]
        _mirror(matrix, places, column_of_row[span], rows_before[later], later)
        meter.advance(len(places))


@kernel
def _mirror(matrix: Floats, rows: Indices, as_columns: Indices, as_rows: Indices, columns: Indices) -> None:
    for start in range(0, len(columns), 64):  # so that what is read stays in the cache
        for i in range(len(rows)):
            for j in range(start, min(start + 64, len(columns))):
                matrix[as_columns[i], as_rows[j]] = matrix[columns[j], rows[i]]


def _write_blocks(matrix: Floats, partition: Partition) -> None:
    """From the finest level up, so that each node's basis can be handed on to its box's parent."""
    levels = partition.levels[2:]
    if not any(len(level.partners) for level in levels):
        return
    bases = partition.bases(np.arange(partition.mesh.size))
    mine = partition.mesh.mine[partition.nodes]
    for level in reversed(levels):
        starts, _, stops = partition.rows_of(level)
        row_bases = bases[mine]
        for targets, sources, offset, factor in partition.blocks(level):
            left, right = partition.couplings.factors(offset)
            left = factor * left
            for target, source in zip(targets, sources, strict=True):
                rows, columns = (
                    slice(starts[target], stops[target]),
                    slice(level.starts[source], level.stops[source]),
                )
                np.matmul(bases[columns] @ right, (row_bases[rows] @ left).T, out=matrix[columns, rows])
        for start, stop, octant in zip(level.starts, level.stops, octants(level.places), strict=True):
            bases[start:stop] = bases[start:stop] @ partition.couplings.transfers[octant].T


@kernel
def _reorder(
    matrix: Floats,
    places: Indices,
    rows: Indices,
    column_kept: Floats,
    row_kept: Floats,
    sums: Floats,
    work: Any,
) -> None:
    """In one pass and in place: move column j to places[j], with its entries in the order `rows`.

    On the way, sum the rows and zero what is not kept.
    """
    done, carried, displaced = work
    for j in range(len(matrix)):
        if not done[j]:
            for i in range(len(rows)):
                carried[i] = matrix[j, i]
        while not done[j]:
            done[j] = True
            column, keep = matrix[places[j]], column_kept[j]
            for i in range(len(rows)):
                value = carried[rows[i]]
                displaced[i] = column[i]
                sums[i] += value
                column[i] = keep * row_kept[i] * value
            carried, displaced, j = displaced, carried, places[j]
