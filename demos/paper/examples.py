"""The paper's two examples, and Algorithm 1 on them under one set of the choices that it leaves open."""

from dataclasses import dataclass

from mpi4py import MPI

import dolfinx
import numpy as np

import fracctl as fc

# The paper's own run ends here. Afterwards ε is 0, which turns what is left outside the support into zeros.
ITERATIONS = 59
REPORTED = (10, 20, 30, 40, 50, 55, 59)


@dataclass(frozen=True)
class Choices:
    """The weight's quadrature, the start w_0 (with u_0 = 0), and ε_k = epsilon · factor^k."""

    weight: str
    start: float
    epsilon: float
    factor: float


@dataclass(frozen=True)
class Example:
    """One row of a table: `cells` along each axis and `steps` in time."""

    dim: int
    cells: int
    steps: int
    gamma: float
    p: float


@dataclass(frozen=True)
class Outcome:
    """A solution with its nodes in the order of their coordinates, and the rows of Table 2 for its run."""

    points: np.ndarray
    times: np.ndarray
    target: np.ndarray
    u: np.ndarray
    w: np.ndarray
    objective: float
    zero_control_objective: float
    percent_zero: float
    stationarity: float
    convergence: np.ndarray


def target_1d(t, x):
    return t * np.sin(1.5 * (x[0] - 1))


def target_2d(t, x):
    return 5 * t * np.maximum(x[0] ** 2, x[1] ** 2)


def pose(example, mass):
    """The problem, on this rank alone. The paper gives the weight 25 for 1D only."""
    if example.dim == 1:
        mesh = dolfinx.mesh.create_interval(MPI.COMM_SELF, example.cells, [-1, 1])
        end, target = 0.5, target_1d
    else:
        mesh = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [[-1, -1], [1, 1]], [example.cells] * 2)
        end, target = 0.3, target_2d
    f = fc.Tracking(fc.SpaceTime(mesh, T=end, steps=example.steps, mass=mass), target=target, weight=25)
    return fc.Problem(f, alpha=2, beta=0.2, gamma=example.gamma, p=example.p, s=0.1, kind="integral")


def run(problem, choices, **options):
    iterates = {}

    def keep(progress):
        if progress.iteration in REPORTED:
            iterates[progress.iteration] = progress

    result = fc.solve(
        problem,
        method="mm",
        start=(0.0, choices.start),
        epsilon=lambda k: choices.epsilon * choices.factor**k if k < ITERATIONS else 0.0,
        epsilon_min=0,
        weight_quadrature=choices.weight,
        callback=keep,
        **options,
    )
    if not result.converged:
        raise fc.ConvergenceError(f"Algorithm 1 did not converge with {choices}")
    U = problem.U
    order = np.lexsort(U.points.round(12).T)
    return Outcome(
        points=U.points[order],
        times=U.times,
        target=problem.f.target[:, order],
        u=result.u[:, order],
        w=result.w.x.array[order],
        objective=result.objective,
        zero_control_objective=result.zero_control_objective,
        percent_zero=100 * result.zero_fraction,
        stationarity=result.stationarity,
        convergence=convergence(problem, list(iterates.values())),
    )


def convergence(problem, iterates):
    """For each iterate: its distances from the last in u, w and Φ₀, and Φ₀ with nothing rounded to zero."""
    rows = np.full((len(REPORTED), 4), np.nan)
    for row, iterate in zip(rows, iterates, strict=False):
        last = iterates[-1]
        row[:] = (
            problem.U.norm(iterate.u - last.u),
            np.sqrt(problem.W.squared(iterate.w - last.w)),
            abs(iterate.objective - last.objective),
            iterate.objective,
        )
    return rows


def squared_errors(coarse, fine):
    """‖u − u_ref‖² in L²(I×Ω) and ‖w − w_ref‖² in L²(Ω), exactly, for 1D grids that need not be nested."""
    x, dx = gauss_rule(coarse.points[:, 0], fine.points[:, 0])
    t, dt = gauss_rule(coarse.times, fine.times)
    u, w = 0.0, 0.0
    for sign, outcome in ((1, coarse), (-1, fine)):
        in_space = hat_values(outcome.points[:, 0], x)
        u = u + sign * hat_values(outcome.times, t).T @ outcome.u @ in_space
        w = w + sign * outcome.w @ in_space
    return dt @ u**2 @ dx, w**2 @ dx


def gauss_rule(*grids):
    """Two points in each interval between the nodes of all the grids."""
    nodes = np.unique(np.concatenate(grids))
    centres, halves = (nodes[1:] + nodes[:-1]) / 2, np.diff(nodes) / 2
    return np.concatenate([centres - halves / 3**0.5, centres + halves / 3**0.5]), np.tile(halves, 2)


def hat_values(nodes, points):
    return np.array([np.interp(points, nodes, unit) for unit in np.eye(len(nodes))])
