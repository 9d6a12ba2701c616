"""Storing the panels, and multiplying by them."""

import numpy as np

from fracctl.fractional.clusters.exchange import Exchange
from fracctl.fractional.clusters.partition import Panel, Partition
from fracctl.fractional.entries import FAR_TASK, Entries
from fracctl.runtime.activity import Meter
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import kernel
from fracctl.runtime.lanes import WIDTH, aligned_zeros, lane_sum, load, padded_to_lanes, splat, store


def panel_entries(panels: list[Panel]) -> int:
    return sum((rows.stop - rows.start) * padded_to_lanes(len(columns)) for rows, columns, _ in panels)


class PanelProduct:
    """The panels lie one after another in one array, row by row, each row padded to whole lanes."""

    def __init__(self, partition: Partition, panels: list[Panel], entries: Entries) -> None:
        mesh, nodes, count = partition.mesh, partition.nodes, len(partition.rows)
        self._values = aligned_zeros(panel_entries(panels), dtype=partition.panel_type)
        self._spans = np.zeros((len(panels), 4), dtype=np.int64)
        used = np.zeros(len(nodes), dtype=bool)
        for panel in panels:
            used[panel.columns] = True
        # In the vector that the panels multiply, the other ranks' nodes follow this one's.
        foreign = used & ~mesh.mine[nodes]
        places = np.where(foreign, count + np.cumsum(foreign) - 1, partition.rows_before[:-1]).astype(
            np.uint32
        )
        self._columns = np.concatenate([places[:0], *(places[panel.columns] for panel in panels)])
        self._exchange = Exchange(mesh.comm, count, mesh.dofs[partition.rows], mesh.dofs[nodes[foreign]], 1)

        start, meter = 0, Meter(mesh.comm, FAR_TASK, count)
        for n, (rows, columns, mirrored) in enumerate(panels):
            height, width = rows.stop - rows.start, padded_to_lanes(len(columns))
            block, row_at = np.zeros(height * width), width * np.arange(height)
            entries.fill(block, row_at, partition.rows[rows], np.arange(len(columns)), nodes[columns])
            self._values[start : start + len(block)] = block
            self._spans[n] = rows.start, rows.stop, len(columns), mirrored
            start += len(block)
            meter.advance(height)
        self._work = aligned_zeros(2, padded_to_lanes(int(self._spans[:, 2].max(initial=0))))

    def __call__(self, x: Floats) -> Floats:
        y = np.zeros_like(x)
        _multiply(self._values, self._spans, self._columns, np.append(x, self._exchange(x)), y, self._work)
        return y


@kernel
def _multiply(values: Floats, spans: Indices, columns: Indices, x: Floats, y: Floats, work: Floats) -> None:
    """Reading the entries takes the time, so each serves its mirror image too, and zeros are passed over."""
    gathered, mirror = work[0], work[1]
    at = first_column = 0
    for panel in range(len(spans)):
        first, stop, count = spans[panel, 0], spans[panel, 1], spans[panel, 2]
        width, is_zero = (count + WIDTH - 1) // WIDTH * WIDTH, True
        for j in range(count):
            value = gathered[np.uint64(j)] = x[columns[np.uint64(first_column + j)]]
            is_zero &= value == 0
        if not is_zero:
            for j in range(count, width):
                gathered[j] = 0.0
            for j in range(0, width, WIDTH):
                store(mirror, j, splat(0.0))
            for i in range(first, stop):
                total, own, row = splat(0.0), splat(x[i]), at + (i - first) * width
                for j in range(0, width, WIDTH):
                    entries = load(values, row + j)
                    total += entries * load(gathered, j)
                    store(mirror, j, load(mirror, j) + entries * own)
                y[i] += lane_sum(total)
            for j in range(count - spans[panel, 3], count):
                y[columns[np.uint64(first_column + j)]] += mirror[np.uint64(j)]
        at += (stop - first) * width
        first_column += count
