"""Launchers, signals and other builds of DOLFINx, as they show themselves to a process."""

import signal
import sys
from contextlib import closing

import dolfinx
import numpy as np
import pytest
from petsc4py import PETSc

import fracctl as fc
from fracctl.cli import main
from fracctl.cli.display import Display
from fracctl.results.signals import StopRequest
from fracctl.runtime.fenics import require_dolfinx
from tests.case.samples import write_case
from tests.solvers.posing import line
from tests.support import ROOT, run_python

SRUN = {"SLURM_NTASKS": "4", "SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}


@pytest.mark.parametrize(
    ("environment", "status", "messages"),
    [
        (SRUN, 2, 1),
        (SRUN | {"SLURM_PROCID": "3"}, 2, 0),
        (SRUN | {"PMIX_RANK": "0"}, 2, 1),
        ({"SLURM_NTASKS": "4", "SLURM_PROCID": "0"}, 0, 0),
        (SRUN | {"SLURM_STEP_NUM_TASKS": "1"}, 0, 0),
        (SRUN | {"SLURM_PTY_PORT": "1"}, 0, 0),
        (SRUN | {"PMI_RANK": "0", "PMI_SIZE": "1"}, 0, 0),
    ],
    ids=[
        "srun",
        "its last task",
        "another MPI's PMIx",
        "a batch script",
        "one task",
        "a shell",
        "mpirun within",
    ],
)
def test_lone_ranks_of_srun_are_refused(environment, status, messages, tmp_path, monkeypatch, capsys):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    assert main(["init", str(tmp_path / "case.toml")]) == status
    assert capsys.readouterr().err.count("srun started 4 processes that cannot see each other") == messages
    assert (tmp_path / "case.toml").exists() == (status == 0)


def test_the_terminal_that_open_mpi_makes_gets_plain_lines(monkeypatch, capsys):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("OMPI_COMM_WORLD_RANK", "0")
    with Display(quiet=False, speaks=True) as display:
        display.stage("assembling")
    assert capsys.readouterr().out == "assembling\n"


def test_sigusr1_asks_to_stop_unless_the_program_uses_it():
    with closing(StopRequest()) as stop:
        assert not stop.poll()
        signal.raise_signal(signal.SIGUSR1)
        assert stop.poll()
    heard = []
    assert signal.signal(signal.SIGUSR1, lambda *_: heard.append(1)) == signal.SIG_DFL
    with closing(StopRequest()) as stop:
        stop.poll()
        signal.raise_signal(signal.SIGUSR1)
        stopped = stop.poll()
    signal.signal(signal.SIGUSR1, signal.SIG_DFL)
    assert (heard, stopped) == ([1], False)


@pytest.mark.parametrize(
    ("module", "name", "value", "reason"),
    [
        (dolfinx, "__version__", "0.9.0", "needs DOLFINx 0.11, and finds 0.9.0"),
        (PETSc, "ScalarType", np.complex128, "real numbers.*finds complex128.*dolfinx-real-mode"),
        (PETSc, "ScalarType", np.float32, "double precision, and finds float32"),
    ],
)
def test_an_unsuited_dolfinx_says_what_is_needed(monkeypatch, module, name, value, reason):
    monkeypatch.setattr(module, name, value)
    with pytest.raises(ImportError, match=reason):
        require_dolfinx()


def test_the_version_is_checked_before_anything_of_dolfinx_is_used(tmp_path):
    (tmp_path / "dolfinx.py").write_text('__version__ = "0.5.2"')
    (tmp_path / "petsc4py").mkdir()
    (tmp_path / "petsc4py" / "PETSc.py").write_text("")
    run = run_python(
        "-m", "fracctl", "solve", write_case(tmp_path), cwd=tmp_path, env={"PYTHONPATH": str(ROOT)}
    )
    assert run.returncode == 1
    assert run.stderr.startswith("error: fracctl needs DOLFINx 0.11, and finds 0.5.2")


@pytest.mark.collective
@pytest.mark.parametrize("method", ["accelerated", "mm"])
def test_a_misspelt_petsc_option_is_reported(comm, method):
    f = fc.Tracking(line(comm=comm), target=lambda t, x: 9 * x[0])
    problem = fc.Problem(f, alpha=1, beta=0.1, gamma=1, p=1, s=0.5, kind="spectral")
    result = fc.solve(problem, method=method, petsc_options={"ksp_tpye": "cg", "-ksp_max_it": 500})
    (warning,) = [warning for warning in result.warnings if "petsc_options" in warning]
    assert "ksp_tpye had no effect (did you mean 'ksp_type'?)" in warning
