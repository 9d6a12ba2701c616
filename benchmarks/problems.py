"""The problems on which the optimisation methods are compared."""

from mpi4py import MPI

import numpy as np

import fracctl as fc
from fracctl.mesh.shapes import built_in


def heat_example(*, refine=1, comm=MPI.COMM_WORLD, **costs):
    """A rod that is to follow a slow bump. With the default costs the problem is convex."""
    U = fc.SpaceTime(built_in([[0, 1]], [128 * refine], comm=comm), T=1, steps=64 * refine)

    def target(t, x):
        return np.sin(np.pi * t) * (np.sin(np.pi * x[0]) + 0.6 * x[0] * np.sin(3 * np.pi * x[0]))

    costs = {"alpha": 1e-4, "beta": 1e-5, "gamma": 2e-3, "p": 1, "s": 0.25} | costs
    return fc.Problem(fc.Heat(U, conductivity=0.1, target=target, theta=0.5), **costs)


def paper_square(*, comm=MPI.COMM_WORLD, **costs):
    """The paper's 2D example."""
    U = fc.SpaceTime(built_in([[-1, 1], [-1, 1]], [33, 33], comm=comm), T=0.3, steps=24)
    f = fc.Tracking(U, weight=25, target=lambda t, x: 5 * t * np.maximum(x[0] ** 2, x[1] ** 2))
    return fc.Problem(f, **{"alpha": 2, "beta": 0.2, "gamma": 1, "p": 0.3, "s": 0.1} | costs)


def random_problem(seed, *, cells=None, steps=None, comm=MPI.COMM_WORLD):
    """Tracking for even seeds and heat for odd ones; every third pair is in 2D unless `cells` is given."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    cells = cells or ([int(rng.integers(12, 22))] * 2 if seed // 2 % 3 == 2 else [int(rng.integers(30, 100))])
    U = fc.SpaceTime(
        built_in([[0, 1]] * len(cells), cells, comm=comm), T=1, steps=steps or int(rng.integers(8, 20))
    )
    bumps = [(rng.random((len(cells), 1)), between(0.07, 0.3), *rng.normal(size=3)) for _ in range(4)]

    def target(t, x):
        return sum(
            height
            * np.cos(3 * pace * t + phase)
            * np.exp(-(((x[: len(cells)] - at) / width) ** 2).sum(axis=0))
            for at, width, height, pace, phase in bumps
        )

    if seed % 2:
        f, alpha = fc.Heat(U, conductivity=between(0.01, 0.2), target=target), between(1e-4, 1e-2)
    else:
        f, alpha = fc.Tracking(U, target=target), between(0.01, 1)
    p, s = float(rng.choice([0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 1])), rng.uniform(0.1, 0.9)
    dense = fc.Problem(f, alpha=alpha, beta=alpha * between(0.003, 1), gamma=0, p=p, s=s)
    return _with_share_of_break_even(dense, between(0.1, 1.5))


def plate_problem(seed, *, cells=24, comm=MPI.COMM_WORLD):
    """A heated plate whose actuators the mesh resolves. Three seeds in four give a symmetric problem.

    Seed 0 is the insulated square, on which nothing tells one place from another.
    """
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    length = 1.5 if seed % 3 == 2 else 1.0
    mesh = built_in(
        [[0, length], [0, 1]], [round(cells * length**0.5), round(cells / length**0.5)], comm=comm
    )
    U = fc.SpaceTime(mesh, T=1, steps=8)
    bumps = [(rng.random(2) * [length, 1], between(0.15, 0.4), between(0.5, 1)) for _ in range(4)]
    shapes = [
        lambda x: 1 + 0 * x[0],
        lambda x: np.exp(-(((np.hypot(x[0] - length / 2, x[1] - 0.5) - 0.3) / 0.25) ** 2)),
        lambda x: 1 + 0.3 * np.cos(2 * np.pi * x[0] / length) * np.cos(2 * np.pi * x[1]),
        lambda x: sum(h * np.exp(-((np.hypot(x[0] - at[0], x[1] - at[1]) / r) ** 2)) for at, r, h in bumps),
    ]
    shape = shapes[seed % 4]
    edge, kind = [({"flux": 0}, "regional"), ({"transfer": 0.2}, "integral")][seed // 4 % 2]
    conductivity = between(0.03, 0.2) if seed else 0.1
    f = fc.Heat(
        U, conductivity=conductivity, target=lambda t, x: t * shape(x), boundary={"default": edge}, theta=0.5
    )
    if seed == 0:
        return fc.Problem(f, alpha=1e-4, beta=3e-3, gamma=0.13, p=0.5, s=0.5, kind=kind)
    p, s = float(rng.choice([0.3, 0.5, 0.5, 0.7])), rng.uniform(0.4, 0.7)
    dense = fc.Problem(f, alpha=between(1e-4, 1e-3), beta=between(5e-4, 3e-3), gamma=0, p=p, s=s, kind=kind)
    return _with_share_of_break_even(dense, between(0.35, 0.9))


def _with_share_of_break_even(dense, share):
    """γ is a share of the value at which the solution for γ = 0 is as good as no control."""
    result = fc.solve(dense)
    penalty = dense.replace(gamma=1).evaluate(result.u, result.w).sparsity
    gamma = share * (result.zero_control_objective - result.objective) / penalty
    return dense.replace(gamma=float(f"{gamma:.2g}"))
