"""Reference values for the default method, by plain algorithms that share none of its steps or search."""

import numpy as np
from scipy.optimize import minimize_scalar

import fracctl as fc
from fracctl.solvers.subproblem.condensed import CondensedSolver
from fracctl.solvers.subproblem.model import Model


def convex_optimum(problem, *, L=1.0, steps=1500):
    """The optimum for p = 1 and a convex f whose curvature is at most L, by FISTA with restarts."""
    U, solver = problem.U, CondensedSolver(problem, "reference_")
    u, w, ahead, count = U.zeros(), np.zeros(U.shape[-1]), U.zeros(), 0
    for _ in range(steps):
        model = Model.proximal(problem, ahead, problem.f.gradient(ahead), L, problem.sparsity.tangent(w))
        step = solver.solve(model, u, w, rtol=1e-4)
        count = 0 if U.inner(ahead - step.u, step.u - u) > 0 else count + 1
        ahead, u, w = step.u + count / (count + 3) * (step.u - u), step.u, step.w
    solver.destroy()
    return problem.evaluate(u, w).objective


def node_by_node(problem):
    """Algorithm 1 on a serial tracking problem, and then exact minimisation over one value of w at a time."""
    U, f, tau = problem.U, problem.f, problem.U.time_weights
    start = fc.solve(problem, method="mm", start=(0, 1), epsilon=1, max_iterations=60)
    w = start.w.x.array.copy()
    W = problem.beta * np.array([problem.W.multiply(unit) for unit in np.eye(len(w))])
    curvature = f.weight + problem.alpha
    centre = f.weight * f.target / curvature

    def nodal(x, i, coupling):
        clipped = tau @ np.maximum(np.abs(centre[:, i, None]) - x, 0) ** 2
        smooth = coupling * x + W[i, i] * x**2 / 2
        return U.node_weights[i] * (curvature / 2 * clipped + problem.gamma * x**problem.p) + smooth

    objective = np.inf
    while True:
        for i in np.flatnonzero(problem.limits.allowed):
            at = (i, W[i] @ w - W[i, i] * w[i])
            grid = np.linspace(0, max(np.abs(centre[:, i]).max(), w.max()), 200)
            k = 1 + np.argmin(nodal(grid[1:-1], *at))
            inner = minimize_scalar(lambda x, at=at: nodal(x, *at)[0], bounds=grid[[k - 1, k + 1]]).x
            candidates = np.array([0.0, inner, w[i]])
            w[i] = candidates[np.argmin(nodal(candidates, *at))]
        previous, objective = objective, problem.evaluate(np.clip(centre, -w, w), w).objective
        if objective > previous * (1 - 1e-8):
            return objective
