import dataclasses
import math
import time

from mpi4py import MPI

import meshio
import numpy as np
import pytest

import fracctl as fc
from tests.results.examples import bumps, read_summary, result_with, rod, space, tracking
from tests.support import run_python


@pytest.mark.collective
def test_what_is_loaded_is_what_was_solved(comm, common_path):
    problem = rod(comm, allowed=lambda x: x[0] < 0.9)
    result = fc.solve(problem, method="mm", max_iterations=5)
    summary = fc.save(result, common_path / "new" / "folder", report=False)
    saved = fc.load(str(common_path / "new" / "folder"))

    mine = np.searchsorted(saved.points[:, 0], problem.U.points[:, 0])
    assert np.array_equal(saved.points[mine], problem.U.points)
    assert np.array_equal(saved.w[mine], result.w.x.array[: len(mine)])
    assert np.array_equal(saved.u[:, mine], result.u)
    assert np.array_equal(saved.state[:, mine], result.state)
    assert np.array_equal(saved.target[:, mine], problem.f.target)
    for name, values in vars(result.multipliers).items():
        assert np.array_equal(saved.fields[name][..., mine], values)
    assert np.array_equal(saved.fields["allowed"], saved.points[:, 0] < 0.9)
    assert np.array_equal(saved.times, problem.U.times)
    assert saved.summary == summary


@pytest.mark.collective
def test_summary_has_the_promised_keys(comm, common_path):
    result = fc.solve(rod(comm, beta=1e-3), method="mm", max_iterations=3)
    fc.save(result, common_path, case={"cost": {"p": 0.7}}, started=time.perf_counter() - 100, report=False)
    summary = read_summary(common_path)
    assert (summary["format"], summary["converged"], summary["iterations"]) == (1, False, 3)
    assert list(summary["terms"]) == ["f", "control", "regularity", "sparsity"]
    assert summary["objective"] == result.objective == pytest.approx(sum(summary["terms"].values()))
    for key in [
        "zero_control_objective",
        "zero_fraction",
        "gamma",
        "stationarity",
        "evaluations",
        "warnings",
        "resumed_at",
    ]:
        assert summary[key] == getattr(result, key)
    assert [set(record) for record in summary["history"]] == 3 * [
        {"objective", "smoothed", "epsilon", "L", "newton"}
    ]
    assert summary["mesh"] == {"dimension": 1, "cells": 12, "nodes": 13, "measure": pytest.approx(1)}
    assert summary["seconds"]["total"] > 100 > summary["seconds"]["assembly"] + summary["seconds"]["solve"]
    assert summary["case"] == {"cost": {"p": 0.7}}
    assert summary["versions"]["fracctl"] == fc.__version__
    assert summary["operator_format"] == "dense"


@pytest.mark.collective
def test_numbers_that_are_not_finite_become_null(comm, common_path):
    result = result_with(space(comm, [4]), bumps)
    history = [{"objective": np.float64(1), "smoothed": math.nan, "epsilon": 0, "L": math.inf, "newton": 1}]
    odd = dataclasses.replace(result, zero_control_objective=math.inf, stationarity=math.inf, history=history)
    fc.save(odd, common_path, report=comm.size == 1)
    summary = read_summary(common_path)
    assert summary["zero_control_objective"] is summary["history"][0]["smoothed"] is None
    assert summary["warnings"] == result.warnings


@pytest.mark.collective
@pytest.mark.parametrize("cells", [[1], [7, 3], [4, 2, 2]])
def test_folder_does_not_depend_on_the_ranks(cells, comm, common_path, tmp_path):
    fc.save(result_with(space(comm, cells), bumps), common_path / "all", report=False)
    fc.save(result_with(space(MPI.COMM_SELF, cells), bumps), tmp_path / "one", report=False)
    together, alone = fc.load(common_path / "all"), fc.load(tmp_path / "one")
    for name in ("points", "cells", "w", "u", "target"):
        assert np.array_equal(getattr(together, name), getattr(alone, name))
    assert np.allclose(together.powers, alone.powers, rtol=1e-12)
    assert (common_path / "all/solution.xdmf").read_text() == (tmp_path / "one/solution.xdmf").read_text()


@pytest.mark.collective
@pytest.mark.parametrize(("cells", "cell_type"), [([5], "line"), ([3, 2], "triangle"), ([2, 2, 1], "tetra")])
def test_another_program_reads_the_xdmf(cells, cell_type, comm, common_path):
    fc.save(result_with(space(comm, cells), bumps), common_path, report=False)
    with meshio.xdmf.TimeSeriesReader(common_path / "solution.xdmf") as reader:
        points, (block,) = reader.read_points_cells()
        assert (block.type, len(block)) == (cell_type, math.prod(cells) * math.factorial(len(cells)))
        assert reader.num_steps == 5
        for step in range(5):
            t, fields, _ = reader.read_data(step)
            assert t == step / 4
            assert np.allclose(fields["u"], bumps(t, points.T), rtol=1e-14)
            assert (np.abs(fields["u"]) <= fields["w"]).all()


@pytest.mark.collective
def test_a_users_objective_may_mean_something_else_by_target(comm, common_path):
    U = space(comm, [6])

    class Linear:
        target, observed = "the first node", None

        def __init__(self):
            self.U = U

        def value(self, u):
            return U.inner(u, self.gradient(u))

        def gradient(self, u):
            return -np.ones(U.shape)

    fc.save(fc.solve(tracking(U).replace(f=Linear()), method="mm"), common_path, report=False)
    saved = fc.load(common_path)
    assert saved.state is saved.target is None
    assert np.allclose(saved.u, (1 - 0.2) / 0.1)


@pytest.mark.collective
def test_wrong_arguments_are_named(comm, common_path):
    with pytest.raises(fc.InputError, match="result must be"):
        fc.save(common_path, common_path)
    with pytest.raises(fc.InputError, match="folder must be a path"):
        fc.save(result_with(space(comm, [2]), bumps), None)


def test_h5py_works_when_petsc_was_loaded_first():
    run = run_python("-c", "from mpi4py import MPI; import dolfinx.fem.petsc, fracctl; fracctl.save")
    assert (run.returncode, run.stderr) == (0, "")
