"""Loading DOLFINx, which pip does not install unless asked to."""

import re
import sys
from importlib import import_module

_OLDEST = (0, 11)
_ADVICE = (
    'On Linux x86-64, install fracctl with its extra: pip install ".[binary]" in its source folder. '
    "Elsewhere, take DOLFINx 0.11 from conda (conda install -c conda-forge fenics-dolfinx petsc4py "
    "'petsc=*=real*'), "
    "Spack or the dolfinx/dolfinx image."
)


def require_dolfinx() -> None:
    """Import MPI, PETSc and DOLFINx in the order that they need, or say how to get them."""
    for module in ("mpi4py.MPI", "dolfinx", "petsc4py.PETSc"):
        try:
            import_module(module)
        except (ImportError, RuntimeError) as error:  # mpi4py raises the latter when it finds no MPI library
            raise ImportError(
                f"fracctl needs DOLFINx, and cannot import {module} ({error}). {_ADVICE}"
            ) from error
    if fault := _unsuited():
        raise ImportError(f"fracctl needs {fault}. {_ADVICE}")
    import_module("fracctl.runtime.h5")  # or a later `import h5py` in the user's program would crash


def _unsuited() -> str | None:
    version = sys.modules["dolfinx"].__version__
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < _OLDEST:
        return f"DOLFINx {_OLDEST[0]}.{_OLDEST[1]}, and finds {version}"
    scalar = sys.modules["petsc4py.PETSc"].ScalarType.__name__
    if scalar != "float64":
        switch = " (in the dolfinx/dolfinx image: source dolfinx-real-mode)" * scalar.startswith("complex")
        return f"a DOLFINx whose PETSc has real numbers in double precision, and finds {scalar}{switch}"
    return None
