"""Loading DOLFINx, which pip does not install unless asked to."""

from importlib import import_module

_ADVICE = (
    'On Linux x86-64, install fracctl with its extra: pip install ".[binary]" in its source folder. '
    "Elsewhere, take DOLFINx 0.11 from conda (conda install -c conda-forge fenics-dolfinx petsc4py), "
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
    import_module("fracctl.runtime.h5")  # or a later `import h5py` in the user's program would crash
