"""The default method at the ends of the ranges, for vectors, and for an f that is not convex."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl

import fracctl as fc
from fracctl.mesh.shapes import built_in
from tests.solvers.posing import envelope, line, random_control
from tests.solvers.rods import rod


def solved(problem, **options):
    result = fc.solve(problem, **options)
    assert result.converged
    assert problem.check_stationarity(result.u, result.w).residual < 1e-6
    return result


def steady_line(cells, comm=MPI.COMM_SELF, **options):
    return fc.SpaceTime(dolfinx.mesh.create_unit_interval(comm, cells), **options)


@pytest.mark.collective
def test_p_0_keeps_exactly_the_nodes_that_pay(comm):
    U = steady_line(30, comm)
    f = fc.Tracking(U, target=lambda x: np.sin(7 * x[0]))
    result = solved(fc.Problem(f, alpha=1, beta=0, gamma=0.1, p=0))
    # u = target/2 gains target²/4.
    np.testing.assert_allclose(result.u, f.target / 2 * (f.target**2 / 4 > 0.1), atol=1e-6)


@pytest.mark.collective
def test_vectors_shrink_along_themselves(comm):
    U = steady_line(20, comm, components=2)
    f = fc.Tracking(U, target=lambda x: np.stack([np.sin(5 * x[0]), x[0] - 0.7]))
    result = solved(fc.Problem(f, alpha=0, beta=0, gamma=0.4, p=1, max_amplitude=lambda x: 0.3 + x[0] / 4))
    length = np.linalg.norm(f.target, axis=1)
    exact = f.target / length * np.clip(length - 0.4, 0, 0.3 + U.points[:, 0] / 4)
    np.testing.assert_allclose(result.u, exact, atol=1e-6)


class Turned:
    """A scalar objective of the component of u along a direction that turns in time, plus the rest's norm."""

    convex, weight, offset = True, 0.0, 0.0

    def __init__(self, scalar):
        self.scalar, S = scalar, scalar.U
        self.U = fc.SpaceTime(S.mesh, T=S.T, steps=S.steps, components=2)
        self.direction = np.stack([np.cos(5 * S.times), np.sin(5 * S.times)], axis=1)[:, :, None]

    def split(self, u):
        along = (u * self.direction).sum(axis=1)
        return along, u - along[:, None] * self.direction

    def value(self, u):
        along, rest = self.split(u)
        return (
            self.scalar.value(along) + self.weight * self.U.inner(rest - self.offset, rest - self.offset) / 2
        )

    def gradient(self, u):
        along, rest = self.split(u)
        return self.scalar.gradient(along)[:, None] * self.direction + self.weight * (rest - self.offset)


@pytest.mark.parametrize("p", [1, 0.5])
def test_a_vector_problem_that_is_a_scalar_one_in_disguise(p):
    scalar = rod(12, 4, p=p, beta=1e-3, gamma=0.02)
    f = Turned(scalar.f)
    expected, vector = solved(scalar, effort=0.2), solved(scalar.replace(f=f), effort=0.2)
    assert vector.objective == pytest.approx(expected.objective, rel=1e-9)
    np.testing.assert_allclose(envelope(vector), envelope(expected), atol=1e-4)
    # Pulled sideways, the vectors on the envelope have to turn.
    f.weight = 1e-3
    f.offset = f.split(10 * random_control(scalar.U, 0)[:, None] * np.ones((2, 1)))[1]
    assert (
        solved(scalar.replace(f=f), effort=0.2).evaluations["gradient"] < 3 * vector.evaluations["gradient"]
    )


@pytest.mark.parametrize(
    "changes", [{"p": 0}, {"alpha": 0, "p": 0.5}, {"alpha": 0, "beta": 0, "max_amplitude": 3}], ids=str
)
def test_heat_at_the_ends_of_the_ranges(changes):
    result = solved(rod(12, 4, **{"gamma": 0.02} | changes), effort=0.2)
    assert result.objective < 0.6 * result.zero_control_objective
    assert 0 < result.zero_fraction < 1


