"""Which pairs of simplices the near entries need."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from fracctl.runtime.activity import Meter
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import inline, kernel

type Csr = tuple[Indices, Indices, Floats]


def csr_arrays(matrix: scipy.sparse.csr_array) -> Csr:
    """A sparse matrix as kernels take it. Its values are not copied."""
    return matrix.indptr.astype(np.uint32), matrix.indices.view(np.uint32), matrix.data


def unordered_pairs(
    jumps: scipy.sparse.csr_array,
    pattern: scipy.sparse.csr_array,
    mine: Indices,
    coins: Indices,
    batch: int,
    meter: Meter,
) -> Iterator[Indices]:
    """Batches of pairs of facets (F, F′) with F in `mine`, that have nodes near each other.

    Of (F, F′) and (F′, F) only one is listed, by a rule that gives every facet about half its partners:
    F is the smaller of the two if their `coins`, which are 0 or 1, differ.
    """
    pairs = np.empty((batch + jumps.shape[0] + 1, 2), dtype=np.uint32)
    seen = (
        np.empty(jumps.shape[1] + 1, dtype=np.uint32),
        np.full(jumps.shape[1], -1, dtype=np.int32),
        np.full(jumps.shape[0], -1, dtype=np.int32),
    )
    codes = (2 * np.arange(len(coins)) + coins).astype(np.uint32)
    starts, facets, _ = csr_arrays(jumps.T.tocsr())
    graphs = csr_arrays(jumps), csr_arrays(pattern), (starts, codes[facets], codes)
    while len(mine):
        done, count = _list_pairs(graphs, mine, seen, batch, pairs)
        mine = mine[done:]
        yield pairs[:count]
        meter.advance(done)


@kernel
def _list_pairs(graphs: Any, mine: Indices, seen: Any, batch: int, pairs: Indices) -> tuple[int, int]:
    (facet_starts, facet_nodes, _), (near_starts, near_nodes, _), (node_starts, node_codes, codes) = graphs
    nodes, seen_nodes, seen_facets = seen
    done = count = 0
    while done < len(mine) and count < batch:
        facet, found = mine[done], 0
        code = codes[facet]
        done += 1
        # Each candidate is written, and kept by advancing the count: a branch here would be unpredictable.
        for i in facet_nodes[facet_starts[facet] : facet_starts[facet + 1]]:
            for at in range(near_starts[i], near_starts[i + 1]):
                j = nodes[found] = near_nodes[at]
                found += seen_nodes[j] != facet
                seen_nodes[j] = facet
        for j in nodes[:found]:
            for at in range(node_starts[j], node_starts[j + 1]):
                other = node_codes[at] >> np.uint32(1)
                pairs[count, 0], pairs[count, 1] = facet, other
                count += (seen_facets[other] != facet) & (
                    ((code ^ node_codes[at]) & 1) == (code < node_codes[at])
                )
                seen_facets[other] = facet
    return done, count


@inline
def add_to_row(matrix: Csr, row: int, factor: float, values: Floats) -> None:
    """Add `factor` times a full row of `values` to the entries that a sparse row has."""
    starts, columns, entries = matrix
    for at in range(starts[row], starts[row + 1]):
        entries[at] += factor * values[columns[at]]
