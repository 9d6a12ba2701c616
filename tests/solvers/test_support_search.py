import itertools
import re

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest

import fracctl as fc
from benchmarks.problems import random_problem
from fracctl.solvers.resolution import resolution_warning
from tests.solvers.posing import envelope, line, paper_1d, paper_2d, square
from tests.solvers.rods import coverage, rod


@pytest.fixture(scope="module")
def paper_square():
    return paper_2d(square(33, 24))


# What the paper's algorithm reaches when it is followed by exact minimisation over one node at a time.
@pytest.mark.parametrize(("p", "objective"), [(1, 2.5185891), (0.7, 2.80163), (0.05, 3.21502)])
def test_the_papers_2d_example(paper_square, p, objective):
    result = fc.solve(paper_square.replace(p=p))
    assert result.converged
    assert result.objective <= objective * (1 + 1e-5)
    assert not result.warnings


def on_support(problem, nodes):
    """The objective of a local minimum with these nodes or fewer, reached from their solution for γ = 0."""
    restricted = problem.replace(allowed=nodes)
    start = fc.solve(restricted.replace(gamma=0), tolerance=1e-2)
    return fc.solve(restricted, start=start, effort=1e-3, tolerance=1e-4).objective


def test_the_non_convex_heat_example_beats_a_regular_comb_and_is_called_unresolved():
    problem = rod(128, 64, gamma=1e-2, p=0.1)
    result = fc.solve(problem)
    assert result.converged
    assert result.objective < 0.00515
    cell = np.rint(128 * problem.U.points[:, 0])
    assert result.objective < min(on_support(problem, cell % pitch == pitch // 2) for pitch in (4, 6, 8, 12))
    assert len(result.warnings) == 1
    assert re.search("not resolved.*larger beta or s", result.warnings[0])


def test_it_finds_the_best_of_all_supports():
    problem = rod(6, 3, gamma=0.03, p=0.3, beta=1e-4)
    inner = np.flatnonzero(problem.limits.upper)
    supports = itertools.chain(*(itertools.combinations(inner, count) for count in range(1, 6)))
    objectives = [on_support(problem, np.isin(np.arange(7), chosen)) for chosen in supports]
    assert min(objectives) < 0.9 * max(objectives)
    assert fc.solve(problem).objective == pytest.approx(min(objectives), rel=1e-6)


def test_a_component_is_seeded_where_no_small_control_pays():
    problem = random_problem(25, cells=[13], steps=3, comm=MPI.COMM_SELF)
    best = np.isin(np.rint(13 * problem.U.points[:, 0]), [3, 9, 11])  # by benchmarks/best_support.py
    assert fc.solve(problem).objective == pytest.approx(on_support(problem, best), rel=1e-6)


def insulated_square(cells):
    U = fc.SpaceTime(dolfinx.mesh.create_unit_square(MPI.COMM_SELF, cells, cells), T=1, steps=8)
    boundary = {"default": {"flux": 0}}
    f = fc.Heat(U, conductivity=0.1, target=lambda t, x: t + 0 * x[0], boundary=boundary, theta=0.5)
    return fc.Problem(f, alpha=1e-4, beta=3e-3, gamma=0.13, p=0.5, s=0.5, kind="regional")


def test_the_insulated_square_comes_near_the_best_of_eight_starts():
    assert fc.solve(insulated_square(32), effort=0.5).objective < 1.005 * 0.097913


def test_effort_buys_a_better_minimum():
    problem = insulated_square(10)
    quick, long = (fc.solve(problem, effort=effort) for effort in (0.01, 0.5))
    assert long.iterations > 2 * quick.iterations
    assert long.objective < 0.999 * quick.objective
    with pytest.raises(fc.InputError, match="effort"):
        fc.solve(problem, effort=0)
    with pytest.raises(fc.InputError, match="effort is an option of the default method"):
        fc.solve(problem, method="mm", effort=2)


@pytest.mark.parametrize(
    "start", [(0.3, 0.3), (None, lambda x: 1.0 * (x[0] > 0.8))], ids=["everywhere", "astray"]
)
def test_a_poor_start_is_left_behind(start):
    problem = paper_1d(line(), gamma=0.2, p=0.1)
    assert fc.solve(problem, start=start).objective == pytest.approx(fc.solve(problem).objective, rel=1e-9)


@pytest.mark.parametrize(
    "pose",
    [lambda: paper_1d(line()), lambda: paper_1d(line(), p=1, gamma=9), lambda: rod(12, 4, p=0.5, gamma=9)],
)
def test_where_zero_is_best_a_gamma_near_the_threshold_is_named(pose):
    problem = pose()
    result = fc.solve(problem)
    assert result.converged
    assert not result.u.any()
    assert result.objective == result.zero_control_objective
    gamma = float(re.search(r"zero control is best.* gamma = (\S+)", result.warnings[0])[1])
    assert fc.solve(problem.replace(gamma=gamma)).objective < result.objective
    assert not fc.solve(problem.replace(gamma=1.3 * gamma)).u.any()


@pytest.mark.parametrize("changes", [{"p": 1}, {"p": 0.5}, {"gamma": 0}, {"max_coverage": 0.5}], ids=str)
def test_where_no_control_helps_no_gamma_is_named(changes):
    result = fc.solve(paper_1d(line(), sign="positive", allowed=lambda x: x[0] > 0, **changes))
    assert result.converged
    assert not result.u.any()
    assert re.search("zero control is best.*lowers f", result.warnings[0])


@pytest.mark.parametrize("p", [1, 0.5])
@pytest.mark.parametrize("limit", [0.15, 0.5])
def test_the_coverage_comes_within_a_cell_of_its_limit(p, limit):
    result = fc.solve(paper_1d(line(64), p=p, gamma=None, max_coverage=limit))
    assert result.converged
    assert limit - 1 / 64 < coverage(result) <= limit + 1e-12
    assert result.gamma > 0
    assert result.stationarity < 1e-6
    assert result.objective < result.zero_control_objective


def test_the_gamma_that_was_found_gives_the_same_convex_solution():
    found = fc.solve(rod(max_coverage=0.4, gamma=None))
    again = fc.solve(found.problem.replace(max_coverage=None))
    assert 0.4 - 1 / 32 < coverage(found) == coverage(again) <= 0.4
    assert again.objective == pytest.approx(found.objective, rel=1e-9)


@pytest.mark.parametrize("p", [1, 0.5])
def test_a_limit_that_does_not_bind_gives_gamma_zero(p):
    result = fc.solve(paper_1d(line(), p=p, max_coverage=0.6, allowed=lambda x: x[0] < 0))
    assert result.converged
    assert result.gamma == 0
    assert result.stationarity < 1e-6


def flat(p):
    U = line(40, 2)
    return fc.Problem(fc.Tracking(U, target=1), alpha=1, beta=0, p=p, s=0.5, max_coverage=0.3)


def test_a_layout_that_is_all_or_nothing_is_cut_to_size():
    result = fc.solve(flat(0.5))
    assert coverage(result) == pytest.approx(0.3)
    assert np.count_nonzero(envelope(result)) == 11
    assert "jumps to 100.0%" in fc.solve(flat(1)).warnings[0]


def test_a_run_that_is_cut_short_keeps_the_limit():
    for iterations in (1, 20, 60):
        result = fc.solve(rod(p=0.5, max_coverage=0.3), max_iterations=iterations)
        assert not result.converged
        assert coverage(result) <= 0.3


@pytest.mark.collective
def test_a_limit_below_one_node_is_refused(comm):
    with pytest.raises(fc.InputError, match=r"max_coverage = 0\.05 cannot be met.* 0\.0833"):
        fc.solve(paper_1d(line(comm=comm), max_coverage=0.05))


def disc(x, radius, centre=0.5):
    return np.hypot(x[:, 0] - centre, x[:, 1] - centre) < radius


SUPPORTS = {
    "disc": (lambda x: disc(x, 0.15), None),
    "disc with a hole": (lambda x: disc(x, 0.4) & ~disc(x, 0.03), None),
    "everything": (lambda x: disc(x, 9), None),
    "nothing": (lambda x: disc(x, 0), None),
    "one node": (lambda x: disc(x, 0.01), "islands"),
    "disc and speck": (lambda x: disc(x, 0.15) | disc(x, 0.01, 0.75), "islands"),
    "disc with a tail": (lambda x: disc(x, 0.1) | (x[:, 0] == 0.5), "strips"),
    "comb": (lambda x: np.rint(24 * x[:, 0]) % 5 != 2, "gaps"),
}


@pytest.mark.collective
@pytest.mark.parametrize("name", SUPPORTS)
def test_only_features_of_the_size_of_cells_are_called_unresolved(comm, name):
    U = fc.SpaceTime(dolfinx.mesh.create_unit_square(comm, 24, 24), T=1, steps=1)
    shape, word = SUPPORTS[name]
    support = shape(U.points)
    warning = resolution_warning(U, 1.0 * support, np.ones_like(support))
    assert (warning is None) if word is None else (word in warning)
    assert resolution_warning(U, 1.0 * support, support) is None


@pytest.mark.collective
def test_the_rim_of_a_covered_part_is_no_gap(comm):
    U = fc.SpaceTime(dolfinx.mesh.create_unit_square(comm, 8, 8))
    assert resolution_warning(U, 1.0 * ~U.boundary_nodes, np.ones_like(U.boundary_nodes)) is None
