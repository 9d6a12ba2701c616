"""h5py, loaded so that it works beside PETSc. Take it from here, and before any library that imports it.

PETSc makes the symbols of its HDF5 library global. h5py's wheel brings another version of that library, and
if loaded later would call a mixture of the two and fail.
"""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy  # noqa: F401  (h5py imports it, and it is to be loaded in the ordinary way)

__all__ = ["h5py"]


@contextmanager
def _own_libraries_first() -> Iterator[None]:
    if not hasattr(os, "RTLD_DEEPBIND") or not hasattr(ctypes.CDLL(None), "H5open"):
        yield
        return
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
    try:
        yield
    finally:
        sys.setdlopenflags(flags)


with _own_libraries_first():
    import h5py
