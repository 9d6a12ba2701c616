"""The near entries of this rank's rows, and what the rows must sum to."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from fracctl.arrays import Floats, Indices, Mask
from fracctl.errors import InputError
from fracctl.fractional.accuracy import Accuracy
from fracctl.fractional.far.supports import near_pattern
from fracctl.fractional.near.boundary_term import BoundaryTerm
from fracctl.fractional.near.exterior import BoundarySweep
from fracctl.fractional.near.facet_term import add_facet_term
from fracctl.fractional.near.facets import Facets, as_simplices, find_facets, node_sites
from fracctl.fractional.potentials import Potentials
from fracctl.fractional.triangulation import Triangulation

_PAIR_BATCH = 2**15


class NearField(NamedTuple):
    """In the triangulation's numbering and unit. Only this rank's rows are filled, and the diagonal is not."""

    entries: scipy.sparse.csr_array
    row_sums: Floats
    fixed: Mask  # the nodes whose rows and columns are to be zero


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
    half = near_pattern(supports, np.unique(jumps[mine].indices), accuracy.limits[-1])

    stretch = np.log2(mesh.stretch)
    levels = accuracy.facet_level / 2 + stretch[facets.cells]
    for which, channels in ((slice(None), [jumps]), (outer, skin.curls())):
        if channels:
            simplices = as_simplices(mesh, facets.nodes[which], sites, levels[which])
            add_facet_term(half, simplices, channels, np.flatnonzero(mine[which]), potentials)
    exterior = _add_boundary_term(half, skin, sites, supports, potentials, accuracy)

    row_sums = np.zeros(mesh.size)
    if kind == "integral":
        row_sums = mesh.comm.allreduce(exterior.sum(axis=1))
        half = half + exterior / 2
    factor = potentials.constant / (2 * potentials.s)
    entries = _to_owners(mesh, factor * (half + half.T))
    entries.data[entries.indices == np.repeat(np.arange(mesh.size), np.diff(entries.indptr))] = 0
    fixed = np.zeros(mesh.size, dtype=bool)
    fixed[skin.nodes] = boundary == "zero"
    return NearField(entries, factor * row_sums, fixed)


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
) -> scipy.sparse.csr_array:
    """Return the exterior's part from this rank's cells."""
    mesh = skin.mesh
    levels = accuracy.boundary_level / 2 + np.log2(mesh.stretch)
    cells = as_simplices(mesh, mesh.cells, sites, levels)
    term = BoundaryTerm(
        half, skin, cells, as_simplices(mesh, skin.nodes, sites, levels[skin.cells]), potentials
    )
    sweep = BoundarySweep(skin, supports, accuracy.limits[-1], potentials.kernel_exponent, accuracy.exterior)
    mine = np.flatnonzero(mesh.is_mine(mesh.cells))
    if len(mine):
        sweep.visit(mine, np.arange(len(skin.nodes)))
        pairs = np.concatenate(sweep.pairs).astype(np.uint32)
        for start in range(0, len(pairs), _PAIR_BATCH):
            term.add(pairs[start : start + _PAIR_BATCH])
    smooth = _assembled(mesh, mine, sweep.exterior)
    rows = np.repeat(np.arange(mesh.size), np.diff(half.indptr))
    half.data -= smooth[rows, half.indices] / 2 if len(rows) else 0
    return smooth + _assembled(mesh, mine, term.exterior)


def _assembled(mesh: Triangulation, cells: Indices, matrices: Floats) -> scipy.sparse.csr_array:
    rows, columns = np.broadcast_arrays(mesh.cells[cells, :, None], mesh.cells[cells, None])
    return scipy.sparse.csr_array(
        (matrices[cells].ravel(), (rows.ravel(), columns.ravel())), shape=(mesh.size,) * 2
    )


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
