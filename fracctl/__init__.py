"""Spatially sparse optimal control with FEniCSx: where to put actuators, and how to drive them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fracctl.errors import ConvergenceError, FracctlError, InputError

if TYPE_CHECKING:
    from fracctl.domain.reading import read_mesh
    from fracctl.domain.spacetime import SpaceTime
    from fracctl.fractional.laplacian import fractional_laplacian
    from fracctl.objectives.heat import Heat
    from fracctl.objectives.pde import PDE
    from fracctl.objectives.protocol import Objective
    from fracctl.objectives.taylor import taylor_test
    from fracctl.objectives.tracking import Tracking
    from fracctl.optimize.problem import Problem
    from fracctl.optimize.progress import Progress
    from fracctl.optimize.result import Result
    from fracctl.optimize.solve import solve
    from fracctl.results.checkpoint import Checkpoint
    from fracctl.results.save import save
    from fracctl.results.saved import SavedResult, load

__version__ = "0.1.0"

__all__ = [
    "PDE",
    "Checkpoint",
    "ConvergenceError",
    "FracctlError",
    "Heat",
    "InputError",
    "Objective",
    "Problem",
    "Progress",
    "Result",
    "SavedResult",
    "SpaceTime",
    "Tracking",
    "fractional_laplacian",
    "load",
    "read_mesh",
    "save",
    "solve",
    "taylor_test",
]

# Loaded on first use: importing DOLFINx takes a second and starts MPI.
_MODULE_OF = {
    "PDE": "objectives.pde",
    "Checkpoint": "results.checkpoint",
    "SavedResult": "results.saved",
    "load": "results.saved",
    "save": "results.save",
    "Heat": "objectives.heat",
    "read_mesh": "domain.reading",
    "Objective": "objectives.protocol",
    "taylor_test": "objectives.taylor",
    "Tracking": "objectives.tracking",
    "Problem": "optimize.problem",
    "Progress": "optimize.progress",
    "Result": "optimize.result",
    "solve": "optimize.solve",
    "SpaceTime": "domain.spacetime",
    "fractional_laplacian": "fractional.laplacian",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'fracctl' has no attribute {name!r}")
    if _MODULE_OF[name] != "results.saved":  # results can be read without DOLFINx
        import_module("fracctl.fenics").require_dolfinx()
    return getattr(import_module(f"fracctl.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
