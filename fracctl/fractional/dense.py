"""The dense format: each rank computes and holds its own rows."""

import numpy as np
from dolfinx.fem import FunctionSpace
from petsc4py import PETSc

from fracctl.arrays import Floats
from fracctl.fractional.entries import Entries
from fracctl.fractional.tiles import compact_order


def dense_bytes(V: FunctionSpace) -> float:
    """What this rank's rows take."""
    return 8.0 * V.dofmap.index_map.size_local * V.dofmap.index_map.size_global


def dense_matrix(V: FunctionSpace, columns: Floats) -> PETSc.Mat:
    """Wrap this rank's rows, given as a C array (all nodes, owned nodes), without copying them."""
    sizes = columns.shape[::-1]
    matrix = PETSc.Mat().createDense((sizes, sizes), array=columns.reshape(-1), comm=V.mesh.comm)
    matrix.assemble()
    return matrix


def dense_columns(entries: Entries) -> Floats:
    """This rank's rows of the integral or regional matrix, in the layout that `dense_matrix` takes."""
    mesh = entries.mesh
    owned = mesh.owned
    # NumPy asks for huge pages, which makes the first write several times faster than PETSc's own allocation.
    columns = np.empty((mesh.size, len(owned)))
    order = compact_order(mesh.points[owned])
    entries.fill(columns.reshape(-1), owned[order], order, np.arange(mesh.size), mesh.dofs * len(owned))
    columns[mesh.dofs[owned], np.arange(len(owned))] = entries.row_sums[owned] - np.ones(mesh.size) @ columns
    columns[mesh.dofs[entries.fixed]] = 0
    columns[:, entries.fixed[owned]] = 0
    return columns
