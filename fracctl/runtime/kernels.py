"""Compiling the kernels with Numba, each on its first call."""

from collections.abc import Callable
from typing import Any

import numba

from fracctl.runtime.kernel_cache import keep_on_disk, remember_sources

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It cannot allocate: counting references would triple its time."""
    return keep_on_disk(numba.njit(remember_sources(function), _nrt=False, **_OPTIONS))


def allocating_kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls and that makes arrays."""
    return keep_on_disk(numba.njit(remember_sources(function), **_OPTIONS))


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function that kernels call."""
    dispatcher = numba.njit(
        remember_sources(function), forceinline=True, _nrt=False, no_cpython_wrapper=True, **_OPTIONS
    )
    # Numba would compile it anew for each constant that it is called with. Inlining folds those anyway.
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda types, named: resolve(
        tuple(map(numba.types.unliteral, types)), named
    )
    return dispatcher
