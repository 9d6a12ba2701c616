"""Compiling forms and Expressions, with a cache that no run can spoil for the next.

FFCx locks a form by creating its C file, and a process that is killed leaves that lock for good. So here each
form is compiled in a new folder, which is renamed into the cache when it is complete. Nothing is ever locked.
"""

import logging
import shutil
import sys
import sysconfig
import tempfile
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from mpi4py import MPI

import cffi
import dolfinx
import ffcx
import ffcx.analysis
import ffcx.naming
import ufl
from ufl.algorithms.check_arities import ArityMismatch
from ufl.algorithms.comparison_checker import ComplexComparisonError
from ufl.pullback import NonStandardPullbackException

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import FracctlError, InputError
from fracctl.runtime.parallel import failing_together, lasting

# These and ArityMismatch derive from BaseException, so `except Exception` lets them pass.
_UFL_ERRORS = (ComplexComparisonError, NonStandardPullbackException)

_MACHINE_ERRORS = (OSError, ImportError, cffi.VerificationError)
_UNFINISHED = "unfinished-"
_SECONDS_UNTIL_ABANDONED = 24 * 3600
# They let sums be reordered, and unlike -ffast-math they keep NaN and infinity.
_FAST = [
    "-O3",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-fno-signed-zeros",
    "-fassociative-math",
    "-freciprocal-math",
]


class _Source(NamedTuple):
    code: ufl.Form | tuple[ufl.core.expr.Expr, Floats]
    fast: bool = False

    def options(self, folder: Path | None = None) -> dict[str, Any]:
        """DOLFINx's options, with the user's own, for compiling it in `folder`."""
        options = dolfinx.jit.get_options()
        flags = [*options["cffi_extra_compile_args"], *(_FAST if self.fast else [])]
        return options | {"cache_dir": folder, "cffi_extra_compile_args": flags}


def compile_form(
    form: ufl.Form, *, name: str = "a form", entity_maps: Sequence[Any] = (), fast: bool = False
) -> dolfinx.fem.Form:
    """`dolfinx.fem.form`. Collective; a form that cannot be compiled is an InputError about `name`.

    `fast` is for a form that is assembled very often: it takes longer to compile.
    """
    options = _prepared(form.ufl_domains()[0].ufl_cargo().comm, _Source(form, fast), name)
    return dolfinx.fem.form(form, jit_options=options, jit_comm=MPI.COMM_SELF, entity_maps=entity_maps)


def compile_expression(
    expression: ufl.core.expr.Expr, points: Floats, comm: MPI.Intracomm, *, name: str = "an expression"
) -> dolfinx.fem.Expression:
    """`dolfinx.fem.Expression` at reference `points` of shape (n, dimension); otherwise as `compile_form`."""
    options = _prepared(comm, _Source((expression, points)), name)
    return dolfinx.fem.Expression(expression, points, comm=MPI.COMM_SELF, jit_options=options)


def check_form(form: ufl.Form, *, name: str) -> None:
    """Raise the InputError of `compile_form` for what UFL rejects, without compiling."""
    with _explained(name):
        ffcx.analysis.analyze_ufl_objects([form], dolfinx.default_scalar_type)


def _prepared(comm: MPI.Intracomm, source: _Source, name: str) -> dict[str, Any]:
    """The options with which DOLFINx finds `source` compiled."""
    comm = lasting(comm)
    # The other ranks find what the first one has compiled, or compile it too if they do not share its cache.
    for my_turn in (comm.rank == 0, comm.rank > 0):
        with failing_together(comm):
            if my_turn:
                folder = _compiled_folder(source, name)
    return source.options(folder)


def _compiled_folder(source: _Source, name: str) -> Path:
    with _explained(name):
        key = _key(source)
        # The cache may be read-only or full. And Ctrl-C ends the C compiler even while a solve defers it.
        with suppress(*_MACHINE_ERRORS):
            return _cached(source, dolfinx.jit.get_options()["cache_dir"] / "fracctl" / key)
        return _cached(source, Path(_private_cache().name) / key)


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except _MACHINE_ERRORS as error:
        raise FracctlError(
            f"{name} cannot be compiled, which takes a C compiler, Python's headers and a writable folder: "
            f"{error}"
        ) from error
    except ArityMismatch as error:
        raise InputError(
            f"{name} must be linear in the test function, which every term must have once ({error})"
        ) from error
    except MemoryError:
        raise
    except (Exception, *_UFL_ERRORS) as error:
        raise InputError(f"{name} cannot be compiled: {str(error) or type(error).__name__}") from error


@cache
def _private_cache() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="fracctl-forms-", ignore_cleanup_errors=True)


def _key(source: _Source) -> str:
    """It changes whenever FFCx's name for the module does, so FFCx never compiles in a finished folder."""
    jit = source.options()
    settings = [sorted(ffcx.get_options().items()), jit["cffi_extra_compile_args"], jit["cffi_debug"]]
    python = [sys.version, *sysconfig.get_config_vars("CFLAGS", "SOABI")]
    return ffcx.naming.compute_signature([source.code], repr([settings, python]))


def _cached(source: _Source, folder: Path) -> Path:
    if _loads(source, folder):
        return folder
    workshop = folder.with_name(f"{_UNFINISHED}{uuid.uuid4().hex}")
    workshop.mkdir(parents=True)
    _remove_abandoned(folder.parent)
    try:
        _jit(source, workshop)
        if folder.exists() and not _loads(source, folder):
            shutil.rmtree(folder, ignore_errors=True)
        try:
            workshop.rename(folder)
        except OSError:
            if not _loads(source, folder):  # if it does, another job was faster
                raise
    finally:
        shutil.rmtree(workshop, ignore_errors=True)
    return folder


def _loads(source: _Source, folder: Path) -> bool:
    """Whether the folder holds a sound module. A power cut or a cleaner of old files may have damaged it."""
    if not (any(folder.glob("*.c")) and any(folder.glob("*.c.cached"))):
        return False
    try:
        _jit(source, folder)
    except (OSError, ImportError):
        return False
    return True


def _jit(source: _Source, folder: Path) -> None:
    handlers = logging.root.handlers.copy()
    try:
        dolfinx.jit.ffcx_jit(
            MPI.COMM_SELF, source.code, {"scalar_type": dolfinx.default_scalar_type}, source.options(folder)
        )
    finally:
        logging.root.handlers = handlers  # FFCx replaces them, and puts them back only if it succeeds


def _remove_abandoned(cache_folder: Path) -> None:
    for folder in cache_folder.glob(f"{_UNFINISHED}*"):
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _SECONDS_UNTIL_ABANDONED:
                shutil.rmtree(folder)
