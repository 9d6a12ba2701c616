"""The hierarchical format: an H² matrix, which stores the panels and applies the rest through the tree."""

import numpy as np

from fracctl.fractional.clusters.multipoles import MultipoleProduct
from fracctl.fractional.clusters.panels import PanelProduct
from fracctl.fractional.clusters.partition import Panel, Partition
from fracctl.fractional.entries import Entries
from fracctl.runtime.arrays import Floats


class HierarchicalOperator:
    def __init__(self, partition: Partition, panels: list[Panel], entries: Entries) -> None:
        mesh = partition.mesh
        self._panels = PanelProduct(partition, panels, entries)
        self._multipoles = MultipoleProduct(partition)
        self._row_of_dof = np.argsort(mesh.dofs[partition.rows])
        self._dof_of_row = np.argsort(self._row_of_dof)
        self._kept = ~entries.fixed[mesh.owned]
        self.diagonal = entries.diagonal(self._off_diagonal(np.ones(len(mesh.owned))))

    def apply(self, x: Floats) -> Floats:
        return self._kept * self._off_diagonal(self._kept * x) + self.diagonal * x

    def _off_diagonal(self, x: Floats) -> Floats:
        x = x[self._dof_of_row]
        y = self._panels(x)
        self._multipoles.add_product(x, y)
        return y[self._row_of_dof]
