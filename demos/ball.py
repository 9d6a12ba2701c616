"""The fractional Poisson problem on the unit ball, and its rate of convergence.

    (−Δ)^s v = 1 for |x| < 1,    v = 0 outside,

is solved by v = Γ(d/2) (1 − |x|²)^s / (4^s Γ(d/2 + s) Γ(1 + s)). The mesh lies inside the ball, so by
Galerkin orthogonality the squared error in the energy norm is ∫ v − ∫ v_h. Since v behaves like distance^s at
the boundary, that error falls like h^(1/2) for every s, and the L² error like h^min(1, s + 1/2).

    python demos/ball.py [--dim 2] [--s 0.25] [--picture ball.png]
"""

import argparse
from math import gamma, pi

from mpi4py import MPI

import gmsh
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import assemble_vector
from dolfinx.io.gmsh import model_to_mesh
from matplotlib.figure import Figure
from petsc4py import PETSc

import fracctl as fc

SIZES = {1: [0.02, 0.01, 0.005, 0.0025], 2: [0.2, 0.1, 0.05, 0.025, 0.0125], 3: [0.4, 0.28, 0.2, 0.14]}
comm = MPI.COMM_WORLD


def ball(dim, h):
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    if comm.rank == 0:
        occ = gmsh.model.occ
        if dim == 1:
            body = occ.addLine(occ.addPoint(-1, 0, 0), occ.addPoint(1, 0, 0))
        else:
            body = occ.addDisk(0, 0, 0, 1, 1) if dim == 2 else occ.addSphere(0, 0, 0, 1)
        occ.synchronize()
        gmsh.model.addPhysicalGroup(dim, [body])
        gmsh.option.setNumber("Mesh.MeshSizeMin", h)
        gmsh.option.setNumber("Mesh.MeshSizeMax", h)
        gmsh.model.mesh.generate(dim)
    mesh = model_to_mesh(gmsh.model, comm, 0, gdim=dim).mesh
    gmsh.finalize()
    return mesh


def solve(mesh, s):
    V = fem.functionspace(mesh, ("Lagrange", 1))
    A = fc.fractional_laplacian(V, s, format="auto")
    load = assemble_vector(fem.form(ufl.TestFunction(V) * ufl.dx))
    load.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    # The rows and columns of boundary nodes are zero. With a zero load there, CG leaves them alone.
    load.array[A.getDiagonal().array == 0] = 0

    solver = PETSc.KSP().create(comm)
    solver.setOperators(A)
    solver.setType("cg")
    solver.setPC(fc.fractional_preconditioner(A))
    solver.setTolerances(rtol=1e-10)
    solver.setErrorIfNotConverged(True)
    v = fem.Function(V)
    solver.solve(load, v.x.petsc_vec)
    v.x.scatter_forward()
    return v


def errors(v_h, s):
    """In the energy norm and in L², each relative to the norm of v."""
    mesh, d = v_h.function_space.mesh, v_h.function_space.mesh.topology.dim
    height = gamma(d / 2) / (4**s * gamma(d / 2 + s) * gamma(1 + s))
    x, dx = ufl.SpatialCoordinate(mesh), ufl.dx(degree=8)
    v = height * ufl.max_value(1 - ufl.dot(x, x), 0) ** fem.Constant(mesh, s)

    def over_ball(power):
        return height**power * pi ** (d / 2) * gamma(power * s + 1) / gamma(power * s + 1 + d / 2)

    def over_mesh(integrand):
        return comm.allreduce(fem.assemble_scalar(fem.form(integrand * dx)))

    # With ∫ v² taken over the ball, the L² error includes the sliver that the mesh leaves out.
    return np.sqrt([1 - over_mesh(v_h) / over_ball(1), 1 - over_mesh(v_h * (2 * v - v_h)) / over_ball(2)])


def draw(sizes, table, s, path):
    figure = Figure(figsize=(5, 3.6), layout="constrained")
    axes = figure.subplots()
    for name, column, rate in zip(("energy", "L²"), table.T, (0.5, min(1, s + 0.5)), strict=True):
        (dots,) = axes.loglog(sizes, column, "o", label=name)
        line = column[-1] * (sizes / sizes[-1]) ** rate
        axes.loglog(sizes, line, ":", color=dots.get_color(), label=f"slope {rate:g}")
    axes.set(xlabel="mesh size h", ylabel="relative error", title=f"s = {s:g}")
    axes.set_xticks(sizes, [f"{h:g}" for h in sizes])
    axes.set_xticks([], minor=True)
    axes.legend()
    figure.savefig(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--dim", type=int, choices=SIZES, default=2)
    parser.add_argument("--s", type=float, default=0.25)
    parser.add_argument("--sizes", type=float, nargs="+", help="of the cells")
    parser.add_argument("--picture", metavar="FILE")
    options = parser.parse_args()

    sizes, table = np.array(options.sizes or SIZES[options.dim]), []
    for h in sizes:
        v_h = solve(ball(options.dim, h), options.s)
        table.append(errors(v_h, options.s))
        nodes = v_h.function_space.dofmap.index_map.size_global
        PETSc.Sys.Print(f"h = {h:<7g}{nodes:7,} nodes: energy {table[-1][0]:.3e}, L² {table[-1][1]:.3e}")
    if len(sizes) > 1:
        rates = np.polyfit(np.log(sizes), np.log(table), 1)[0]
        PETSc.Sys.Print(f"rates: energy {rates[0]:.2f}, L² {rates[1]:.2f}")
    if options.picture and comm.rank == 0:
        draw(sizes, np.array(table), options.s, options.picture)
