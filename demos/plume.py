"""Where should a river be cleaned?

A pollutant y enters a river in pulses, through an outfall on the left, and is carried by a meandering flow b:

    ∂y/∂t + b·∇y − D Δy = u,    y given at the inflow, no diffusive flux elsewhere,

in which u ≤ 0 is the rate of removal. The cost is ½ ∫∫ y² over the last quarter of the reach. The state is of
degree 2, since the plume has finer features than the control needs.

    python demos/plume.py
"""

import argparse

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import create_rectangle
from ufl import dot, dx, grad

import fracctl as fc

D = 0.01


def make_problem(cells=18, steps=20, theta=None):
    mesh = create_rectangle(MPI.COMM_WORLD, [[0, 0], [2, 1]], [2 * cells, cells])
    U = fc.SpaceTime(mesh, T=4, steps=steps)
    W = fem.functionspace(mesh, ("Lagrange", 2))
    stream = fem.Function(W)
    stream.interpolate(lambda x: x[1] + 0.2 * np.sin(np.pi * x[0]) * np.sin(np.pi * x[1]))
    flow = ufl.curl(stream)
    inflow = fem.locate_dofs_geometrical(W, lambda x: np.isclose(x[0], 0))

    def outfall(t):
        level = fem.Function(W)
        level.interpolate(lambda x: np.sin(np.pi * t / 2) ** 2 * np.exp(-(((x[1] - 0.5) / 0.12) ** 2)))
        return [fem.dirichletbc(level, inflow)]

    def residual(y, y_t, u, v):
        return ((y_t + dot(flow, grad(y)) - u) * v + D * dot(grad(y), grad(v))) * dx

    downstream = ufl.conditional(ufl.SpatialCoordinate(mesh)[0] > 1.5, 1, 0)
    f = fc.PDE(U, W, residual=residual, cost=lambda y: downstream * y**2 / 2 * dx, bcs=outfall, theta=theta)
    return fc.Problem(f, alpha=1e-2, beta=1e-3, gamma=8e-3, p=0.5, s=0.75, sign="negative")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cells", type=int, default=18, help="across the river")
    parser.add_argument("--steps", type=int, default=20)
    parser.add_argument("--theta", type=float, help="for the θ scheme in place of the default one")
    parser.add_argument("--out", default="out/plume")
    options = parser.parse_args()

    result = fc.solve(make_problem(options.cells, options.steps, options.theta))
    fc.save(result, options.out)
    if MPI.COMM_WORLD.rank == 0:
        print(
            f"objective {result.objective:.5g}, against {result.zero_control_objective:.5g} with no control"
        )
        print(f"coverage {1 - result.zero_fraction:.1%}; files in {options.out}", *result.warnings, sep="\n")
    raise SystemExit(0 if result.converged else 3)
