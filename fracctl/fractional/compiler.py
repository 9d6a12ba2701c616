"""Compiling the kernels with Numba, and keeping them on disk."""

import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba


def _cache_folder() -> Path:
    # Numba notices a change in a kernel's own file only, not in the files that the kernel calls.
    folder = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))
    # It compiles afresh for each of these too, so a folder that is marked as filled has to depend on them.
    target = (
        folder,
        sys.version,
        numba.__version__,
        llvm.get_host_cpu_name(),
        llvm.get_host_cpu_features().flatten(),
    )
    digest = hashlib.sha256(sources + repr(target).encode()).hexdigest()[:16]
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    return Path(numba.config.CACHE_DIR or user_cache) / "fracctl" / digest


CACHE_FOLDER = _cache_folder()
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(CACHE_FOLDER)
    try:
        return numba.njit(function, cache=True, **_OPTIONS, **options)
    except RuntimeError:  # there is nowhere to write
        return numba.njit(function, **_OPTIONS, **options)
    finally:
        numba.config.CACHE_DIR = previous


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It cannot allocate: counting references would triple its time."""
    return _cached(function, _nrt=False)


def allocating_kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls and that makes arrays."""
    return _cached(function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function that kernels call."""
    return numba.njit(function, forceinline=True, _nrt=False, no_cpython_wrapper=True, **_OPTIONS)
