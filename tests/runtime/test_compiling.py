import os
import shutil
import signal
import subprocess
import sys

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl

import fracctl as fc
from fracctl.runtime import compiling
from fracctl.runtime.compiling import compile_expression, compile_form
from tests.support import ROOT


@pytest.fixture
def use_cache(monkeypatch):
    def use(folder):
        monkeypatch.setitem(dolfinx.jit.DOLFINX_DEFAULT_JIT_OPTIONS, "cache_dir", (folder, ""))

    return use


def length():
    mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 2)
    return dolfinx.fem.assemble_scalar(compile_form(1 * ufl.dx(mesh)))


def test_a_kill_or_a_rival_job_during_compilation_does_no_harm(tmp_path, use_cache, monkeypatch):
    killed = f"""
from mpi4py import MPI
import os, signal, cffi, dolfinx, ufl
from fracctl.runtime.compiling import compile_form
dolfinx.jit.DOLFINX_DEFAULT_JIT_OPTIONS["cache_dir"] = ({str(tmp_path)!r}, "")
cffi.FFI.compile = lambda *args, **kwargs: os.kill(os.getpid(), signal.SIGKILL)
compile_form(1 * ufl.dx(dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 2)))
"""
    assert subprocess.run([sys.executable, "-c", killed], cwd=ROOT, timeout=120).returncode == -signal.SIGKILL
    assert len(list(tmp_path.rglob("*.c"))) == 1

    def rival_finishes_first(source, folder):
        monkeypatch.setattr(compiling, "_jit", jit)
        assert length() == pytest.approx(1)
        jit(source, folder)

    use_cache(tmp_path)
    jit = compiling._jit
    monkeypatch.setattr(compiling, "_jit", rival_finishes_first)
    monkeypatch.setattr(compiling, "_private_cache", None)
    os.utime(next(tmp_path.rglob("*.c")).parent, (0, 0))  # long abandoned
    assert length() == pytest.approx(1)
    assert len(list((tmp_path / "fracctl").iterdir())) == 1


def test_a_damaged_cache_is_mended_and_one_that_cannot_be_written_is_done_without(tmp_path, use_cache):
    (tmp_path / "file").touch()
    use_cache(tmp_path / "file" / "cache")
    assert length() == pytest.approx(1)

    shutil.copytree(compiling._private_cache().name, tmp_path / "fracctl")
    for module in tmp_path.rglob("*.so"):
        module.write_bytes(b"")
    use_cache(tmp_path)
    assert length() == pytest.approx(1)
    assert any(module.stat().st_size for module in tmp_path.rglob("*.so"))


@pytest.mark.collective
def test_what_ufl_rejects_is_an_input_error_on_every_rank(comm):
    mesh = dolfinx.mesh.create_unit_interval(comm, 6)
    v = ufl.TestFunction(dolfinx.fem.functionspace(mesh, ("P", 1)))
    for integrand in (v + 1, v * v, ufl.sin(v)):
        with pytest.raises(fc.InputError, match="the load must be linear in the test function"):
            compile_form(integrand * ufl.dx, name="the load")
    with pytest.raises(fc.InputError, match="an expression cannot be compiled"):
        compile_expression(ufl.FacetNormal(mesh)[0], np.array([[0.5]]), comm)
