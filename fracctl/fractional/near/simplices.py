"""Cells or facets as the quadrature of pairs takes them."""

from typing import NamedTuple

import numpy as np

from fracctl.arrays import Floats, Indices, Mask


class Simplices(NamedTuple):
    corners: Floats
    balls: Floats  # the centre, and the radius about it
    sites: Indices  # numbers for the places of the corners
    levels: Indices  # a pair's tolerance is 2^−(the mean of its two levels)
    scales: Floats  # as for pieces: weight 1 and no softening
    unresolved: Mask  # one flag, set when bisection could not separate a pair


def as_simplices(points: Floats, nodes: Indices, sites: Indices, levels: Floats) -> Simplices:
    corners = points[nodes]
    centres = np.einsum("nak->nk", corners) / nodes.shape[1]
    offsets = corners - centres[:, None]
    radii = np.sqrt(np.einsum("nak,nak->an", offsets, offsets, order="C").max(axis=0) + 1e-200)
    scales = np.tile([1.0, 0.0], (len(nodes), 1))
    return Simplices(
        corners,
        np.column_stack([centres, radii]),
        sites[nodes],
        np.ceil(levels).astype(np.int32),
        scales,
        np.zeros(1, dtype=bool),
    )
