"""The commands, in this process."""

import json
import logging
import os
import re
import signal
import sys
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info

import fracctl as fc
from fracctl.case.reading import read_case
from fracctl.cli import main
from fracctl.cli.display import Display
from fracctl.cli.threads import shared_cores
from tests.case.samples import HEAT, TRACKING, write_case
from tests.mesh.mesh_files import write_bar, written
from tests.mesh.test_gmsh_files import PUBLIC


@pytest.fixture
def run(comm, common_path, capsys, monkeypatch):
    """Run the program in an empty folder; give the status, and what all ranks wrote to each stream."""
    monkeypatch.chdir(common_path)

    def run(*words):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return status, "".join(comm.allgather(out)), "".join(comm.allgather(err))

    return run


@pytest.fixture
def without_pictures(monkeypatch):
    from fracctl.case import running

    save = running.save
    monkeypatch.setattr(running, "save", lambda *args, **options: save(*args, **options, report=False))


def summary(folder="out/case"):
    return json.loads(Path(folder, "summary.json").read_text())


@pytest.mark.collective
def test_solve_reaches_the_convex_optimum_and_says_so_once(run, comm, common_path):
    written(comm, write_case, common_path)
    status, out, _ = run("solve", "--set", "mesh.cells=[33, 33]", "time.steps=24", "case.toml")
    found = summary()
    assert (status, found["converged"], found["case"]["time"]["steps"]) == (0, True, 24)
    assert found["objective"] == pytest.approx(2.5185891, rel=1e-6)
    assert re.search(r"iteration +1 ", out)
    for line in (
        r"objective +2\.518589",
        r"zero control +3\.7773",
        r"coverage +84\.4%",
        r"results +out/case",
    ):
        assert len(re.findall(f"^{line}", out, re.MULTILINE)) == 1
    assert Path("out/case/layout.png").exists()
    assert not Path("out/case/checkpoint.h5").exists()


@pytest.mark.collective
@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["solve", "absent.toml"], "absent.toml"),
        (["solve", "case.toml", "--set", "cost.gama=1"], "cost.gama"),
        (["solve", "case.toml", "--set", "mesh={file='case.toml'}"], "cannot use the mesh case.toml"),
        (["solve", "case.toml", "--set", "objective.target=log(x)"], "objective.target is not finite"),
        (["solve", "case.toml", "--set", "solver.start_u=log(x)"], "solver.start_u is not finite"),
        (["solve", "case.toml", "--out", "case.toml/result"], "case.toml/result"),
        (["solve", "case.toml", "--ot", "x"], "--out"),
        (["solve"], "CASE"),
        (["report", "absent"], "absent"),
        (["init"], "case.toml exists already"),
        (["init", "new.toml", "--mesh", "absent.msh"], "absent.msh"),
    ],
)
def test_bad_input_gets_status_2_and_one_message(run, comm, common_path, words, expected):
    written(comm, write_case, common_path)
    status, out, err = run(*words)
    assert (status, err.count("error:"), len(err.splitlines())) == (2, 1, 1)
    assert expected in err
    assert "iteration" not in out
    assert Path("case.toml").read_text() == TRACKING


@pytest.mark.collective
def test_an_unfinished_run_is_saved_and_resumed(run, comm, common_path, without_pictures):
    written(comm, write_case, common_path, HEAT)
    status, out, err = run("solve", "case.toml", "--out", "whole", "--resume", "--quiet")
    assert (status, out, err.count("starts afresh")) == (0, "", 1)

    status, out, err = run("solve", "case.toml", "--set", "solver.max_iterations=2")
    assert (status, summary()["converged"], summary()["iterations"]) == (3, False, 2)
    assert "NOT converged" in out and "--resume" in out and "max_iterations" in err

    assert "replaces the unfinished" in run("solve", "case.toml", "--set", "solver.max_iterations=2")[2]
    status, _, err = run("solve", "case.toml", "--resume", "--set", "cost.gamma=1e-3")
    assert status == 2 and "another problem" in err
    assert run("solve", "case.toml", "--resume")[0] == 0
    assert summary()["resumed_at"] == 2
    assert summary()["objective"] == pytest.approx(summary("whole")["objective"], rel=1e-8)


@pytest.mark.collective
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_on_one_rank_stops_all_and_loses_nothing(
    run, comm, common_path, monkeypatch, without_pictures, number
):
    def send(self, progress):
        if progress.iteration == 2 and comm.rank == comm.size - 1:
            signal.raise_signal(number)

    monkeypatch.setattr(Display, "iteration", send)
    written(comm, write_case, common_path, HEAT)
    assert run("solve", "case.toml")[0] == 3
    assert summary()["iterations"] == 2
    assert Path("out/case/checkpoint.h5").exists()


