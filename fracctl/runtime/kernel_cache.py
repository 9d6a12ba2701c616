"""Keeping compiled kernels on disk, each under a hash of all that it is made from.

Numba's own key is the path and the date of a kernel's file. That misses a change in a function that the
kernel calls, and throws the kernel away whenever the package is copied or installed again.
"""

import fcntl
import hashlib
import inspect
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import caching
from numba.core.extending import _Intrinsic

from fracctl.runtime.activity import logger

_USER_CACHE = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
CACHE_FOLDER = Path(numba.config.CACHE_DIR or _USER_CACHE) / "fracctl"
_COMPILER = sys.version, numba.__version__, llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(c) for c in code.co_consts if isinstance(c, CodeType)))


@cache
def _source(module: str) -> str:
    return inspect.getsource(sys.modules[module])


def remember_sources(function: Callable[..., Any]) -> Callable[..., Any]:
    """Read them on import. By the first call, an update may have replaced the files."""
    _source(function.__module__)
    for value in function.__globals__.values():
        if isinstance(value, _Intrinsic):
            _source(value.__module__)
    return function


@cache
def digest(dispatcher: Any) -> str:
    """A hash of a compiled function's source and options, its constants, and the functions that it calls."""
    function = dispatcher.py_func
    names = sorted(_names(function.__code__))
    used = [function.__globals__.get(name) for name in names]
    modules = [value for value in used if isinstance(value, ModuleType) and "fracctl" in value.__name__]
    used += [vars(module).get(name) for module in modules for name in names]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    lines = _source(function.__module__).splitlines(keepends=True)[function.__code__.co_firstlineno - 1 :]
    parts = [_COMPILER, "".join(inspect.getblock(lines)), dispatcher.targetoptions]
    parts += [digest(value) for value in used if hasattr(value, "py_func") and value is not dispatcher]
    parts += [value for value in used if isinstance(value, int | float | tuple)]
    # An intrinsic stands for its whole module, which also defines the operators of its types.
    parts += [_source(value.__module__) for value in used if isinstance(value, _Intrinsic)]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@cache
def _announce() -> None:
    logger.info(
        "compiling kernels, which is done once on each machine and may take half a minute",
        extra={"lasting": True},
    )


def _numba_cache(function: Callable[..., Any], folder: Path) -> caching.FunctionCache:
    class Locator(caching.UserWideCacheLocator):
        def get_cache_path(self) -> str:
            return str(folder)

        def get_source_stamp(self) -> str:
            return folder.name

        def get_disambiguator(self) -> str:
            return ""

    class Files(caching.CompileResultCacheImpl):
        _locator_classes = (Locator,)

    class Cache(caching.FunctionCache):
        _impl_class = Files

        def load_overload(self, signature: Any, context: Any) -> Any:
            with suppress(ImportError):  # another version kept the same kernel in another package
                if loaded := super().load_overload(signature, context):
                    return loaded
            _announce()
            return None

    return Cache(function)


@contextmanager
def _turn(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, where the file system has locks."""
    with ExitStack() as stack:
        with suppress(OSError):
            fcntl.flock(stack.enter_context((folder / "lock").open("w")), fcntl.LOCK_EX)
        yield


def keep_on_disk(dispatcher: Any) -> Any:
    """Make a kernel use the cache. Of processes that need it at once, one compiles it for all."""
    compile_or_load = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        # Not before the first call, when the functions further down in the kernel's file exist.
        folder = CACHE_FOLDER / f"{dispatcher.__name__.strip('_')}-{digest(dispatcher)}"
        with suppress(RuntimeError):  # there is nowhere to write
            dispatcher._cache = _numba_cache(dispatcher.py_func, folder)
        if not any(folder.glob("*.nbc")):  # another rank may compile it while this one waits
            _announce()
        with _turn(folder):
            return compile_or_load(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher
