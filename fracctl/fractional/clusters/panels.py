"""Storing the panels, and multiplying by them."""

import numpy as np

from fracctl.fractional.clusters.exchange import Exchange
from fracctl.fractional.clusters.partition import Panel, Partition
from fracctl.fractional.entries import Entries
from fracctl.fractional.lanes import WIDTH, lane_sum, load, splat, zero_lanes
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import kernel


def _padded(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


def panel_entries(panels: list[Panel]) -> int:
    return sum((rows.stop - rows.start) * _padded(len(columns)) for rows, columns in panels)


class PanelProduct:
    """The panels lie one after another in one array, row by row, each row padded to whole lanes."""

    def __init__(self, partition: Partition, panels: list[Panel], entries: Entries) -> None:
        mesh, nodes = partition.mesh, partition.tree.order
        self._values = zero_lanes(panel_entries(panels) // WIDTH, dtype=partition.panel_type).ravel()
        self._spans = np.zeros((len(panels), 3), dtype=np.int64)
        padded_columns, start = [np.zeros(0, dtype=np.int64)], 0
        for n, (rows, columns) in enumerate(panels):
            height, width = rows.stop - rows.start, _padded(len(columns))
            block, row_at = np.zeros(height * width), width * np.arange(height)
            entries.fill(block, row_at, partition.rows[rows], np.arange(len(columns)), nodes[columns])
            self._values[start : start + len(block)] = block
            self._spans[n] = rows.start, rows.stop, width
            padded_columns.append(np.resize(columns, width))
            start += len(block)
        wanted, columns = np.unique(np.concatenate(padded_columns), return_inverse=True)
        self._columns = columns.astype(np.uint32)
        self._exchange = Exchange(mesh.comm, mesh.owners, partition.rows, nodes[wanted], 1)
        self._gathered = zero_lanes(int(self._spans[:, 2].max(initial=0)) // WIDTH).ravel()

    def __call__(self, x: Floats) -> Floats:
        y = np.empty_like(x)
        _multiply(self._values, self._spans, self._columns, self._exchange(x).ravel(), y, self._gathered)
        return y


@kernel
def _multiply(
    values: Floats, spans: Indices, columns: Indices, x: Floats, y: Floats, gathered: Floats
) -> None:
    at = first_column = 0
    for panel in range(len(spans)):
        width = spans[panel, 2]
        for j in range(width):
            gathered[j] = x[columns[np.uint64(first_column + j)]]
        first_column += width
        for i in range(spans[panel, 0], spans[panel, 1]):
            total = splat(0.0)
            for j in range(0, width, WIDTH):
                total += load(values, at + j) * load(gathered, j)
            at += width
            y[i] = lane_sum(total)
