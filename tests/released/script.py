"""A script written against the manual of the first release. printed.txt is what it printed then."""

import sys

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

import fracctl as fc


def show(name, *values):
    print(f"{name}:", *(f"{float(value):.12g}" for value in values))


mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 16)
U = fc.SpaceTime(mesh, T=1.0, steps=4)
x = U.points[:, 0]
u = np.outer(U.times, np.sin(np.pi * x))
show("space", *U.shape, U.measure, U.comm.size, U.V.dofmap.index_map.size_global, U.mesh is mesh)
show("products", U.inner(u, U.zeros() + 1), U.norm(u), U.norm(U.riesz(u)))
show("function", U.function(u, time=0.3).x.array.max(), U.function(x).x.array.sum())

heat = fc.Heat(
    U,
    conductivity=0.1,
    capacity=lambda x: 1 + x[0],
    source=0.1,
    target=lambda t, x: t * np.sin(np.pi * x[0]),
    final_weight=0.5,
    boundary={"xmax": {"transfer": 2, "ambient": 0.1}},
    observe=lambda x: x[0] > 0.1,
    theta=0.5,
)
show("heat", heat.value(u), U.norm(heat.gradient(u)), heat.state(u).max(), heat.target.max())
problem = fc.Problem(heat, alpha=1e-2, beta=1e-3, gamma=2e-2, p=1, s=0.25)
show("options", problem.kind == "integral", problem.boundary is None, problem.length, problem.s)
seen = []
result = fc.solve(problem, callback=seen.append, tolerance=1e-9)
show("result", result.converged, result.objective, result.zero_fraction, result.zero_control_objective)
show("terms", result.terms.f, result.terms.control, result.terms.regularity, result.terms.sparsity)
show("fields", result.u.max(), result.w.x.array.max(), result.state.max(), result.gamma)
show("progress", seen[-1].iteration == result.iterations == len(result.history), seen[-1].objective)
multipliers = result.multipliers
show("multipliers", multipliers.mu1.min(), multipliers.mu2.min(), multipliers.gamma_lambda.max())
check = problem.check_stationarity(u / 2, np.sin(np.pi * x) * (x < 1))
show("residuals", *(check.residuals[name] for name in sorted(check.residuals)), check.residual)

driven = fc.solve(problem.replace(gamma=0, allowed=np.abs(x - 0.5) < 0.2), start=result, tolerance=1e-9)
show("driven", problem.evaluate(driven.u, driven.w).objective)

summary = fc.save(result, sys.argv[1], report=False)
saved = fc.load(sys.argv[1])
show("saved", *saved.u.shape, saved.w.max(), saved.powers.max(), saved.summary["objective"])
show("summary", len(summary["actuators"]), summary["case"]["cost"]["gamma"], summary["case"]["time"]["steps"])

V = fc.SpaceTime(mesh, T=0.5, steps=4, mass="consistent")
tracking = fc.Tracking(V, target=lambda t, x: t * np.sin(1.5 * (2 * x[0] - 2)), weight=25)
paper = fc.Problem(tracking, alpha=2, beta=0.2, gamma=1, p=0.5, s=0.6, kind="spectral", max_amplitude=0.2)
published = fc.solve(paper, method="mm", subproblem="full", L=30, start=(0, 1), tolerance=1e-9)
show("mm", published.converged, published.objective, published.zero_fraction, published.multipliers.nu.max())


def residual(y, y_t, u, v, t):
    return (y_t * v + 0.1 * ufl.inner(ufl.grad(y), ufl.grad(v)) + y**3 * v - u * v) * ufl.dx


pde = fc.PDE(U, U.V, residual=residual, cost=lambda y, t: (y - t) ** 2 / 2 * ufl.dx, theta=1)
show("pde", pde.value(u), U.norm(pde.gradient(u)), round(fc.taylor_test(pde, u), 1))

A = fc.fractional_laplacian(U.V, 0.3, kind="regional", rtol=1e-9)
v, Av = A.createVecs()
v.array[:] = x
A.mult(v, Av)
show("operator", v.dot(Av), A.getAttr("format") == "dense")
