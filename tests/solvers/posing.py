"""Small problems, random data that does not depend on the ranks, and an independent convex solver."""

from mpi4py import MPI

import dolfinx
import numpy as np
import scipy.sparse as sparse

import fracctl as fc
from fracctl.spaces.numbering import numbering


def line(cells=24, steps=6, *, comm=MPI.COMM_SELF, mass="lumped", half=1.0):
    return fc.SpaceTime(
        dolfinx.mesh.create_interval(comm, cells, [-half, half]), T=0.5, steps=steps, mass=mass
    )


def square(cells=6, steps=4, *, comm=MPI.COMM_SELF, mass="lumped"):
    mesh = dolfinx.mesh.create_rectangle(comm, [[-1, -1], [1, 1]], [cells, cells])
    return fc.SpaceTime(mesh, T=0.3, steps=steps, mass=mass)


def paper_1d(U, **changes):
    f = fc.Tracking(U, target=lambda t, x: t * np.sin(1.5 * (x[0] - 1)), weight=25)
    return fc.Problem(f, **{"alpha": 2, "beta": 0.2, "gamma": 1, "p": 0.01, "s": 0.1, **changes})


def paper_2d(U, **changes):
    f = fc.Tracking(U, target=lambda t, x: 5 * t * np.maximum(x[0] ** 2, x[1] ** 2), weight=25)
    return fc.Problem(f, **{"alpha": 2, "beta": 0.2, "gamma": 1, "p": 1, "s": 0.1, **changes})


def random_control(U, seed):
    shape = (U.shape[0], U.V.dofmap.index_map.size_global)
    return np.random.default_rng(seed).normal(size=shape)[:, numbering(U).index]


def envelope(result):
    return result.w.x.array[: result.problem.U.shape[-1]]


def matrix_of(function, size):
    return np.array([function(unit) for unit in np.eye(size)])


def clarabel_optimum(problem, weight):
    """u, w and the objective of a serial tracking problem with p = 1, as a quadratic programme."""
    import clarabel

    U, target = problem.U, problem.f.target.ravel()
    times, nodes = U.shape
    mass = matrix_of(lambda v: U.apply_mass(v.reshape(U.shape)).ravel(), target.size)
    W = matrix_of(problem.W.multiply, nodes)
    hessian = sparse.block_diag([sparse.coo_array((weight + problem.alpha) * mass), problem.beta * W])
    linear = np.concatenate([-weight * mass @ target, problem.gamma * U.node_weights])
    one, spread = sparse.eye(target.size), sparse.vstack([sparse.eye(nodes)] * times)
    rows = [[one, -(problem.sign != "negative") * spread], [-one, -(problem.sign != "positive") * spread]]
    constraints = sparse.bmat([*rows, [None, sparse.eye(nodes)]], format="csc")
    bounds = np.concatenate([np.zeros(2 * target.size), np.minimum(problem.limits.upper, 100)])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-13
    cones = [clarabel.NonnegativeConeT(len(bounds))]
    upper_triangle = sparse.triu(hessian, format="csc")
    solution = clarabel.DefaultSolver(upper_triangle, linear, constraints, bounds, cones, settings).solve()
    x = np.array(solution.x)
    return x[:-nodes].reshape(U.shape), x[-nodes:], solution.obj_val + weight / 2 * target @ mass @ target


class Quartic:
    """f = ∫ (u − target)⁴/4 + cos(3u), by nodal quadrature: neither quadratic nor convex."""

    def __init__(self, U, target):
        self.U, self.target = U, target
        self.weights = np.outer(U.time_weights, U.node_weights)

    def value(self, u):
        return self.U.comm.allreduce(np.sum(self.weights * ((u - self.target) ** 4 / 4 + np.cos(3 * u))))

    def gradient(self, u):
        return self.U.riesz(self.weights * ((u - self.target) ** 3 - 3 * np.sin(3 * u)))
