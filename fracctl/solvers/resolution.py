"""Whether the mesh resolves a layout."""

import numpy as np

from fracctl.runtime.arrays import Floats, Mask
from fracctl.runtime.parallel import global_sum
from fracctl.spaces.components import connected_components
from fracctl.spaces.neighbours import widened
from fracctl.spaces.spacetime import SpaceTime

# Smooth layouts have a few thin spots too, at tips and where u changes sign. These shares are more than
# that: of ∫w in islands, of ∫w in thin parts, and of the support's measure in narrow gaps.
_ISLANDS = 0.01
_THIN = 0.1
_GAPS = 0.1


def resolution_warning(U: SpaceTime, w: Floats, allowed: Mask) -> str | None:
    """What to tell the user if the support of w has features of the size of the cells. Collective.

    Edges that the boundary or the `allowed` nodes dictate are not held against it.
    """
    on, off = w > 0, allowed & (w == 0)
    weight = U.node_weights * w
    total = global_sum(U.comm, weight)
    if total == 0:
        return None
    pieces, exposed = connected_components(U, on), widened(U, off)
    thin = _narrow(U, on, exposed)
    small = (pieces.sums(U, 1.0) <= 2) | (pieces.sums(U, on & ~thin) == 0)
    islands = small & (pieces.sums(U, exposed) > 0)
    thin_share = global_sum(U.comm, weight[thin]) / total
    # A control vanishes where the boundary holds the state, and that rim parts no actuators.
    rim = U.boundary_nodes & widened(U, on & ~U.boundary_nodes)
    gaps = global_sum(U.comm, U.node_weights[off & ~rim & _narrow(U, ~on, widened(U, on))])

    if pieces.sums(U, weight)[islands].sum() > _ISLANDS * total:
        found = f"it has islands a node or two wide ({np.count_nonzero(islands)} of {pieces.total} actuators)"
    elif thin_share > _THIN:
        found = f"{thin_share:.0%} of it lies in strips a node or two wide"
    elif gaps > _GAPS * global_sum(U.comm, U.node_weights[on]):
        found = "it is a comb, with gaps a node or two wide"
    else:
        return None
    return (
        f"The layout is not resolved by the mesh: {found}, so it will change if the mesh is refined. "
        "A larger beta or s gives actuators a size of their own; the mesh needs a few cells across it."
    )


def _narrow(U: SpaceTime, nodes: Mask, exposed: Mask) -> Mask:
    """The nodes of a set that are neither in its interior nor next to it."""
    return nodes & ~widened(U, nodes & ~exposed)
