"""The near entries of this rank's rows, and what the rows must sum to."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from fracctl.fractional.accuracy import Accuracy
from fracctl.fractional.far.supports import near_pattern
from fracctl.fractional.near.boundary_term import BoundaryTerm
from fracctl.fractional.near.exterior import BoundarySweep
from fracctl.fractional.near.facet_term import add_facet_term
from fracctl.fractional.near.facets import Facets, find_facets, node_sites
from fracctl.fractional.near.simplices import as_simplices
from fracctl.fractional.potentials import Potentials
from fracctl.fractional.triangulation import Triangulation
from fracctl.runtime.arrays import Floats, Indices, Mask
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_any

_PAIR_BATCH = 2**14


class NearField(NamedTuple):
    """In the triangulation's numbering and unit. Only this rank's rows are filled, but for the diagonal."""

    entries: scipy.sparse.csr_array
    row_sums: Floats
    fixed: Mask  # the nodes whose rows and columns are to be zero
    unresolved: bool  # whether some pair of simplices, on any rank, was too close for the quadrature


def near_field(
    mesh: Triangulation,
    supports: Floats,
    potentials: Potentials,
    accuracy: Accuracy,
    *,
    kind: str,
    boundary: str,
) -> NearField:
    """Each rank integrates over its share of the pairs, and sends the entries to the owners of their rows."""
    facets, jumps, outer = find_facets(mesh)
    skin = facets[outer]
    sites = node_sites(skin)
    if boundary == "free" and potentials.s >= 0.5:
        _refuse_slits(sites[skin.nodes])
    mine = mesh.is_mine(facets.nodes)
    wanted = np.zeros(mesh.size, dtype=bool)
    wanted[jumps[mine].indices] = wanted[facets.nodes[mine]] = True
    half = near_pattern(supports, np.flatnonzero(wanted), accuracy.limits[-1])

    unresolved = np.zeros(1, dtype=bool)
    for which, channels in ((slice(None), [jumps]), (outer, skin.curls())):
        if channels:
            simplices = as_simplices(
                mesh, facets.nodes[which], facets.stretch[which], sites, accuracy.facet_level, unresolved
            )
            add_facet_term(
                half, simplices, channels, np.flatnonzero(mine[which]), potentials, accuracy.facet_level
            )
    distant, close = _add_boundary_term(half, skin, sites, supports, potentials, accuracy, unresolved)

    if kind == "integral":
        half, row_sums = half + close / 2, mesh.comm.allreduce((distant + close).sum(axis=1))
    else:
        half, row_sums = half - distant / 2, np.zeros(mesh.size)
    factor = potentials.constant / (2 * potentials.s)
    entries = _to_owners(mesh, factor * (half + half.T))
    entries.data[entries.indices == np.repeat(np.arange(mesh.size), np.diff(entries.indptr))] = 0
    fixed = np.zeros(mesh.size, dtype=bool)
    fixed[skin.nodes] = boundary == "zero"
    return NearField(entries, factor * row_sums, fixed, global_any(mesh.comm, unresolved))


def _refuse_slits(facet_sites: Indices) -> None:
    if len(np.unique(np.sort(facet_sites, axis=1), axis=0)) < len(facet_sites):
        raise InputError(
            'boundary = "free" needs s below 1/2 on this mesh: it has a slit, or parts that touch without '
            "sharing nodes, and a jump there would have infinite energy"
        )


def _add_boundary_term(
    half: scipy.sparse.csr_array,
    skin: Facets,
    sites: Indices,
    supports: Floats,
    potentials: Potentials,
    accuracy: Accuracy,
    unresolved: Mask,
) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
    """Return the exterior's part on own cells, from distant facets (`half` lacks it) and close ones."""
    mesh = skin.mesh
    cells = as_simplices(mesh, mesh.cells, mesh.stretch, sites, accuracy.boundary_level, unresolved)
    facets = as_simplices(mesh, skin.nodes, skin.stretch, sites, accuracy.boundary_level, unresolved)
    term = BoundaryTerm(half, skin, cells, facets, potentials)
    sweep = BoundarySweep(
        skin, supports, accuracy.limits[-1], potentials.kernel_exponent, accuracy.exterior_tolerance
    )
    mine = np.flatnonzero(mesh.is_mine(mesh.cells))
    for pairs in sweep.visit(np.arange(len(mesh.cells)), np.arange(len(skin.nodes))) if len(mine) else ():
        for start in range(0, len(pairs), _PAIR_BATCH):
            term.add(pairs[start : start + _PAIR_BATCH])
    smooth = mesh.assemble(sweep.exterior[mine], mine)
    return smooth, mesh.assemble(term.exterior[mine], mine)


def _to_owners(mesh: Triangulation, matrix: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
    """The sum of all ranks' matrices, in the rows that this rank owns."""
    if mesh.comm.size == 1:
        return matrix
    entries = matrix.tocoo()
    owners = mesh.owners[entries.row]
    parcels = [
        tuple(part[owners == rank] for part in (entries.data, *entries.coords))
        for rank in range(mesh.comm.size)
    ]
    data, rows, columns = map(np.concatenate, zip(*mesh.comm.alltoall(parcels), strict=True))
    return scipy.sparse.csr_array((data, (rows, columns)), shape=matrix.shape)
