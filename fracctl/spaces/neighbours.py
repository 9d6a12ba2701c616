"""Looking one cell further from each node."""

import numpy as np
from petsc4py import PETSc

from fracctl.runtime.arrays import Floats, Mask
from fracctl.spaces.spacetime import SpaceTime


def largest_nearby(U: SpaceTime, values: Floats) -> Floats:
    """For each owned node, the largest value at the nodes of its cells, itself included. Collective."""
    function = U.space.function(values)
    ghosted = function.x.array
    corners = U.cells.T
    np.maximum.at(ghosted, corners.ravel(), np.tile(ghosted[corners].max(axis=0), len(corners)))
    if U.comm.size > 1:
        function.x.petsc_vec.ghostUpdate(PETSc.InsertMode.MAX, PETSc.ScatterMode.REVERSE)
    return ghosted[: U.space.size].copy()


def widened(U: SpaceTime, nodes: Mask) -> Mask:
    """The nodes, and all that share a cell with one of them. Collective."""
    return largest_nearby(U, nodes.astype(float)) > 0
