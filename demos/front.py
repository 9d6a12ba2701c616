"""Where is an invasion cheapest to stop?

A population y spreads from the left along a valley with a neck, by the bistable equation

    ∂y/∂t − D Δy = r y (1 − y) (y − a) − u y,    no flux through the walls,

in which u ≥ 0 is the rate of culling. Left alone, its front runs at a speed of √(2Dr) (1/2 − a) ≈ 0.5 and
takes the whole valley. The cost is ½ ∫∫ y² over the far part, x > 2.

    python demos/front.py
"""

import argparse

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx.mesh import create_rectangle
from ufl import dot, dx, grad

import fracctl as fc

D, r, a = 0.1, 8.0, 0.1


def residual(y, y_t, u, v):
    return ((y_t - r * y * (1 - y) * (y - a) + u * y) * v + D * dot(grad(y), grad(v))) * dx


def make_problem(cells=10, steps=20, theta=0.5):
    mesh = create_rectangle(MPI.COMM_WORLD, [[0, -0.5], [3, 0.5]], [4 * cells, cells])
    points = mesh.geometry.x
    points[:, 1] *= 1 - 0.4 * np.exp(-4 * (points[:, 0] - 1.4) ** 2)

    U = fc.SpaceTime(mesh, T=5, steps=steps)
    far = ufl.conditional(ufl.SpatialCoordinate(mesh)[0] > 2, 1, 0)
    f = fc.PDE(
        U,
        U.V,
        residual=residual,
        cost=lambda y: far * y**2 / 2 * dx,
        initial=lambda x: 1 / (1 + np.exp((x[0] - 0.5) / 0.16)),
        theta=theta,  # nothing here jumps, so Crank–Nicolson does not ring
    )
    # The regional kind leaves w free on the boundary, so that a barrier can reach from wall to wall.
    return fc.Problem(f, alpha=3e-3, beta=1e-3, gamma=0.03, p=0.5, s=0.75, kind="regional", sign="positive")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cells", type=int, default=10, help="across the valley")
    parser.add_argument("--steps", type=int, default=20)
    parser.add_argument("--theta", type=float, default=0.5, help="of the time scheme")
    parser.add_argument("--out", default="out/front")
    options = parser.parse_args()

    result = fc.solve(make_problem(options.cells, options.steps, options.theta))
    fc.save(result, options.out)
    if MPI.COMM_WORLD.rank == 0:
        print(
            f"objective {result.objective:.5g}, against {result.zero_control_objective:.5g} with no control"
        )
        print(f"coverage {1 - result.zero_fraction:.1%}; files in {options.out}", *result.warnings, sep="\n")
    raise SystemExit(0 if result.converged else 3)
