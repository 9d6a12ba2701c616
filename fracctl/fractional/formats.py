"""Choosing a format, refusing one that does not fit, and assembling it."""

import logging
from typing import NamedTuple

import numpy as np
from dolfinx.fem import FunctionSpace
from petsc4py import PETSc

from fracctl.fractional.accuracy import accuracy_for
from fracctl.fractional.algebra.combination import Operator
from fracctl.fractional.clusters.panels import panel_entries
from fracctl.fractional.clusters.partition import Partition
from fracctl.fractional.dense import dense_bytes, dense_columns
from fracctl.fractional.entries import Entries
from fracctl.fractional.hierarchical import HierarchicalOperator
from fracctl.fractional.laplace_beltrami import LaplaceBeltrami
from fracctl.fractional.patches import Patches
from fracctl.fractional.sampled import SparseOperator, sampled_rows, too_flat
from fracctl.fractional.spectral.operator import Resolvents, SpectralOperator, spectral_columns
from fracctl.fractional.triangulation import Triangulation
from fracctl.runtime.arrays import Floats, Mask
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_any, global_sum, lasting, memory_shortage, require_memory

logger = logging.getLogger(__name__)

# Up to so many nodes, "auto" takes the dense format: its products are the faster ones.
_FEW_NODES = 1500
# Beyond, it takes the hierarchical one if that stores less than this share of the entries.
_WORTH_COMPRESSING = 0.6
# What assembly needs besides the matrix, for each cell of a rank's patch.
_BYTES_A_CELL = {1: 500, 2: 1000, 3: 1800}
_ADVICE = "Use a coarser mesh, better shaped cells or more machines."
_REMEDY = (
    "A sheet is better posed as a 2D mesh with a `thickness`, or with the actuators `on` one of its faces. "
    "Otherwise use a conforming mesh of better shaped cells."
)
_UNRESOLVED = (
    "Some cells are very flat, or touch without sharing nodes, so the fractional Laplacian may miss its rtol "
    f"there. {_REMEDY}"
)
_SAMPLED = (
    "The cells are very flat, so the fractional Laplacian is estimated from samples: it is only roughly "
    f"right, whatever its rtol. {_REMEDY}"
)


class Assembled(NamedTuple):
    entries: Operator | Floats
    format: str
    warnings: list[str]


def assemble_singular(
    V: FunctionSpace, s: float, *, kind: str, boundary: str, format: str, rtol: float
) -> Assembled:
    """The integral or the regional kind."""
    comm, size = lasting(V.mesh.comm), V.dofmap.index_map.size_global
    if format == "dense":
        _require_dense(V, "hierarchical")
    elif format == "auto" and size <= _FEW_NODES:
        format = "dense" if _dense_fits(V) else "hierarchical"
    work = _work_bytes(V, whole=False)
    require_memory(comm, work, purpose="assembling the fractional Laplacian", advice=_ADVICE)
    patches = Patches(V)
    warnings: list[str] = []

    def warn(text: str) -> None:
        if not warnings and comm.rank == 0:
            logger.warning("%s", text)
        warnings[:] = [text]

    if too_flat(patches.own):
        warn(_SAMPLED)
        rows = sampled_rows(patches.whole(), s, kind=kind, boundary=boundary)
        if format == "dense":
            return Assembled(rows.toarray(order="F").T, format, warnings)
        return Assembled(SparseOperator(comm, rows), "hierarchical", warnings)
    if kind == "regional" and _loses_digits(patches.own, rtol):
        warn(_UNRESOLVED)

    accuracy = accuracy_for(patches.own.dim, s, kind, boundary, rtol)
    partition = Partition(patches, s, accuracy, whole=format == "dense")
    panels = list(partition.panels())
    if format == "auto":
        plain = sum(
            (rows.stop - rows.start) * (len(columns) + mirrored) for rows, columns, mirrored in panels
        )
        format = "hierarchical"
        if global_sum(comm, plain) > _WORTH_COMPRESSING * size**2 and _dense_fits(V):
            format, partition = "dense", Partition(patches, s, accuracy, whole=True)
            panels = list(partition.panels())
    del patches
    if format == "hierarchical":
        stored = np.dtype(accuracy.panel_type).itemsize * panel_entries(panels)
        require_memory(
            comm,
            work + stored + 8.0 * len(partition.rows) * partition.couplings.size,
            purpose=f"a hierarchical matrix on {size:,} nodes",
            advice=_ADVICE,
        )
    nodes = partition.nodes, partition.nodes_in(panels)
    entries = Entries(partition.mesh, *nodes, partition.potentials, accuracy, kind=kind, boundary=boundary)
    if entries.unresolved:
        warn(_UNRESOLVED)
    store = dense_columns if format == "dense" else HierarchicalOperator
    return Assembled(store(partition, panels, entries), format, warnings)


def _loses_digits(mesh: Triangulation, rtol: float) -> bool:
    """In a thin part the regional energy is a small difference, whose rounding errors grow like stretch⁴."""
    stretch = mesh.stretch[mesh.is_mine(mesh.cells)]
    return global_sum(mesh.comm, 1e-13 * stretch**4 > rtol) > 0.05 * global_sum(mesh.comm, len(stretch))


def assemble_spectral(V: FunctionSpace, s: float, *, fixed: Mask, format: str, rtol: float) -> Assembled:
    if format == "auto":
        format = "dense" if V.dofmap.index_map.size_global <= _FEW_NODES and _dense_fits(V) else "matrix-free"
    if format == "dense":
        _require_dense(V, "matrix-free")
    resolvents = Resolvents(LaplaceBeltrami(V), fixed, s, rtol)
    store = spectral_columns if format == "dense" else SpectralOperator
    return Assembled(store(resolvents), format, [])


def _work_bytes(V: FunctionSpace, *, whole: bool = True) -> float:
    topology = V.mesh.topology
    cells = topology.index_map(topology.dim)
    return _BYTES_A_CELL[topology.dim] * float(cells.size_global if whole else cells.size_local)


def _overflows_indices(V: FunctionSpace) -> bool:
    return global_any(lasting(V.mesh.comm), dense_bytes(V) / 8 > np.iinfo(PETSc.IntType).max)


def _dense_fits(V: FunctionSpace) -> bool:
    return not _overflows_indices(V) and not memory_shortage(
        lasting(V.mesh.comm), dense_bytes(V) + _work_bytes(V)
    )


def _require_dense(V: FunctionSpace, alternative: str) -> None:
    what, advice = (
        f"a dense matrix on {V.dofmap.index_map.size_global:,} nodes",
        f'Use format = "{alternative}"',
    )
    require_memory(
        lasting(V.mesh.comm),
        dense_bytes(V) + _work_bytes(V),
        purpose=what,
        advice=f"{advice}, or a coarser mesh.",
    )
    if _overflows_indices(V):
        raise InputError(
            f"{what} has more entries on one rank than 32-bit indices can count. {advice}, or more ranks."
        )
