"""Where should a viscous liquid be pushed, to stir it?

A body force u, a vector, drives a steady Stokes flow with velocity q and pressure p in a closed tank:

    −Δq + ∇p = u,    div q = 0,    q = 0 on the walls.

The cost is ½ ∫ |q − wanted|², where the wanted flow has two eddies that turn against each other. The force
that gives it exactly fills the tank. Here both components share one envelope, |u| ≤ w, so a site is paid for
once, whichever way it pushes. The flow is discretised by Taylor–Hood elements.

    python demos/stirring.py        # writes out/stirring/ and out/stirring-forces.png
"""

import argparse

from mpi4py import MPI

import numpy as np
import ufl
from basix.ufl import element, mixed_element
from dolfinx import fem, mesh
from ufl import div, dot, dx, grad, inner

import fracctl as fc


def wanted(x):
    """The curl of the stream function sin(πx) sin(πx/2) sin²(πy) / π, which vanishes on the walls."""
    a, b = np.pi * x[0], np.pi * x[1]
    along = np.sin(a) * np.sin(a / 2)
    slope = np.cos(a) * np.sin(a / 2) + np.sin(a) * np.cos(a / 2) / 2
    return np.stack([along * np.sin(2 * b), -slope * np.sin(b) ** 2])


def stokes(y, u, v):
    (q, p), (phi, r) = ufl.split(y), ufl.split(v)
    return (inner(grad(q), grad(phi)) - p * div(phi) - r * div(q) - dot(u, phi)) * dx


def misfit(y, wanted):
    q, _ = ufl.split(y)
    return dot(q - wanted, q - wanted) / 2 * dx


def speed(y):
    q, _ = ufl.split(y)
    return ufl.sqrt(dot(q, q))


def conditions(W):
    """No slip; and a pressure at one corner, since the equations give it only up to a constant."""
    W.mesh.topology.create_connectivity(1, 2)
    W.mesh.topology.create_connectivity(0, 2)
    walls = mesh.exterior_facet_indices(W.mesh.topology)
    corner = mesh.locate_entities(W.mesh, 0, lambda x: np.isclose(x[0] + x[1], 0))
    fixed = [(W.sub(0).sub(0), 1, walls), (W.sub(0).sub(1), 1, walls), (W.sub(1), 0, corner)]
    return [fem.dirichletbc(0.0, fem.locate_dofs_topological(V, dim, at), V) for V, dim, at in fixed]


def make_problem(cells=24):
    diagonals = mesh.DiagonalType.left_right
    tank = mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [2, 1]], [2 * cells, cells], diagonal=diagonals)
    U = fc.SpaceTime(tank, components=2)
    W = fem.functionspace(
        tank, mixed_element([element("P", "triangle", 2, shape=(2,)), element("P", "triangle", 1)])
    )
    f = fc.PDE(U, W, residual=stokes, cost=misfit, data={"wanted": wanted}, bcs=conditions(W), output=speed)
    return fc.Problem(f, alpha=1e-7, beta=1e-7, gamma=5e-3, p=0.5, s=0.75)


def draw(saved, path):
    """The layout, with the forces as arrows and the wanted flow as streamlines."""
    figure = saved.plot_layout()
    ax, pushed = figure.axes[0], saved.w > 0
    ax.quiver(*saved.points[pushed, :2].T, *saved.u[0][:, pushed], pivot="middle", width=0.002)
    grid = np.meshgrid(np.linspace(0, 2, 81), np.linspace(0, 1, 41))
    ax.streamplot(*grid, *wanted(grid), density=0.6, color="slategrey", linewidth=0.6)
    figure.savefig(path, dpi=70)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cells", type=int, default=24, help="across the tank")
    parser.add_argument("--out", default="out/stirring")
    options = parser.parse_args()

    result = fc.solve(make_problem(options.cells))
    fc.save(result, options.out)
    if MPI.COMM_WORLD.rank == 0:
        draw(fc.load(options.out), f"{options.out}-forces.png")
        print(
            f"objective {result.objective:.5g}, against {result.zero_control_objective:.5g} with no control"
        )
        print(f"coverage {1 - result.zero_fraction:.1%}; files in {options.out}", *result.warnings, sep="\n")
    raise SystemExit(0 if result.converged else 3)
