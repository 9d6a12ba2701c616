import os
import signal
import subprocess
import time
from functools import cache

from mpi4py import MPI

import numpy as np
import pytest

import fracctl as fc
from fracctl.mesh.shapes import built_in
from fracctl.results import checkpoint as checkpoint_module
from fracctl.results import signals, stream
from fracctl.solvers.settings import METHODS
from tests.results.examples import bumps, contents, no_file_larger_than, rod, space, tracking
from tests.support import ROOT, by_position, python_command


@cache
def uninterrupted(method):
    result = fc.solve(rod(MPI.COMM_SELF), method=method)
    assert result.converged
    assert result.iterations > 20
    return result


def stop_after(iterations, problem, folder, method="mm"):
    with fc.Checkpoint(problem, folder) as checkpoint:
        fc.solve(problem, method=method, callback=checkpoint, max_iterations=iterations)


def check_resumes_to_the_same_answer(comm, folder, method, iteration):
    problem, expected = rod(comm), uninterrupted(method)
    result = fc.solve(problem, method=method, start=fc.Checkpoint(problem, folder).read())
    assert (result.converged, result.resumed_at) == (True, iteration)
    assert result.objective == pytest.approx(expected.objective, rel=1e-9)
    u = by_position(comm, problem.U.points, result.u)
    assert np.allclose(u, by_position(MPI.COMM_SELF, expected.problem.U.points, expected.u), atol=1e-4)
    return result


@pytest.mark.collective
@pytest.mark.parametrize("method", METHODS)
def test_resumes_on_another_number_of_ranks(method, comm, common_path):
    late = uninterrupted(method).iterations - 10
    if comm.rank == 0:
        stop_after(late, rod(MPI.COMM_SELF), common_path / "from one", method)
    check_resumes_to_the_same_answer(comm, common_path / "from one", method, late)
    stop_after(5, rod(comm), common_path / "from all", method)
    if comm.rank == 0:
        check_resumes_to_the_same_answer(MPI.COMM_SELF, common_path / "from all", method, 5)


@pytest.mark.parametrize("method", METHODS)
def test_resuming_repeats_the_run_step_for_step(method, tmp_path):
    expected = uninterrupted(method)
    for iteration in (expected.iterations // 2, expected.iterations):
        stop_after(iteration, rod(MPI.COMM_SELF), tmp_path, method)
        result = check_resumes_to_the_same_answer(MPI.COMM_SELF, tmp_path, method, iteration)
        assert [record["objective"] for record in result.history] == pytest.approx(
            [record["objective"] for record in expected.history], rel=1e-9
        )


@pytest.mark.parametrize(
    ("number", "ranks", "method"),
    [
        *((signal.SIGKILL, 2, method) for method in METHODS),
        (signal.SIGTERM, 2, METHODS[0]),
        (signal.SIGINT, 1, METHODS[-1]),
    ],
)
def test_a_signal_loses_nothing(number, ranks, method, tmp_path):
    """Only one rank gets the signal."""
    command = python_command("-m", "tests.results.run_with_checkpoint", tmp_path, method, ranks=ranks)
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=ROOT, **options) as run:
        try:
            while len(marks := list(tmp_path.glob("pid-*"))) < ranks:
                assert run.poll() is None, run.stdout.read()
                time.sleep(0.02)
            os.kill(max(int(mark.name.removeprefix("pid-")) for mark in marks), number)
            time.sleep(0.05)
            (tmp_path / "go").touch()
            output = run.communicate(timeout=60)[0]
        finally:
            run.terminate()
    if number == signal.SIGKILL:
        with pytest.raises(fc.InputError, match="unfinished"):
            fc.load(tmp_path)
    else:
        assert run.returncode == 3, output
        assert fc.load(tmp_path).summary["iterations"] == 3
    check_resumes_to_the_same_answer(MPI.COMM_SELF, tmp_path, method, 1 if number == signal.SIGKILL else 3)


