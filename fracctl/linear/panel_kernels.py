"""The loops that find a factor's panels, and Cholesky's entries in them.

Panel p has the columns 4p to 4p + 3 of L. `diagonal[p]` is the inverse of its triangle, and `below` has its
other entries, in the `rows` from `starts[p]` to `starts[p + 1]`. Matrices are given by rows, both triangles.
"""

import numpy as np

from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.kernels import allocating_kernel, inline

WIDTH = 4


@allocating_kernel
def group_columns(pointers: Indices, columns: Indices, places: Indices) -> int:
    """Place the first columns in panels, in a postorder of their elimination tree; count the panels."""
    count = len(places)
    parent, ancestor, sizes = (
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.empty(count + 1, np.int64),
    )
    for j in range(count):  # Liu's algorithm. The roots hang from `count`.
        parent[j] = ancestor[j] = count
        sizes[j] = 1
        for entry in range(pointers[j], pointers[j + 1]):
            i = columns[entry]
            while i < j:
                above, ancestor[i] = ancestor[i], j
                if above == count:
                    parent[i] = j
                    sizes[j] += sizes[i]
                i = above
    # From the top down, each column takes the last place that is left in its parent's range.
    order, rank, free = ancestor, np.empty(count + 1, np.int64), np.empty(count + 1, np.int64)
    rank[count], free[count] = 2 * count + WIDTH, count
    for j in range(count - 1, -1, -1):
        rank[j] = free[j] = free[parent[j]] - 1
        free[parent[j]] -= sizes[j]
        order[rank[j]] = j
    # A column joins the one before it if that one's parent is near. Else its rows would fill a whole subtree.
    place = 0
    for k in range(count):
        if k and rank[parent[order[k - 1]]] >= k + WIDTH:
            place += -place % WIDTH
        places[order[k]] = place
        place += 1
    return (place + WIDTH - 1) // WIDTH


@allocating_kernel
def find_rows(pointers: Indices, columns: Indices, panels: int) -> tuple[Indices, ...]:
    """`starts`, `rows`, and each panel's parent and depth in the elimination tree; −1 and 0 at a root.

    Row i is in the panels on the paths from its entries up the tree.
    """
    parent, seen = np.empty(panels, np.int64), np.empty(panels, np.int64)
    starts, rows = np.zeros(panels + 2, np.int64), np.empty(0, np.uint32)
    for filling in range(2):  # first count, then fill
        for p in range(panels):
            parent[p] = seen[p] = -1
        for i in range(len(pointers) - 1):
            own = min(i // WIDTH, panels)
            for entry in range(pointers[i], pointers[i + 1]):
                p = columns[entry] // WIDTH
                while p < own and seen[p] != i:
                    seen[p] = i
                    if filling:
                        rows[starts[p + 1]] = i
                    starts[p + 2 - filling] += 1
                    if parent[p] < 0:
                        parent[p] = own
                    p = parent[p]
        if not filling:
            for p in range(panels):
                starts[p + 2] += starts[p + 1]
            rows = np.empty(starts[-1], np.uint32)
    depths = seen
    for p in range(panels - 1, -1, -1):
        if parent[p] == panels:
            parent[p] = -1
        depths[p] = 0 if parent[p] < 0 else depths[parent[p]] + 1
    return starts, rows, parent, depths


@allocating_kernel
def factorise(
    pointers: Indices,
    columns: Indices,
    values: Floats,
    starts: Indices,
    rows: Indices,
    diagonal: Floats,
    below: Floats,
    schur: Floats,
) -> bool:
    """The left-looking method, which also updates `schur`. Return whether all pivots were positive."""
    panels = len(diagonal)
    work, block = np.zeros((len(pointers) - 1, WIDTH)), np.zeros((WIDTH, WIDTH))
    # Each finished panel waits in the list of the panel that holds its next row, `reached`.
    first, following, reached = (
        np.empty(panels + 1, np.int64),
        np.empty(panels, np.int64),
        np.empty(panels, np.int64),
    )
    for p in range(panels + 1):
        first[p] = -1
    for p in range(panels):
        top = WIDTH * p
        for c in range(WIDTH):
            for entry in range(pointers[top + c], pointers[top + c + 1]):
                work[columns[entry], c] = values[entry]
        q = first[p]
        while q >= 0:
            later = following[q]
            reached[q] = _update(rows, below, reached[q], starts[q + 1], top, block, work)
            _enlist(q, starts, rows, first, following, reached)
            q = later
        if not _invert_triangle(work[top : top + WIDTH], diagonal[p]):
            return False
        for k in range(starts[p], starts[p + 1]):
            row = work[rows[k]]
            below[k, 0], below[k, 1], below[k, 2], below[k, 3] = _lower_times(diagonal[p], row)
            row[0] = row[1] = row[2] = row[3] = 0.0
        reached[p] = starts[p]
        _enlist(p, starts, rows, first, following, reached)
    for p in range(panels):
        for k in range(reached[p], starts[p + 1]):
            for m in range(reached[p], starts[p + 1]):
                product = _dot(below[m], below[k, 0], below[k, 1], below[k, 2], below[k, 3])
                schur[rows[k] - WIDTH * panels, rows[m] - WIDTH * panels] -= product
    return True


@inline
def _dot(row: Floats, a: float, b: float, c: float, d: float) -> float:
    return row[0] * a + row[1] * b + row[2] * c + row[3] * d


@inline
def _lower_times(t: Floats, x: Floats) -> tuple[float, float, float, float]:
    a, b, c, d = x[0], x[1], x[2], x[3]
    return (
        t[0, 0] * a,
        t[1, 0] * a + t[1, 1] * b,
        t[2, 0] * a + t[2, 1] * b + t[2, 2] * c,
        _dot(t[3], a, b, c, d),
    )


@inline
def _update(rows: Indices, below: Floats, begin: int, end: int, top: int, block: Floats, work: Floats) -> int:
    """Subtract an earlier panel's part from the columns at `top`. Return where its rows beyond them begin."""
    beyond = begin
    for c in range(WIDTH):
        present = beyond < end and rows[beyond] == top + c
        for m in range(WIDTH):
            block[c, m] = below[beyond, m] if present else 0.0
        beyond += present
    for k in range(np.uint64(begin), np.uint64(end)):
        row, a, b, c, d = rows[k], below[k, 0], below[k, 1], below[k, 2], below[k, 3]
        for m in range(WIDTH):
            work[row, m] -= _dot(block[m], a, b, c, d)
    return beyond


@inline
def _enlist(
    q: int, starts: Indices, rows: Indices, first: Indices, following: Indices, reached: Indices
) -> None:
    if reached[q] < starts[q + 1]:
        waits_for = min(rows[reached[q]] // WIDTH, len(first) - 1)
        following[q], first[waits_for] = first[waits_for], q


@inline
def _invert_triangle(block: Floats, inverse: Floats) -> bool:
    """Factor the lower triangle of `block` in place, and invert the factor."""
    for i in range(WIDTH):
        for j in range(i + 1):
            for k in range(j):
                block[i, j] -= block[i, k] * block[j, k]
            if j < i:
                block[i, j] *= inverse[j, j]
        if not block[i, i] > 0:
            return False
        inverse[i, i] = block[i, i] ** -0.5
        for j in range(i):
            for k in range(j, i):
                inverse[i, j] -= inverse[i, i] * block[i, k] * inverse[k, j]
    return True
