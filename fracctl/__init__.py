"""Spatially sparse optimal control with FEniCSx: where to put actuators, and how to drive them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fracctl.runtime.errors import ConvergenceError, FracctlError, InputError

if TYPE_CHECKING:
    from fracctl.case.running import read_case
    from fracctl.design.driver import design_zones
    from fracctl.design.result import Design
    from fracctl.fractional.algebra.preconditioner import fractional_preconditioner
    from fracctl.fractional.laplacian import fractional_laplacian
    from fracctl.mesh.reading import read_mesh
    from fracctl.objectives.heat import Heat
    from fracctl.objectives.pde import PDE
    from fracctl.objectives.protocol import Objective
    from fracctl.objectives.taylor import taylor_test
    from fracctl.objectives.tracking import Tracking
    from fracctl.problem.problem import Problem
    from fracctl.results.checkpoint import Checkpoint
    from fracctl.results.save import save
    from fracctl.results.saved import SavedResult, load
    from fracctl.solvers.driver import solve
    from fracctl.solvers.progress import Progress
    from fracctl.solvers.result import Result
    from fracctl.spaces.spacetime import SpaceTime

__version__ = "0.1.0"

__all__ = [
    "PDE",
    "Checkpoint",
    "ConvergenceError",
    "Design",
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
    "design_zones",
    "fractional_laplacian",
    "fractional_preconditioner",
    "load",
    "read_case",
    "read_mesh",
    "save",
    "solve",
    "taylor_test",
]

# Loaded on first use: importing DOLFINx takes a second and starts MPI.
_MODULE_OF = {
    "PDE": "objectives.pde",
    "Checkpoint": "results.checkpoint",
    "Design": "design.result",
    "design_zones": "design.driver",
    "SavedResult": "results.saved",
    "load": "results.saved",
    "save": "results.save",
    "Heat": "objectives.heat",
    "read_case": "case.running",
    "read_mesh": "mesh.reading",
    "Objective": "objectives.protocol",
    "taylor_test": "objectives.taylor",
    "Tracking": "objectives.tracking",
    "Problem": "problem.problem",
    "Progress": "solvers.progress",
    "Result": "solvers.result",
    "solve": "solvers.driver",
    "SpaceTime": "spaces.spacetime",
    "fractional_laplacian": "fractional.laplacian",
    "fractional_preconditioner": "fractional.algebra.preconditioner",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'fracctl' has no attribute {name!r}")
    if _MODULE_OF[name] != "results.saved":  # results can be read without DOLFINx
        import_module("fracctl.runtime.fenics").require_dolfinx()
    return getattr(import_module(f"fracctl.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
