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
from fracctl.fractional.spectral.operator import Resolvents, SpectralOperator, spectral_columns
from fracctl.fractional.triangulation import gather_triangulation
from fracctl.runtime.arrays import Floats, Mask
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_any, global_sum, lasting, memory_shortage, require_memory

logger = logging.getLogger(__name__)

# Up to so many nodes, "auto" takes the dense format: its products are the faster ones.
_FEW_NODES = 1500
# Beyond, it takes the hierarchical one if that stores less than this share of the entries.
_WORTH_COMPRESSING = 0.6
# What assembly needs on each rank besides the matrix: the whole mesh with its facets and the tree.
_BYTES_A_CELL = {1: 500, 2: 1000, 3: 1800}
_UNRESOLVED = (
    "Some cells are very flat, or touch without sharing nodes, so the fractional Laplacian may miss its rtol "
    "there. A conforming mesh of better shaped cells cures it."
)


class Assembled(NamedTuple):
    entries: Operator | Floats
    format: str
    warnings: list[str]


def assemble_singular(
    V: FunctionSpace, s: float, *, kind: str, boundary: str, format: str, rtol: float
) -> Assembled:
    """The integral or the regional kind."""
    comm, work = lasting(V.mesh.comm), _work_bytes(V)
    if format == "dense":
        _require_dense(V, "hierarchical")
    require_memory(
        comm, work, purpose="assembling the fractional Laplacian", advice="Use fewer ranks on each machine."
    )
    mesh = gather_triangulation(V)
    accuracy = accuracy_for(mesh.dim, s, kind, boundary, rtol)
    partition = Partition(mesh, s, accuracy)
    panels = list(partition.panels())
    if format == "auto":
        share = global_sum(comm, panel_entries(panels)) / mesh.size**2
        format = (
            "dense"
            if (mesh.size <= _FEW_NODES or share > _WORTH_COMPRESSING) and _dense_fits(V)
            else "hierarchical"
        )
    if format == "hierarchical":
        stored = np.dtype(accuracy.panel_type).itemsize * panel_entries(panels)
        require_memory(
            comm,
            work + stored + 16.0 * len(partition.rows) * partition.couplings.size,
            purpose=f"a hierarchical matrix on {mesh.size:,} nodes",
            advice="Use a coarser mesh, better shaped cells or more machines.",
        )
    entries = Entries(mesh, s, accuracy, partition.nodes_in(panels), kind=kind, boundary=boundary)
    # In a thin part the regional energy is a small difference, which loses digits like the stretch⁴.
    cancels = kind == "regional" and 1e-13 * np.quantile(mesh.stretch, 0.95) ** 4 > rtol
    warnings = [_UNRESOLVED] if entries.unresolved or cancels else []
    for warning in warnings if comm.rank == 0 else ():
        logger.warning("%s", warning)
    store = dense_columns if format == "dense" else HierarchicalOperator
    return Assembled(store(partition, panels, entries), format, warnings)


def assemble_spectral(V: FunctionSpace, s: float, *, fixed: Mask, format: str, rtol: float) -> Assembled:
    if format == "auto":
        format = "dense" if V.dofmap.index_map.size_global <= _FEW_NODES and _dense_fits(V) else "matrix-free"
    if format == "dense":
        _require_dense(V, "matrix-free")
    resolvents = Resolvents(LaplaceBeltrami(V), fixed, s, rtol)
    store = spectral_columns if format == "dense" else SpectralOperator
    return Assembled(store(resolvents), format, [])


def _work_bytes(V: FunctionSpace) -> float:
    topology = V.mesh.topology
    return _BYTES_A_CELL[topology.dim] * float(topology.index_map(topology.dim).size_global)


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
