"""What only a process of its own can show: imports, and the ends of ranks."""

import json
import signal

import pytest

from tests.case.samples import HEAT, write_case
from tests.support import ROOT, run_python

PROGRAM = "import sys; from fracctl.cli import main; {}; sys.exit(main())"


def fracctl(*words, before="pass", folder, ranks=1, env=None):
    env = {"PYTHONPATH": str(ROOT), **(env or {})}
    return run_python("-c", PROGRAM.format(before), *words, ranks=ranks, cwd=folder, env=env, timeout=120)


def forbid(*modules):
    return f"sys.modules.update(dict.fromkeys({modules}))"


def test_the_module_is_the_program():
    run = run_python("-m", "fracctl", "--help")
    assert run.returncode == 0
    assert all(command in run.stdout for command in ("solve", "init", "sweep", "report"))


def test_help_and_mistakes_need_nothing_heavy(tmp_path):
    heavy = ("dolfinx", "petsc4py", "numba", "matplotlib", "scipy", "meshio", "gmsh")
    assert (
        fracctl(
            "solve", "--help", before=forbid(*heavy, "numpy", "mpi4py", "pydantic"), folder=tmp_path
        ).returncode
        == 0
    )
    write_case(tmp_path)
    run = fracctl("solve", "case.toml", "--set", "cost.p=2", before=forbid(*heavy), folder=tmp_path)
    assert (run.returncode, run.stderr.count("cost.p")) == (2, 1)


def test_without_dolfinx_it_says_how_to_get_it(tmp_path):
    write_case(tmp_path)
    run = fracctl("solve", "case.toml", before=forbid("dolfinx", "mpi4py"), folder=tmp_path)
    assert run.returncode == 1 and "[binary]" in run.stderr and "Traceback" not in run.stderr


def test_a_mistake_on_two_ranks(tmp_path):
    run = fracctl("solve", "absent.toml", folder=tmp_path, ranks=2)
    assert (run.returncode, run.stdout, len(run.stderr.splitlines())) == (2, "", 1)


def test_a_rank_that_fails_alone_takes_the_others_down(tmp_path):
    write_case(tmp_path)
    fault = (
        "from fracctl.cli import ranks; from fracctl.case import running; ranks._PATIENCE = 0; "
        "running.build_domain = lambda case, comm: 1 / 0 if comm.rank else comm.Barrier()"
    )
    run = fracctl("solve", "case.toml", before=fault, folder=tmp_path, ranks=2)
    assert run.returncode == 1
    assert run.stderr.startswith("error: on rank 1: unexpected ZeroDivisionError")
    assert len(run.stderr.splitlines()) == 2


def test_the_mpirun_of_another_mpi_is_noticed(tmp_path):
    run = fracctl("init", folder=tmp_path, env={"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "4"})
    assert run.returncode == 2 and "another MPI" in run.stderr


def test_a_closed_pipe_does_not_end_the_run(tmp_path):
    write_case(tmp_path)
    close = "import os; reader, writer = os.pipe(); os.close(reader); os.dup2(writer, 1)"
    run = fracctl("solve", "case.toml", before=close, folder=tmp_path)
    assert (run.returncode, "PETSC" in run.stderr) == (0, False)
    assert (tmp_path / "out/case/report.html").exists()


def test_a_killed_run_goes_on_with_other_ranks_to_the_same_answer(tmp_path):
    write_case(tmp_path, HEAT)
    words = ("solve", "case.toml", "--set", "mesh.cells=128", "time.steps=64", "objective.theta=0.5")
    kill = (
        "import os; from fracctl.cli.display import Display; "
        "Display.iteration = lambda self, p: p.iteration == 3 and os.kill(os.getpid(), 9)"
    )
    assert fracctl(*words, before=kill, folder=tmp_path).returncode == -signal.SIGKILL
    assert fracctl(*words, "--resume", folder=tmp_path, ranks=2).returncode == 0
    summary = json.loads((tmp_path / "out/case/summary.json").read_text())
    assert summary["resumed_at"] >= 1
    assert summary["objective"] == pytest.approx(0.00537957177, rel=1e-6)