def test_steady_gradient_counts_do_not_grow_under_refinement():
    def target(x):
        return np.exp(2 * x[0]) * np.sin(2 * np.pi * x[0]) * np.sin(2 * np.pi * x[1]) / 6

    counts = []
    for cells in (16, 64):
        f = fc.Heat(fc.SpaceTime(dolfinx.mesh.create_unit_square(MPI.COMM_SELF, cells, cells)), target=target)
        result = solved(fc.Problem(f, alpha=1e-5, beta=0, gamma=1e-3, p=1, max_amplitude=30))
        counts.append(result.evaluations["gradient"])
    assert counts[1] <= min(counts[0] + 3, 35)


class TwoWells:
    """f = ∫ (1 − 3u² + 2u³)/2 − u/10 for u in [0, 1]: for γ > 1/10, 0 is a local minimum and 1 near one."""

    def __init__(self, U):
        self.U = U

    def value(self, u):
        return self.U.inner((1 - 3 * u**2 + 2 * u**3) / 2 - u / 10, np.ones_like(u))

    def gradient(self, u):
        return 3 * u**2 - 3 * u - 0.1


def test_p_1_is_searched_unless_f_is_known_to_be_convex():
    problem = fc.Problem(
        TwoWells(steady_line(6)), alpha=0.1, beta=0, gamma=0.4, p=1, sign="positive", max_amplitude=1
    )
    assert problem.check_stationarity(problem.U.zeros(), 0).residual == 0
    result = solved(problem)
    np.testing.assert_allclose(result.u, (2.9 + np.sqrt(2.9**2 - 3.6)) / 6, rtol=1e-5)
    too_dear = solved(problem.replace(gamma=2))
    assert not too_dear.u.any()
    assert "is best" not in too_dear.warnings[0]
    assert "found nothing better than the zero control" in too_dear.warnings[0]


def test_a_bistable_equation_is_ignited_though_zero_is_stationary():
    U = fc.SpaceTime(dolfinx.mesh.create_interval(MPI.COMM_SELF, 60, [0, 30]), T=40, steps=40)

    def residual(y, y_t, u, v):
        return ((y_t + y * (y - 0.25) * (y - 1) - u) * v + ufl.dot(ufl.grad(y), ufl.grad(v))) * ufl.dx

    f = fc.PDE(U, U.V, residual=residual, cost=lambda y: (y - 1) ** 2 / 2 * ufl.dx, theta=0.5)
    problem = fc.Problem(f, alpha=1, beta=1, gamma=200, p=1, s=0.5, kind="regional")
    assert problem.check_stationarity(U.zeros(), 0).residual < 1e-12
    assert solved(problem, effort=0.5).objective < 331.8


@pytest.mark.collective
def test_a_zero_boundary_that_blocks_the_answer_is_named(comm):
    f = fc.Tracking(line(8, 2, comm=comm), target=lambda x: 1.0 * (np.abs(x[0]) > 0.99))
    problem = fc.Problem(f, alpha=1, beta=1e-3, gamma=1e-2, p=1, s=0.3, kind="spectral")
    assert 'only at the boundary, where boundary = "zero"' in solved(problem).warnings[-1]
    assert solved(problem.replace(kind="regional", boundary="free")).objective < f.value(f.U.zeros())


@pytest.mark.parametrize("p", [1, 0.5])
def test_a_panel_that_radiates_to_space_outgrows_its_first_model(p):
    f = fc.Heat(
        fc.SpaceTime(built_in([[0, 0.6], [0, 0.4]], [6, 4], comm=MPI.COMM_SELF)),
        target=283,
        thickness=0.002,
        conductivity=167,
        temperature_unit="K",
        faces={"front": {"emissivity": 0.85, "ambient": 3}},
        boundary={"default": {"flux": 0}},
    )
    problem = fc.Problem(f, alpha=1e-5, beta=0, gamma=1e-3, p=p, sign="positive")
    result = solved(problem, effort=0.2, max_iterations=500)
    assert result.error["worst"] < 1
