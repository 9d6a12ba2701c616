"""fracctl as pip installs it, away from the checkout. Its dependencies are this environment's."""

import shutil
import zipfile

import pytest

import fracctl
from tests.results.examples import contents
from tests.support import ROOT, run_python

OFFLINE = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]

# Runs the program with some packages missing, as they are after a plain `pip install`.
WITHOUT_DOLFINX = """
import sys
sys.modules.update(dict.fromkeys(["dolfinx", "mpi4py", "petsc4py", "ufl", "basix"]))
from fracctl.cli import main
sys.exit(main())
"""


def pip(*arguments):
    pytest.importorskip("hatchling")
    run = run_python("-m", "pip", *arguments, *OFFLINE)
    assert run.returncode == 0, run.stderr


def run_installed(site, *arguments, cwd, status=0, ranks=1):
    env = {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}
    run = run_python(*arguments, cwd=cwd, env=env, ranks=ranks)
    assert run.returncode == status, run.stdout + run.stderr
    return run


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    pip("wheel", "--wheel-dir", folder, ROOT)
    return folder / f"fracctl-{fracctl.__version__}-py3-none-any.whl"


@pytest.fixture(scope="module")
def site(wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    pip("install", "--target", folder, wheel)
    return folder


def test_wheel_has_the_whole_package_and_its_licence(wheel):
    archive, info = zipfile.ZipFile(wheel), f"fracctl-{fracctl.__version__}.dist-info"
    sources = {
        path.relative_to(ROOT).as_posix()
        for path in (ROOT / "fracctl").rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert {name for name in archive.namelist() if not name.startswith(info)} == sources
    assert "fracctl/py.typed" in sources
    assert b"MIT License" in archive.read(f"{info}/licenses/LICENSE")
    assert b"License-Expression: MIT" in archive.read(f"{info}/METADATA")


def test_a_first_case_runs_on_two_ranks_and_writes_nothing_to_the_installation(site, tmp_path):
    before, program = contents(site), site / "bin" / "fracctl"
    where = run_installed(site, "-c", "import fracctl; print(fracctl.__file__)", cwd=tmp_path)
    assert where.stdout.startswith(str(site))
    run_installed(site, program, "init", cwd=tmp_path)
    # Numba would compile the operator's kernels anew for this path, which β = 0 spares.
    smaller = ["--set", "mesh.cells=[6,6]", "--set", "cost.beta=0", "--set", "cost.p=1"]
    run_installed(site, program, "solve", "case.toml", *smaller, "--out", "out", cwd=tmp_path, ranks=2)
    assert fracctl.load(tmp_path / "out").w.any()
    assert (tmp_path / "out" / "report.html").exists()
    assert contents(site) == before


def test_without_dolfinx_it_says_how_to_get_it_and_still_reads_results(site, tmp_path):
    run_installed(site, "-c", WITHOUT_DOLFINX, "init", cwd=tmp_path)
    run = run_installed(site, "-c", WITHOUT_DOLFINX, "solve", "case.toml", cwd=tmp_path, status=1)
    assert "[binary]" in run.stderr
    assert "conda" in run.stderr
    assert "Traceback" not in run.stderr
    folder = shutil.copytree(ROOT / "tests" / "results" / "format-1", tmp_path / "old")
    run_installed(site, "-c", WITHOUT_DOLFINX, "report", folder, cwd=tmp_path)
    assert (folder / "report.html").exists()


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_it_installs_from_a_git_url(tmp_path):
    site = tmp_path / "site"
    pip("install", "--target", site, f"git+{ROOT.as_uri()}")
    run_installed(site, site / "bin" / "fracctl", "init", cwd=tmp_path)
    assert "[mesh]" in (tmp_path / "case.toml").read_text(encoding="utf-8")
