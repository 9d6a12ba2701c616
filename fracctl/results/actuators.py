"""The answer as a list: each connected piece of the support is one actuator."""

import csv
import io
from dataclasses import dataclass
from typing import Any

import numpy as np

from fracctl.results.escaping import spreadsheet_text
from fracctl.runtime.arrays import Floats, Indices
from fracctl.spaces.components import connected_components
from fracctl.spaces.numbering import numbering
from fracctl.spaces.spacetime import SpaceTime


@dataclass(frozen=True)
class Actuators:
    """The summary's `entries` by falling energy, and their `powers`, (times, actuators).

    `numbers` holds the actuator of each node, counted from 1, or 0 where there is none. The power of a vector
    control is ∫|u|, and its `resultants` are ∫u, (times, actuators, components); a scalar has none.
    """

    entries: list[dict[str, Any]]
    powers: Floats
    numbers: Indices
    resultants: Floats

    def table(self, times: Floats) -> bytes:
        """As CSV: a row for each time, and a column for each power and each component of a resultant."""
        components = range(self.resultants.shape[2])
        headings = [*map(_heading, self.entries)]
        headings += [
            f"actuator {entry['number']} u[{index}]" for entry in self.entries for index in components
        ]
        rows = np.hstack(
            [self.powers, self.resultants.reshape(len(times), len(headings) - len(self.entries))]
        )
        if len(times) > 1:
            headings, rows = ["time", *headings], np.column_stack([times, rows])
        text = io.StringIO()
        csv.writer(text).writerows([headings, *rows.tolist()])
        return text.getvalue().encode()


def _heading(entry: dict[str, Any]) -> str:
    regions = f" ({', '.join(entry['regions'])})" if entry["regions"] else ""
    return spreadsheet_text(f"actuator {entry['number']}{regions}")


def cell_regions(U: SpaceTime) -> Indices:
    """On rank 0, the number of each cell's region, or −1. Of regions that overlap, the smallest counts."""
    regions = U.space.domain.regions
    owned = [region.entities[region.entities < len(U.cells)] for region in regions]
    sizes = U.comm.allreduce(np.array([len(cells) for cells in owned]))
    numbers = np.full(len(U.cells), -1)
    for position in np.argsort(-sizes, kind="stable"):
        numbers[owned[position]] = regions[position].number
    return numbering(U).gather_cells(numbers)


def find_actuators(U: SpaceTime, u: Floats, w: Floats, durations: Floats) -> Actuators:
    """Collective; only rank 0 gets the list. Each time's power acts for its duration."""
    order = numbering(U)
    labels, w = order.gather(connected_components(U, w > 0).labels), order.gather(w)
    count, nodes = labels.max(initial=-1) + 1, np.flatnonzero(labels >= 0)
    pieces, weights = labels[nodes], order.gather(U.node_weights)[nodes]

    shape = (len(u), count, U.components or 1)
    integrals, magnitudes, peaks = np.zeros(shape), np.zeros(shape[:2]), np.zeros(count)
    for step, components in enumerate(u.reshape(len(u), shape[2], U.shape[-1])):
        values = np.array([order.gather(component)[nodes] for component in components])
        lengths = np.hypot.reduce(values, initial=0.0)
        integrals[step] = np.transpose([np.bincount(pieces, weights * row, count) for row in values])
        magnitudes[step] = np.bincount(pieces, weights * lengths, count)
        np.maximum.at(peaks, pieces, lengths)
    is_scalar = U.components is None
    powers, resultants = (integrals[..., 0], integrals[..., :0]) if is_scalar else (magnitudes, integrals)
    energies, net_energies = (
        durations @ magnitudes,
        np.tensordot(durations, powers if is_scalar else integrals, 1),
    )

    cell_pieces = labels[order.cells].max(axis=1)
    covered = cell_pieces >= 0
    measures = order.gather_cells(U.cell_measures)[covered]
    names, regions = {region.number: region.label for region in U.space.domain.regions}, cell_regions(U)
    columns = {
        **_shapes(order.points[order.cells[covered]], measures, cell_pieces[covered], count),
        "nodes": np.bincount(pieces, minlength=count).tolist(),
        "regions": _region_names(cell_pieces[covered], regions[covered], names, count),
        "peak_amplitude": peaks.tolist(),
        "peak_at": order.points[nodes[_highest(pieces, w[nodes], count)]].tolist(),
        "peak_power": np.abs(powers).max(axis=0).tolist(),
        "energy": energies.tolist(),
        "net_energy": net_energies.tolist(),
    }
    # Rounded, so that round-off does not reorder the twins of a symmetric layout.
    ranking = np.argsort(-np.log(energies + np.finfo(float).tiny).round(4), kind="stable")
    entries = [
        {"number": number, **{name: column[piece] for name, column in columns.items()}}
        for number, piece in enumerate(ranking, start=1)
    ]
    numbers = np.append(np.argsort(ranking) + 1, 0)[labels]
    return Actuators(entries, powers[:, ranking], numbers, resultants[:, ranking])


def _shapes(corners: Floats, measures: Floats, pieces: Indices, count: int) -> dict[str, list[Any]]:
    """From the cells on which w is not zero, so that the sizes add up to the coverage."""
    sizes = np.bincount(pieces, measures, count)
    moments, low, high = (np.full((count, 3), start) for start in (0.0, np.inf, -np.inf))
    np.add.at(moments, pieces, measures[:, None] * corners.mean(axis=1))
    np.minimum.at(low, pieces, corners.min(axis=1))
    np.maximum.at(high, pieces, corners.max(axis=1))
    return {
        "centre": (moments / sizes[:, None]).tolist(),
        "size": sizes.tolist(),
        "bounds": np.stack([low, high], axis=-1).tolist(),
    }


def _highest(pieces: Indices, w: Floats, count: int) -> Indices:
    """In each piece, the first node at which w has its largest value, round-off apart."""
    largest = np.zeros(count)
    np.maximum.at(largest, pieces, w)
    near = np.flatnonzero(w >= (1 - 1e-5) * largest[pieces])
    return near[np.unique(pieces[near], return_index=True)[1]]


def _region_names(pieces: Indices, regions: Indices, names: dict[int, str], count: int) -> list[list[str]]:
    found: list[list[str]] = [[] for _ in range(count)]
    for piece, region in np.unique(np.column_stack([pieces, regions])[regions >= 0], axis=0).tolist():
        found[piece].append(names[region])
    return found
