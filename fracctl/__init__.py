"""Spatially sparse optimal control with FEniCSx: where to put actuators, and how to drive them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fracctl.errors import ConvergenceError, FracctlError, InputError

if TYPE_CHECKING:
    from fracctl.domain.reading import read_mesh
    from fracctl.domain.spacetime import SpaceTime
    from fracctl.objectives.protocol import Objective
    from fracctl.objectives.taylor import taylor_test
    from fracctl.objectives.tracking import Tracking

__version__ = "0.1.0"

__all__ = [
    "ConvergenceError",
    "FracctlError",
    "InputError",
    "Objective",
    "SpaceTime",
    "Tracking",
    "read_mesh",
    "taylor_test",
]

# Loaded on first use: importing DOLFINx takes a second and starts MPI.
_MODULE_OF = {
    "read_mesh": "domain.reading",
    "Objective": "objectives.protocol",
    "taylor_test": "objectives.taylor",
    "Tracking": "objectives.tracking",
    "SpaceTime": "domain.spacetime",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'fracctl' has no attribute {name!r}")
    import_module("fracctl.fenics").require_dolfinx()
    return getattr(import_module(f"fracctl.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
