"""Convex problems with a linear state, as cone programs for an independent solver."""

import clarabel
import numpy as np
import scipy.sparse as sparse

from tests.solvers.posing import matrix_of


def cone_optimum(problem):
    """The least objective of a serial problem with p = 1 and a quadratic f, which is read off its gradient.

    The unknowns are u, its length a, and w.
    """
    U, f = problem.U, problem.f
    size, times, nodes = U.zeros().size, U.shape[0], U.shape[-1]
    at_zero = f.gradient(U.zeros())

    def times_hessian(v):
        v = v.reshape(U.shape)
        return U.apply_mass(f.gradient(v) - at_zero + problem.alpha * v).ravel()

    W = problem.beta * matrix_of(problem.W.multiply, nodes) if problem.beta else (nodes, nodes)
    blocks = [matrix_of(times_hessian, size), (times * nodes,) * 2, W]
    hessian = sparse.block_diag([sparse.coo_array(block) for block in blocks])
    linear = np.concatenate(
        [U.apply_mass(at_zero).ravel(), np.zeros(times * nodes), problem.gamma * U.node_weights]
    )
    u, a, w = np.split(np.eye(len(linear)), [size, size + times * nodes])

    limited = np.isfinite(problem.limits.upper)
    rows = [(a - np.tile(w, (times, 1)), 0.0), (w[limited], problem.limits.upper[limited])]
    if problem.sign != "any":
        rows.append((-u if problem.sign == "positive" else u, 0.0))
    if problem.max_power:
        rows.append((np.kron(np.eye(times), U.node_weights) @ a, problem.max_power))
    for sign, bound in zip((-1, 1), getattr(f, "state_bounds", ()), strict=False):
        if bound is not None:
            idle = f.state(U.zeros()).ravel()
            response = matrix_of(lambda v, idle=idle: f.state(v.reshape(U.shape)).ravel() - idle, size)
            rows.append((sign * response.T @ u, sign * (bound - idle)))
    cones = [clarabel.NonnegativeConeT(sum(len(matrix) for matrix, _ in rows))]
    by_point = u.reshape(times, -1, nodes, len(linear)).swapaxes(1, 2).reshape(times * nodes, -1, len(linear))
    for length, vector in zip(a, by_point, strict=True):
        rows.append((-np.vstack([length, vector]), 0.0))
        cones.append(clarabel.SecondOrderConeT(1 + len(vector)))

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    constraints = sparse.csc_matrix(np.vstack([matrix for matrix, _ in rows]))
    bounds = np.concatenate([np.broadcast_to(bound, len(matrix)) for matrix, bound in rows])
    upper_triangle = sparse.triu(hessian, format="csc")
    solution = clarabel.DefaultSolver(upper_triangle, linear, constraints, bounds, cones, settings).solve()
    assert "Solved" in str(solution.status)
    return solution.obj_val + f.value(U.zeros())
