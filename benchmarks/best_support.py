"""How often the default method finds the best of all 4,095 supports on 12 nodes.

    python benchmarks/best_support.py [PROBLEMS]

All supports are solved at once by ADMM on dense matrices, which shares no code with the method. The best
few are then finished by `solve` with their nodes as `allowed`.
"""

import sys

import numpy as np
import scipy.linalg
from problems import random_problem

import fracctl as fc

NODES = 12


def dense_form(problem, free):
    """The smooth part of the objective as ½ xᵀHx + b·x, for x = (u, w) at the free nodes; and x's weights."""
    U, f = problem.U, problem.f
    weights = np.outer([*U.time_weights, U.T], U.node_weights[free]).ravel()

    def derivative(v):
        u = U.zeros()
        u[:, free] = v.reshape(-1, NODES)
        return weights[:-NODES] * (f.gradient(u) + problem.alpha * u)[:, free].ravel()

    b = derivative(np.zeros(len(weights) - NODES))
    controls = [derivative(unit) - b for unit in np.eye(len(b))]
    envelopes = [problem.beta * problem.W.multiply(unit)[free] for unit in np.eye(U.shape[1])[free]]
    return scipy.linalg.block_diag(controls, envelopes), np.append(b, np.zeros(NODES)), weights


def solve_all_supports(problem, free):
    """For each support, a stationary point reached from its solution for γ = 0, and its objective."""
    U, p, tau = problem.U, problem.p, problem.U.time_weights
    H, b, weights = dense_form(problem, free)
    supports = (np.arange(1, 2**NODES)[:, None] >> np.arange(NODES)) & 1
    rho = np.sqrt(problem.alpha * (np.linalg.eigvalsh(H / np.sqrt(np.outer(weights, weights))).max()))
    inverse = np.linalg.inv(H + np.diag(rho * weights))
    z = dual = np.zeros((len(supports), len(b)))
    w, slope = np.zeros(supports.shape), 0.0
    for iteration in range(400):
        if iteration >= 60 and iteration % 10 == 0:
            slope = problem.gamma * p * np.maximum(w, 1e-30) ** (p - 1)
        x = (rho * weights * (z - dual) - b) @ inverse
        wanted = (x + dual).reshape(len(supports), -1, NODES)
        reach = np.abs(wanted[:, :-1])
        for _ in range(2):  # Newton's method for the projection on |u| ≤ w
            clipped = reach > w[:, None]
            w = (tau @ (reach * clipped) + U.T * wanted[:, -1] - slope / rho) / (tau @ clipped + U.T)
            w = np.maximum(w, 0.0) * supports
        z = np.hstack([wanted[:, :-1].clip(-w[:, None], w[:, None]).reshape(len(w), -1), w])
        dual = dual + x - z
    objectives = ((z @ H / 2 + b) * z).sum(axis=1) + problem.gamma * w**p @ U.node_weights[free]
    return z.reshape(len(w), -1, NODES), objectives


def best_of_all_supports(problem):
    free = np.flatnonzero(problem.limits.upper)
    points, objectives = solve_all_supports(problem, free)
    order = np.argsort(objectives)
    distinct = np.sort(np.unique(points[order, -1] > 0, axis=0, return_index=True)[1])
    best = problem.f.value(problem.U.zeros())
    for point in points[order[distinct[:3]]]:
        start = np.zeros((len(point), problem.U.shape[1]))
        start[:, free] = point
        if start.any():
            restricted = problem.replace(allowed=start[-1] > 0)
            best = min(best, fc.solve(restricted, start=(start[:-1], start[-1])).objective)
    return best


def main(count=40):
    excesses, seed = [], 0
    print("seed  f         p     gradients  above the best")
    while len(excesses) < count:
        problem, seed = random_problem(seed, cells=[NODES + 1], steps=3), seed + 1
        if problem.p < 1:
            result = fc.solve(problem)
            excesses.append(result.objective / best_of_all_supports(problem) - 1)
            name, gradients = type(problem.f).__name__, result.evaluations["gradient"]
            print(f"{seed - 1:4}  {name:8}  {problem.p:<4}  {gradients:9}  {excesses[-1]:14.1e}", flush=True)
    hits = sum(excess < 1e-6 for excess in excesses)
    print(f"The best support was found in {hits} of {count}; the worst miss is {max(excesses):.1e}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
