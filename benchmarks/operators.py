"""How fast the fractional Laplacian is assembled and applied, in seconds and in calls of libm's `pow`.

    python benchmarks/operators.py --nodes 4000 10000
    python benchmarks/operators.py --dim 3 --nodes 6000
    mpirun -n 2 python benchmarks/operators.py --kind regional
    python benchmarks/operators.py --format hierarchical --nodes 10000 40000 --peer /path/to/python

`--peer` names a Python that has PyNucleus, which then runs on the same mesh at its default accuracy (2D, one
rank, integral kind, zero boundary). An error is the largest relative one of vᵀAv, against rtol 1e-9.
"""

import argparse
import os
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numba
import numpy as np
import psutil
from boxes import box_mesh, p1, unit_box
from measuring import comm, peak_mib, say, seconds, timed
from scipy.sparse.linalg import LinearOperator, cg, eigsh
from threadpoolctl import threadpool_limits

import fracctl as fc
from fracctl.spaces.p1 import node_points


@numba.njit
def sum_of_powers(count, exponent):
    total = 0.0
    for n in range(count):
        total += (1e-3 + 1e-7 * n) ** exponent
    return total


def pow_seconds():
    return np.median([seconds(lambda: sum_of_powers(4 * 10**6, -1.25)) for _ in range(9)]) / 4e6


def as_function(A):
    x, y = A.createVecs()

    def multiply(values):
        x.array[:] = values
        A.mult(x, y)
        return y.array_r.copy()

    return multiply


def largest_error(multiply, reference):
    """By Lanczos, from products alone."""
    kept = reference.getDiagonal().array != 0
    exact = as_function(reference)

    def restricted(function):
        def apply(values):
            x = np.zeros(len(kept))
            x[kept] = values.ravel()
            return function(x)[kept]

        return LinearOperator((kept.sum(),) * 2, apply, dtype=float)

    R, difference = restricted(exact), restricted(lambda x: multiply(x) - exact(x))
    inverse = LinearOperator(R.shape, lambda b: cg(R, b, rtol=1e-3)[0], dtype=float)
    return abs(eigsh(difference, 1, M=R, Minv=inverse, tol=0.05, rng=0)[0][0])


@contextmanager
def peer(python, V, s, format):
    """Yield PyNucleus's seconds of assembly, its product as a function, and the seconds of each product."""
    with tempfile.TemporaryDirectory() as folder:
        job, vector = Path(folder, "job.npz"), Path(folder, "x.npy")
        name = {"dense": "dense", "hierarchical": "H2"}[format]
        np.savez(job, points=node_points(V)[:, :2], cells=V.dofmap.list, s=s, format=name)
        command = [python, Path(__file__).with_name("peer.py"), job, vector]
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, env=environment, text=True, **pipes) as process:
            times = []

            def multiply(x):
                np.save(vector, x)
                print(file=process.stdin, flush=True)
                times.append(float(process.stdout.readline()))
                return np.load(vector)

            yield float(process.stdout.readline()), multiply, times


def measure(V, options, rtol):
    """Return the matrix, the seconds of its median assembly, and those of a product."""
    settings = {"kind": options.kind, "boundary": options.boundary, "format": options.format, "rtol": rtol}
    before, times, powers, A = psutil.Process().memory_info().rss / 2**20, [], [], None
    for _ in range(options.repeats):
        if A is not None:
            A.destroy()
            del A  # which holds the dense array
        powers.append(pow_seconds())  # in turns, so that both see the same machine
        A, taken = timed(lambda: fc.fractional_laplacian(V, options.s, **settings))
        times.append(taken)
    x, y = A.createVecs()
    x.setRandom()
    product = min(seconds(lambda: A.mult(x, y)) for _ in range(10))
    nodes, power = V.dofmap.index_map.size_global, np.mean([*powers, pow_seconds()])
    share = 8 * nodes * max(A.getLocalSize()[0], 1) / 2**20
    peak, growth, ratio = np.max(
        comm.allgather([peak_mib(), peak_mib() - before, (peak_mib() - before) / share]), axis=0
    )
    say(f"{nodes:,} nodes, rtol {rtol:g}; pow {power * 1e9:.1f} ns; product {product * 1e3:.1f} ms")
    for name, taken in (("first", times[0]), ("median", np.median(times))):
        say(f"  {name} assembly {taken:.2f} s = {taken / nodes**2 / power:.2f} pow an entry")
    say(f"  peak {peak:,.0f} MiB, which grew by {growth:,.0f} MiB = {ratio:.2f} of a rank's dense share")
    return A, np.median(times), product


def compare(V, options, ours):
    reference = fc.fractional_laplacian(V, options.s, format="hierarchical", rtol=1e-9)
    with peer(options.peer, V, options.s, options.format) as (assembly, multiply, products):
        error = largest_error(multiply, reference)
    say(f"PyNucleus: assembly {assembly:.1f} s, product {min(products) * 1e3:.1f} ms, error {error:.1e}")
    for rtol, (A, taken, product) in zip(options.rtol, ours, strict=True):
        error = largest_error(as_function(A), reference)
        say(
            f"fracctl at rtol {rtol:g}: assembly {assembly / taken:.0f} and "
            f"product {min(products) / product:.1f} times as fast, error {error:.1e}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--dim", type=int, default=2, choices=(2, 3))
    parser.add_argument("--nodes", type=int, nargs="+", default=[10_000])
    parser.add_argument(
        "--structured", action="store_true", help="DOLFINx's unit square or cube, not gmsh's box"
    )
    parser.add_argument("--s", type=float, default=0.25)
    parser.add_argument("--kind", default="integral")
    parser.add_argument("--boundary")
    parser.add_argument("--format", default="dense")
    parser.add_argument("--rtol", type=float, nargs="+", default=[1e-6])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--peer", metavar="PYTHON")
    options = parser.parse_args()

    pow_seconds()
    warm = p1(box_mesh(options.dim, 1600))
    fc.fractional_laplacian(warm, options.s, kind=options.kind, format=options.format).destroy()
    for nodes in options.nodes:
        V = p1((unit_box if options.structured else box_mesh)(options.dim, nodes))
        ours = [measure(V, options, rtol) for rtol in options.rtol]
        if options.peer:
            compare(V, options, ours)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
