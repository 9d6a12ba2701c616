"""Graphs of nodes (x, y, radius): their splines, and their spacing."""

import numpy as np
import scipy.sparse

from fracctl.runtime.arrays import Floats, Indices

# Control points are about this many radii apart, and never more than a fifth of the part's size.
_SPACING, _WIDEST_SPACING = 2.4, 0.2


def subdivided(edges: Indices, count: int, levels: int) -> tuple[scipy.sparse.csr_array, Indices]:
    """Halve every edge `levels` times, towards cubic splines through the ends and the junctions.

    Returns the matrix that gives the new nodes from the `count` old ones, and the new edges.
    """
    matrix = scipy.sparse.eye_array(count, format="csr")
    for _ in range(levels):
        a, b = edges.T
        old, new = np.arange(count), count + np.arange(len(edges))
        inner = np.bincount(edges.ravel(), minlength=count) == 2
        weights = np.concatenate([1 - inner / 4, inner[a] / 8, inner[b] / 8, np.full(2 * len(edges), 0.5)])
        places = np.concatenate([old, a, b, new, new]), np.concatenate([old, b, a, a, b])
        matrix = scipy.sparse.csr_array((weights, places)) @ matrix
        edges, count = np.column_stack([np.concatenate([a, new]), np.concatenate([new, b])]), new[-1] + 1
    return matrix, edges


def compacted(nodes: Floats, edges: Indices) -> tuple[Floats, Indices]:
    """The graph without repeated edges, edges from a node to itself, and nodes that are in no edge."""
    edges = np.unique(np.sort(edges[edges[:, 0] != edges[:, 1]], axis=1), axis=0)
    used, numbers = np.unique(edges, return_inverse=True)
    return nodes[used], numbers.reshape(-1, 2)


def resampled(nodes: Floats, edges: Indices) -> tuple[Floats, Indices]:
    """The graph with its long edges divided, and its short ones collapsed. No zone is lost."""
    nodes, edges = nodes.copy(), edges.copy()
    degrees, touched = np.bincount(edges.ravel(), minlength=len(nodes)), np.zeros(len(nodes), dtype=bool)
    lengths = _relative_lengths(nodes, edges)
    for edge in np.argsort(lengths, kind="stable")[: np.count_nonzero(lengths < 0.4)]:
        a, b = edges[edge]
        if touched[a] or touched[b] or degrees[a] == degrees[b] == 1:
            continue
        # An end or a junction stays where it is.
        pull = np.array([1.0 if degree == 2 else 1e3 * degree for degree in degrees[[a, b]]])
        nodes[a] = pull @ nodes[[a, b]] / pull.sum()
        edges[edges == b] = a
        touched[edges[(edges == a).any(axis=1)]] = True
    nodes, edges = compacted(nodes, edges)
    while (long := _relative_lengths(nodes, edges) > 1.5).any():
        new = len(nodes) + np.arange(np.count_nonzero(long))
        nodes = np.vstack([nodes, nodes[edges[long]].mean(axis=1)])
        edges = np.vstack([edges[~long], *(np.column_stack([ends, new]) for ends in edges[long].T)])
    return nodes, edges


def _relative_lengths(nodes: Floats, edges: Indices) -> Floats:
    a, b = nodes[edges.T]
    return np.hypot(*(a - b).T[:2]) / np.minimum(_SPACING * (a[:, 2] + b[:, 2]) / 2, _WIDEST_SPACING)