@pytest.mark.collective
def test_an_error_in_one_ranks_callback_ends_all(run, comm, common_path, monkeypatch):
    monkeypatch.setattr(Display, "iteration", lambda self, progress: 1 / (comm.size - 1 - comm.rank))
    written(comm, write_case, common_path)
    status, _, err = run("solve", "case.toml")
    assert (status, err.count("ZeroDivisionError"), err.count("Traceback")) == (1, 1, 0)


def test_a_failing_linear_solver_is_no_success(run, common_path, without_pictures):
    write_case(common_path)
    options = "solver.petsc_options={snes_max_it=0, ksp_max_it=0}"
    status, _, err = run("solve", "case.toml", "--set", options, "solver.method=mm")
    assert status == 3 and "SNES" in err


def test_init_writes_a_case_that_runs_and_report_draws_it_again(run):
    assert run("init")[0] == 0
    status, _, err = run("solve", "case.toml")
    assert (status, err) == (0, "")
    assert summary()["objective"] < 0.7 * summary()["zero_control_objective"]
    assert 0.3 < summary()["zero_fraction"] < 0.95
    Path("out/case/report.html").unlink()
    assert run("report", "out/case")[:2] == (0, "wrote out/case/report.html\n")


def test_init_lists_the_groups_and_every_commented_key_is_valid(run, common_path):
    path = write_bar(common_path / "bar.msh")
    path.write_text(path.read_text().replace('"hot"', '"hot "end" \\ \x1b"'))
    assert run("init", "cases/bar.toml", "bar.msh")[0] == 0
    text = Path("cases/bar.toml").read_text()
    assert 'regions: "copper" (1), "steel" (2)' in text
    uncommented = re.sub(r'(?m)^# (?=("|\w+ = ))', "", re.sub(r"(?m)^conductivity.*", "", text))
    case = read_case(write_case(Path("cases"), uncommented))
    assert case.mesh.file == "../bar.msh"
    assert list(case.objective.boundary) == ['hot "end" \\ \x1b', "cold", "default"]


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_mesh_solves(run, public_meshes, without_pictures, name):
    assert run("init", "--mesh", public_meshes / name)[0] == 0
    assert run("solve", "case.toml", "--set", "cost.p=1", "time.steps=4", "space.rtol=1e-3")[0] == 0
    assert summary()["mesh"]["measure"] == pytest.approx(PUBLIC[name][2])
    assert summary()["objective"] < summary()["zero_control_objective"]


def test_a_terminal_gets_a_live_line(run, common_path, monkeypatch, without_pictures):
    write_case(common_path)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    status, out, _ = run("solve", "case.toml")
    assert status == 0 and "\x1b[" in out and "coverage" in out.rpartition("\x1b[")[2]


def test_names_cannot_steer_the_terminal(run):
    assert "\x1b" not in run("solve", "\x1b[2J.toml")[2]


@pytest.mark.collective
def test_version_is_printed_once(run):
    assert run("--version")[:2] == (0, f"fracctl {fc.__version__}\n")


@pytest.mark.collective
def test_ranks_times_threads_fit_the_cores(comm, monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.setenv(name, "512")
    with shared_cores(comm):
        threads = max(pool["num_threads"] for pool in threadpool_info())
        assert comm.allreduce(threads) <= max(os.cpu_count(), comm.size)
        assert int(os.environ["OMP_NUM_THREADS"]) == threads
    assert os.environ["OMP_NUM_THREADS"] == "512"


def test_the_closing_lines_lead_with_the_error_and_the_power(run, common_path, without_pictures):
    write_case(common_path, HEAT)
    out = run("solve", "case.toml", "--set", "objective.temperature_unit=K", "cost.p=1")[1]
    error, power = out.partition("saving\n")[2].splitlines()[:2]
    assert error.startswith(f"error         {summary()['error']['rms']:.3g} K rms, ")
    assert re.match(rf"power         {summary()['power']['peak']:.3g} W/m²? peak, energy", power)
    assert "saved" not in out


@pytest.mark.parametrize("words", [["solve", "case.toml"], ["sweep", "case.toml", "cost.gamma=1,2"]])
def test_a_warning_that_is_logged_and_in_the_summary_is_printed_once(
    run, common_path, monkeypatch, without_pictures, words
):
    def warnings(self, u):
        logging.getLogger("fracctl.objectives").warning("Mind the gap.")
        return ["Mind the gap."]

    monkeypatch.setattr(fc.Tracking, "warnings", warnings, raising=False)
    write_case(common_path)
    assert run(*words, "--set", "mesh.cells=[3, 3]", "cost.beta=0")[2].count("warning: Mind the gap.") == 1
