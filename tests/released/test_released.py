"""What the first release wrote, and what was written for it, goes on working."""

import json
import runpy
import shutil
import sys
from functools import partial

from mpi4py import MPI

import numpy as np
import pytest

import fracctl as fc
from fracctl.case import running
from fracctl.cli import main
from tests.released.runs import CALLS, COMMANDS, HERE, STOPPED_AFTER, heat, tracking


def numbers(text):
    lines = (line.partition(": ") for line in text.splitlines())
    return {name: [float(word) for word in words.split()] for name, _, words in lines}


def with_checkpoint(name, folder):
    shutil.copy(HERE / "checkpoints" / f"{name}.h5", folder / "checkpoint.h5")
    return folder


def test_a_script_prints_the_same(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["script.py", str(tmp_path)])
    runpy.run_path(str(HERE / "script.py"))
    printed, expected = numbers(capsys.readouterr().out), numbers((HERE / "printed.txt").read_text())
    assert printed.keys() == expected.keys()
    for name, values in expected.items():
        assert printed[name] == pytest.approx(values, rel=2e-6, abs=1e-12), name


def test_a_result_opens_and_its_case_gives_it_again():
    saved = fc.load(HERE / "result")
    case = fc.read_case(HERE / "heat.toml", settings=["objective.theta=0.5"], comm=MPI.COMM_SELF)
    result = case.solve()
    assert result.objective == pytest.approx(saved.summary["objective"], rel=1e-9)
    order = np.argsort(case.problem.U.points[:, 0])
    for name in ("u", "state"):
        assert getattr(result, name)[:, order] == pytest.approx(getattr(saved, name), abs=1e-4)
    assert fc.solve(case.problem, start=saved).iterations < result.iterations


@pytest.mark.parametrize("name", CALLS)
def test_a_checkpoint_from_python_goes_on(name, tmp_path):
    pose, method = CALLS[name]
    problem = pose()
    result = fc.solve(
        problem, method=method, start=fc.Checkpoint(problem, with_checkpoint(name, tmp_path)).read()
    )
    assert (result.converged, result.resumed_at) == (True, STOPPED_AFTER)
    assert result.objective == pytest.approx(fc.solve(problem, method=method).objective, rel=1e-8)
    assert result.objective == pytest.approx(problem.evaluate(result.u, result.w).objective, rel=1e-12)
    told = [
        any(words in warning for warning in result.warnings) for words in ("theta = 0.5", "another version")
    ]
    assert told == [pose is heat, pose is tracking]


def test_with_the_earlier_scheme_the_papers_method_goes_on_step_for_step(tmp_path):
    problem = heat(theta=0.5)
    state = fc.Checkpoint(problem, with_checkpoint("python-heat-mm", tmp_path)).read()
    resumed, whole = (fc.solve(problem, method="mm", start=start) for start in (state, None))
    assert not any("checkpoint" in warning for warning in resumed.warnings)
    assert [step["objective"] for step in resumed.history] == pytest.approx(
        [step["objective"] for step in whole.history], rel=1e-8
    )


@pytest.mark.parametrize("name", COMMANDS)
def test_a_checkpoint_from_the_command_goes_on(name, tmp_path, monkeypatch):
    path, *flags = COMMANDS[name]
    case = fc.read_case(HERE / path, settings=flags[1::2], comm=MPI.COMM_SELF)
    monkeypatch.setattr(running, "save", partial(fc.save, report=False))
    assert (
        main(["solve", str(HERE / path), *flags, "--resume", "--out", str(with_checkpoint(name, tmp_path))])
        == 0
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["converged"], summary["resumed_at"]) == (True, STOPPED_AFTER)
    assert summary["objective"] == pytest.approx(case.solve().objective, rel=1e-6)
    assert any("checkpoint" in warning for warning in summary["warnings"]) == (name != "tracking-mm")


@pytest.mark.parametrize("change", [{"conductivity": 0.1001}, {"theta": 0.51}, {"source": 1e-3}])
def test_a_checkpoint_of_another_problem_is_still_refused(change, tmp_path):
    with pytest.raises(fc.InputError, match="another problem: the objective"):
        fc.Checkpoint(heat(**change), with_checkpoint("python-heat", tmp_path)).read()
