"""This rank's rows of the matrix, divided into panels of plain entries and blocks of low rank."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fracctl.fractional.accuracy import Accuracy
from fracctl.fractional.clusters.couplings import Couplings
from fracctl.fractional.clusters.tree import Level, Tree
from fracctl.fractional.far.moments import moments, stars_of
from fracctl.fractional.patches import Patches
from fracctl.fractional.potentials import Potentials
from fracctl.runtime.arrays import Floats, Indices

# A support may reach so far beyond its box, as a share of the side. Most of it is within half of that.
_MARGIN = 0.2


class Panel(NamedTuple):
    """The last `mirrored` columns are this rank's later rows, whose own panels leave these entries out."""

    rows: slice
    columns: Indices
    mirrored: int


class Blocks(NamedTuple):
    """Pairs of boxes at one offset. A block is factor U_target L Rᵀ U_sourceᵀ, with the offset's L and R."""

    targets: Indices
    sources: Indices
    offset: tuple[int, ...]
    factor: float


class Partition:
    """Columns are numbered by their position in the tree's order, and rows by theirs among this rank's nodes.

    Attributes:
        mesh: A patch with the stars of the columns' nodes, and of their neighbours.
        nodes: The node of each column. They are the `whole` mesh, or those that have plain entries with a
            node that shares a cell with one of this rank's.
        rows: The node of each row.
        rows_before: For each column, how many of this rank's nodes come before it.
    """

    def __init__(self, patches: Patches, s: float, accuracy: Accuracy, *, whole: bool) -> None:
        self.tree = tree = Tree(patches.own, patches.box, _MARGIN)
        if whole:
            mesh = patches.whole()
            nodes = np.arange(mesh.size)
        else:
            dofs = patches.with_labels(
                tree.homes, tree.boxes_near(patches.fetch(tree.homes, patches.own.dofs))
            )
            mesh = patches.around(patches.around(dofs).dofs)
            nodes = np.sort(mesh.nodes_of(dofs)).astype(np.int64)
        self.levels, order = tree.levels(patches.fetch(tree.homes, mesh.dofs[nodes]))
        self.mesh, self.nodes, self.panel_type = mesh, nodes[order], accuracy.panel_type
        self.potentials = Potentials(mesh.dim, s)
        self.couplings = Couplings(
            mesh.dim,
            self.potentials.kernel_exponent,
            degree=accuracy.cluster_degree,
            half_width=(1 + _MARGIN) / 2,
            tolerance=accuracy.cluster_tolerance,
        )
        mine = mesh.mine[self.nodes]
        self.rows = self.nodes[mine]
        self.rows_before = np.concatenate([[0], np.cumsum(mine)])

    def rows_of(self, level: Level) -> tuple[Indices, Indices, Indices]:
        """The rows at which each box starts, its own nodes end, and it ends."""
        return self.rows_before[level.starts], self.rows_before[level.middles], self.rows_before[level.stops]

    def panels(self) -> Iterator[Panel]:
        """A box's own nodes are near all in its neighbours, and the own ones of its ancestors' neighbours."""
        inherited: dict[int, list[range]] = {0: []}
        for level in self.levels:
            starts, middles, stops = self.rows_of(level)
            bounds = np.searchsorted(level.neighbours[:, 0], np.arange(len(starts) + 1))
            above, inherited = inherited, {}
            for box in np.flatnonzero(stops > starts).tolist():
                around, spans = level.neighbours[bounds[box] : bounds[box + 1], 1], above[level.parents[box]]
                if middles[box] > starts[box]:
                    columns = [*spans, *map(range, level.starts[around], level.stops[around])]
                    yield self._panel(slice(starts[box], middles[box]), columns)
                if stops[box] > middles[box]:
                    inherited[box] = [
                        *spans,
                        *filter(None, map(range, level.starts[around], level.middles[around])),
                    ]

    def _panel(self, rows: slice, spans: list[range]) -> Panel:
        columns = np.concatenate([np.arange(span.start, span.stop, dtype=np.int32) for span in spans])
        before = self.rows_before[columns]
        mine = self.rows_before[columns + 1] > before
        later = columns[mine & (before >= rows.stop)]
        return Panel(
            rows,
            np.append(columns[~mine | ((before >= rows.start) & (before < rows.stop))], later),
            len(later),
        )

    def nodes_in(self, panels: list[Panel]) -> Indices:
        """The nodes of the panels' columns, which include those of their rows."""
        used = np.zeros(len(self.nodes), dtype=bool)
        for panel in panels:
            used[panel.columns] = True
        return self.nodes[used]

    def blocks(self, level: Level) -> Iterator[Blocks]:
        """The level's blocks that have rows on this rank. No target or source occurs twice in one of them."""
        starts, _, stops = self.rows_of(level)
        targets, sources = level.partners[(stops > starts)[level.partners[:, 0]]].T
        offsets = level.places[targets] - level.places[sources]
        codes = (offsets + 3) @ 7 ** np.arange(self.mesh.dim)
        factor = self.potentials.entry_factor(self.mesh.unit) * level.side**-self.potentials.kernel_exponent
        order = np.argsort(codes, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(order) else ():
            yield Blocks(targets[group], sources[group], tuple(offsets[group[0]].tolist()), factor)

    def bases(self, columns: Indices) -> Floats:
        """The basis (columns, multi-indices) of each of these ascending columns, in its own box."""
        boxes = np.empty((len(self.nodes), self.mesh.dim + 1))
        for level in self.levels:
            counts = level.middles - level.starts
            own = np.repeat(level.starts + counts - np.cumsum(counts), counts) + np.arange(counts.sum())
            centres = self.tree.origin + level.side * (level.places + 0.5)
            boxes[own, :-1], boxes[own, -1] = np.repeat(centres, counts, axis=0), level.side
        indices = self.couplings.indices
        bases = moments(stars_of(self.mesh), self.nodes[columns], boxes[columns], indices)
        for degree, (start, stop) in enumerate(pairwise(indices.degree_starts)):
            bases[:, start:stop] *= boxes[columns, -1:] ** -float(degree)
        return bases
