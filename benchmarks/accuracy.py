"""The largest relative error of vᵀAv over all v, as a share of `rtol`.

    python -m benchmarks.accuracy orders --dim 2      # against rtol and s, on a mesh graded towards a corner
    python -m benchmarks.accuracy uniform --dim 3     # at the default rtol, where errors add up most
    python -m benchmarks.accuracy gmsh --dim 3        # the same on gmsh's mesh, which has slivers in 3D
    python -m benchmarks.accuracy stretch --dim 2     # against the cells' aspect ratio

The first three compare with the operator at a tighter rtol, and `stretch` with the identity Pᵀ A_fine P = A.
"""

import argparse
import time

from threadpoolctl import threadpool_limits

from benchmarks.boxes import gmsh_box
from tests.fractional.operators import energy_error, graded_corner, grid, jumbled, matrix, refinement_error

ORDERS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
TOLERANCES = (1e-3, 1e-6, 1e-9)
CELLS_FROM_THE_CORNER = {1: 400, 2: 20, 3: 2}


def orders(dim):
    shape = graded_corner(dim, CELLS_FROM_THE_CORNER[dim])
    chosen = ORDERS[::3] if dim == 3 else ORDERS  # the reference is slow there
    print(f"{dim}D, {len(shape[0])} nodes; s = {chosen}")
    for kind in ("integral", "regional"):
        rows = {rtol: [] for rtol in TOLERANCES}
        seconds = dict.fromkeys(TOLERANCES, 0.0)
        for s in chosen:
            reference = matrix(*shape, s, kind=kind, rtol=1e-10)
            for rtol in TOLERANCES:
                start = time.process_time()
                A = matrix(*shape, s, kind=kind, rtol=rtol)
                seconds[rtol] += (time.process_time() - start) / len(chosen)
                rows[rtol].append(energy_error(A, reference) / rtol)
        for rtol, errors in rows.items():
            print(
                f"{kind} {rtol:g} ({seconds[rtol]:.2f} s):", *(f"{error:.2f}" for error in errors), flush=True
            )


def uniform(dim):
    at_the_default(dim, grid(*{1: (2000,), 2: (80, 40), 3: (14, 7, 7)}[dim]))


def gmsh(dim):
    at_the_default(dim, gmsh_box(dim, {2: 3000, 3: 1200}[dim]))


def at_the_default(dim, shape):
    print(f"{dim}D, {len(shape[0])} nodes; s = {ORDERS[1::2]}")
    for kind in ("integral", "regional"):
        pairs = ([matrix(*shape, s, kind=kind, rtol=rtol) for rtol in (1e-6, 4e-8)] for s in ORDERS[1::2])
        print(kind, *(f"{energy_error(*pair) / 1e-6:.2f}" for pair in pairs), flush=True)


def stretch(dim):
    points, cells = jumbled(*{2: (6, 3), 3: (2, 2, 2)}[dim])
    for aspect in {2: (1, 10, 100, 300), 3: (1, 5, 10)}[dim]:
        start, flattened = time.process_time(), points * [*[1] * (dim - 1), 1 / aspect]
        errors = [
            refinement_error(flattened, cells, s, kind=kind) / 1e-6
            for kind in ("integral", "regional")
            for s in (0.25, 0.75)
        ]
        print(
            f"{aspect:5} ({time.process_time() - start:.1f} s):",
            *(f"{error:.2f}" for error in errors),
            flush=True,
        )


if __name__ == "__main__":
    studies = {study.__name__: study for study in (orders, uniform, gmsh, stretch)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--dim", type=int, default=2, choices=(1, 2, 3))
    options = parser.parse_args()
    with threadpool_limits(1):
        studies[options.study](options.dim)