def test_an_echo_of_a_signal_is_ignored_but_insisting_works(monkeypatch):
    request = signals.StopRequest()
    assert not request.poll()
    signal.raise_signal(signal.SIGINT)
    signal.raise_signal(signal.SIGINT)
    assert request.poll()
    monkeypatch.setattr(signals, "monotonic", lambda: time.monotonic() + 5)
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.parametrize(("cost", "expected"), [(0.1, [1, 5, 9, 13, 17]), (1, [1, 8, 15])])
def test_pace(cost, expected, tmp_path, monkeypatch):
    """Iterations of 3 s, and writes that cost so many seconds."""
    clock, written, write = [0.0], [], stream.write
    problem = rod(MPI.COMM_SELF)
    monkeypatch.setattr(checkpoint_module, "monotonic", lambda: clock[0])
    checkpoint = fc.Checkpoint(problem, tmp_path)

    def slow_write(*arguments):
        write(*arguments)
        clock[0] += cost

    def iteration(progress):
        clock[0] += 3
        checkpoint(progress)
        written.append(checkpoint.read().iteration)

    monkeypatch.setattr(stream, "write", slow_write)
    fc.solve(problem, method="mm", callback=iteration, max_iterations=18)
    assert sorted(set(written)) == expected


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"gamma": 0.04}, "cost.gamma was 0.03, and is now 0.04"),
        ({"steps": 5}, "time.steps"),
        ({"boundary": "free"}, "space.boundary"),
        ({"sign": "positive"}, "actuators.sign"),
        ({"cells": 13}, "the mesh"),
        ({"allowed": lambda x: x[0] < 0.9}, "where actuators may go"),
        ({"conductivity": 0.1001}, "the objective"),
    ],
)
def test_another_problem_is_refused(change, words, comm, common_path):
    stop_after(2, rod(comm), common_path)
    with pytest.raises(fc.InputError, match=f"checkpoint.h5 is the checkpoint of another problem: {words}"):
        fc.Checkpoint(rod(comm, **change), common_path).read()


@pytest.mark.collective
def test_subtle_differences_are_refused(comm, common_path):
    U = space(comm, [8])
    problem = tracking(U)

    class Stiffer(fc.Tracking):
        """The same value and gradient at zero."""

        def value(self, u):
            return super().value(u) + 0.01 * U.inner(u, u)

        def gradient(self, u):
            return super().gradient(u) + 0.02 * u

    shifted = fc.SpaceTime(built_in([[1, 2]], [8], comm=comm), T=1, steps=4)
    others = [
        problem.replace(f=Stiffer(U, target=bumps)),
        tracking(U, lambda t, x: bumps(t, 1 - x)),
        tracking(shifted, lambda t, x: bumps(t, x - 1)),
    ]
    stop_after(2, problem, common_path)
    for other in others:
        with pytest.raises(fc.InputError, match="another problem"):
            fc.Checkpoint(other, common_path).read()
    with pytest.raises(fc.InputError, match=r"solver\.b was None"):
        fc.Checkpoint(problem, common_path, settings={"solver.b": 3}).read()
    assert fc.Checkpoint(problem.replace(format="dense"), common_path).read().iteration == 2


@pytest.mark.collective
def test_none_before_the_run_and_after_it(comm, common_path):
    problem = tracking(space(comm, [1]))  # some ranks own nothing
    with fc.Checkpoint(problem, common_path) as checkpoint:
        assert checkpoint.read() is None
        fc.solve(problem, callback=checkpoint, max_iterations=2)
        assert checkpoint.read().arrays["u"].shape == problem.U.shape
        checkpoint.remove()
    assert contents(common_path) == {}
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.collective
def test_a_full_disk_keeps_the_earlier_checkpoint_and_the_run(comm, common_path, caplog):
    problem = rod(comm)
    stop_after(3, problem, common_path)
    checkpoint = fc.Checkpoint(problem, common_path)
    with no_file_larger_than(3000):
        result = fc.solve(problem, method="mm", callback=checkpoint, max_iterations=2)
    assert result.iterations == 2
    assert ("cannot write" in caplog.text) == (comm.rank == 0)
    assert checkpoint.read().iteration == 3
    assert [path.name for path in common_path.iterdir()] == ["checkpoint.h5"]


@pytest.mark.collective
def test_a_damaged_checkpoint_is_refused(comm, common_path):
    problem = rod(comm)
    stop_after(1, problem, common_path)
    checkpoint = fc.Checkpoint(problem, common_path)
    if comm.rank == 0:
        os.truncate(checkpoint.path, checkpoint.path.stat().st_size // 2)
    with pytest.raises(fc.InputError, match=r"checkpoint\.h5: it is damaged"):
        checkpoint.read()
