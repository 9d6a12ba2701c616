"""Steady problems with known answers, and actuators on a face."""

from functools import cache

from mpi4py import MPI

import numpy as np
import pytest

import fracctl as fc
from fracctl.fractional import laplacian
from fracctl.mesh.shapes import built_in
from fracctl.problem.sparsity import Majorant
from fracctl.solvers.subproblem.condensed import CondensedSolver
from fracctl.solvers.subproblem.model import Model
from tests.solvers.programs import cone_optimum


def poisson(cells, target, **costs):
    U = fc.SpaceTime(built_in([[0, 1]] * 2, [cells] * 2, comm=MPI.COMM_SELF))
    return fc.Problem(fc.Heat(U, target=target), beta=0, p=1, **costs)


def test_stadlers_example():
    def target(x):
        return np.exp(2 * x[0]) * np.sin(2 * np.pi * x[0]) * np.sin(2 * np.pi * x[1]) / 6

    coarse, fine = (fc.solve(poisson(n, target, alpha=1e-5, gamma=1e-3, max_amplitude=30)) for n in (32, 64))
    assert (coarse.converged, fine.converged) == (True, True)
    assert (4 * fine.objective - coarse.objective) / 3 == pytest.approx(0.016887, abs=5e-6)
    assert fine.evaluations["gradient"] <= 1.25 * coarse.evaluations["gradient"]


@pytest.mark.parametrize("options", [{}, {"method": "mm", "subproblem": "full"}])
def test_a_smooth_control_converges_at_order_2(options):
    def mode(x):
        return np.sin(np.pi * x[0]) * np.sin(np.pi * x[1])

    alpha, errors, gradients = 1e-3, [], []
    for cells in (8, 16):
        problem = poisson(cells, lambda x: mode(x) / (2 * np.pi**2), alpha=alpha, gamma=0)
        result, U = fc.solve(problem, **options), problem.U
        errors.append(U.norm(result.u - mode(U.points.T) / (1 + 4 * alpha * np.pi**4)))
        gradients.append(result.evaluations["gradient"])
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)
    assert gradients[1] <= gradients[0] + 1


def block(comm, cells=(4, 4, 2), *, height=0.5, on="zmin", time=None, **changes):
    """Heaters below, and the temperature of the top is to follow a slope."""
    U = fc.SpaceTime(built_in([[0, 1], [0, 1], [0, height]], cells, comm=comm), on=on, **(time or {}))
    f = fc.Heat(U, target=lambda x: 2 * x[0] - 0.5, observe="zmax", boundary={"default": {"transfer": 0.5}})
    return fc.Problem(
        f, **{"alpha": 0.01, "beta": 1e-3, "gamma": 0.03, "p": 1, "s": 0.5, "kind": "spectral", **changes}
    )


@pytest.mark.parametrize(
    ("posing", "options"),
    [
        ({"boundary": "free"}, {}),
        ({"boundary": "free", "time": {"T": 1, "steps": 2}}, {"method": "mm"}),
        ({"kind": "regional"}, {"subproblem": "full"}),
        ({"on": ["zmin", "xmax"], "kind": None}, {}),
    ],
)
def test_heaters_on_a_block_agree_with_clarabel(posing, options):
    result = fc.solve(problem := block(MPI.COMM_SELF, **posing), **options)
    assert (result.converged, 0 < result.zero_fraction < 1) == (True, True)
    assert result.objective == pytest.approx(cone_optimum(problem), rel=1e-7)


def test_the_objective_on_a_face_converges():
    coarse, middle, fine = (
        fc.solve(block(MPI.COMM_SELF, (n, n, n // 2), s=1, boundary="free")).objective for n in (4, 8, 16)
    )
    assert abs(fine - middle) < abs(middle - coarse) / 3


def tower(comm):
    """So tall that of three ranks some own none of the face."""
    return block(comm, (3, 3, 12), height=1.5, boundary="free", gamma=0.02, alpha=1e-3, beta=1e-4)


@cache
def tower_on_one_rank():
    return fc.solve(tower(MPI.COMM_SELF))


@pytest.mark.collective
def test_a_face_gives_the_same_on_any_ranks(comm):
    result, expected = fc.solve(problem := tower(comm)), tower_on_one_rank()
    assert comm.size < 3 or 0 in comm.allgather(problem.U.shape[-1])
    assert (result.converged, result.zero_fraction) == (True, pytest.approx(expected.zero_fraction))
    assert result.objective == pytest.approx(expected.objective, rel=1e-8)
    assert result.objective < result.zero_control_objective


def test_a_covered_face_reads_100_percent_and_no_3d_operator_is_assembled(monkeypatch):
    spaces, assemble = [], laplacian.fractional_laplacian
    monkeypatch.setattr(
        laplacian, "fractional_laplacian", lambda V, *a, **k: spaces.append(V) or assemble(V, *a, **k)
    )
    assert fc.solve(block(MPI.COMM_SELF, gamma=0, boundary="free")).zero_fraction == 0
    assert [(V.mesh.topology.dim, V.dofmap.index_map.size_global) for V in spaces] == [(2, 25)]


SIDES = ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"]


@pytest.mark.collective
@pytest.mark.parametrize(("on", "boundary", "area"), [(SIDES[:3], None, 1.5), (SIDES, "zero", 4)])
def test_folded_and_closed_faces_have_the_spectral_norm_with_its_mass(comm, on, boundary, area):
    problem = block(comm, (2, 2, 1), on=on, kind=None, boundary=boundary)
    assert (problem.kind, problem.limits.allowed.all()) == ("spectral", True)
    assert problem.W.squared(np.ones(problem.U.shape[-1])) == pytest.approx(area)
    with pytest.raises(fc.InputError, match="the regional kind needs a flat domain"):
        problem.replace(kind="regional")


def test_the_preconditioner_suits_a_closed_surface():
    U = fc.SpaceTime(built_in([[0, 1]] * 3, [20] * 3, comm=MPI.COMM_SELF), on=SIDES)
    problem = fc.Problem(fc.Tracking(U, target=1.0), alpha=1, beta=1, gamma=0, p=1, s=1)
    x, solver = U.points[:, 0], CondensedSolver(problem, "fracctl_")
    step = solver.solve_lumped(Model(centre=np.exp(x)[None], curvature=0.1, majorant=Majorant()), 0 * x)
    solver.destroy()
    assert step.krylov <= 8 * step.newton
