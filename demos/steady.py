"""Sparse control of Poisson's equation: the classical L¹ problem, beside its L^p and H^s versions.

On the unit square, with −Δy = u and y = 0 on the boundary, minimise

    ½ ‖y − y_d‖² + α/2 ‖u‖² + β/2 ‖w‖²_W + γ ∫ w^p    subject to  |u| ≤ w ≤ 30,

for y_d = exp(2x) sin(2πx) sin(2πy) / 6 and α = 1e-5. With β = 0 and p = 1 this is Example 1 of Stadler,
Comput. Optim. Appl. 44 (2009), whose optimum tends to 0.016887. With p = 1/2 the control jumps at the edge of
a smaller support. The norm of order s = 3/4 then makes it continuous again.

    python demos/steady.py [--cells 64] [--picture steady.png]
"""

import argparse

from mpi4py import MPI

import dolfinx
import numpy as np
from matplotlib.figure import Figure

import fracctl as fc

VERSIONS = {
    "L¹": {"beta": 0, "gamma": 1e-3, "p": 1},
    "Lᵖ, p = 1/2": {"beta": 0, "gamma": 5e-3, "p": 0.5},
    "Lᵖ in Hˢ, s = 3/4": {"beta": 2e-7, "gamma": 5e-3, "p": 0.5, "s": 0.75},
}
comm = MPI.COMM_WORLD


def desired_state(x):
    return np.exp(2 * x[0]) * np.sin(2 * np.pi * x[0]) * np.sin(2 * np.pi * x[1]) / 6


def draw(results, path):
    figure = Figure(figsize=(11, 3.6), layout="compressed")
    for axes, (name, result) in zip(figure.subplots(1, 3, sharey=True), results.items(), strict=True):
        points = np.concatenate(comm.allgather(result.problem.U.points))
        u = np.concatenate(comm.allgather(result.u[0]))
        colours = axes.tripcolor(*points[:, :2].T, u, shading="gouraud", cmap="RdBu_r", vmin=-30, vmax=30)
        axes.set(title=f"{name}: {1 - result.zero_fraction:.0%} covered", aspect=1, xlim=(0, 1), ylim=(0, 1))
    figure.colorbar(colours, ax=figure.axes, label="control u")
    if comm.rank == 0:
        figure.savefig(path, dpi=80)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cells", type=int, default=64)
    parser.add_argument("--picture", default="steady.png")
    options = parser.parse_args()

    U = fc.SpaceTime(dolfinx.mesh.create_unit_square(comm, options.cells, options.cells))
    f = fc.Heat(U, target=desired_state, boundary={"default": {"temperature": 0}})
    results = {}
    for name, weights in VERSIONS.items():
        results[name] = result = fc.solve(fc.Problem(f, alpha=1e-5, max_amplitude=30, **weights))
        if comm.rank == 0:
            print(
                f"{name:18} objective {result.objective:.6f}, f {result.terms.f:.6f}, "
                f"coverage {1 - result.zero_fraction:.1%}, converged: {result.converged}",
                *result.warnings,
                sep="\n  ",
            )
    draw(results, options.picture)


if __name__ == "__main__":
    main()
