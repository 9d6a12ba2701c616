"""Cells or facets as the quadrature of pairs takes them."""

from typing import NamedTuple

import numpy as np

from fracctl.runtime.arrays import Floats, Indices, Mask

# Simplices that meet without sharing corners are bisected so often in vain. The sides of stretched triangles
# are given more bisections; for flat tetrahedra the pieces would be too many.
_DEPTH, DEEPEST = 22, 40


class Simplices(NamedTuple):
    corners: Floats
    balls: Floats  # the centre, and the radius about it
    sites: Indices  # numbers for the places of the corners
    levels: Indices  # a pair's tolerance is 2^−(the mean of its two levels)
    depths: Indices  # a pair is bisected at most as often as the larger of its two says
    scales: Floats  # as for pieces: weight 1 and no floor
    unresolved: Mask  # one flag, set when bisection could not separate a pair


def as_simplices(
    dim: int, corners: Floats, sites: Indices, stretch: Floats, level: float, unresolved: Mask
) -> Simplices:
    """Cells or facets of a mesh of this dimension. The stretch of their cells amplifies the errors."""
    stretch = np.log2(stretch)
    # The rules' errors were measured on plump triangles.
    needles = np.clip(stretch - 1, 0, 2) * (dim == 3)
    centres = np.einsum("nak->nk", corners) / corners.shape[1]
    offsets = corners - centres[:, None]
    radii = np.sqrt(np.einsum("nak,nak->an", offsets, offsets, order="C").max(axis=0) + 1e-200)
    scales = np.tile([1.0, 0.0], (len(corners), 1))
    return Simplices(
        corners,
        np.column_stack([centres, radii]),
        sites.astype(np.int64),
        np.ceil(level + 2 * stretch + needles).astype(np.int32),
        np.minimum(_DEPTH + 2 * stretch * (dim == 2), DEEPEST).astype(np.int32),
        scales,
        unresolved,
    )
