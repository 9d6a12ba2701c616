"""summary.json."""

import json
import math
import platform
import textwrap
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import dolfinx
import numpy as np
from petsc4py import PETSc

import fracctl
from fracctl.objectives.protocol import Objective
from fracctl.results.escaping import writable
from fracctl.results.folder import FORMAT, MARK
from fracctl.results.units import units_of
from fracctl.solvers.result import Result
from fracctl.spaces.spacetime import SpaceTime


def summarise(
    result: Result,
    actuators: list[dict[str, Any]],
    case: Mapping[str, Any] | None,
    uniform: dict[str, Any] | None,
) -> dict[str, Any]:
    """The summary, in types that strict JSON has. The long entries come last."""
    problem, U = result.problem, result.problem.U
    if case is None:
        settings = {name: value for name, value in vars(result.settings).items() if not callable(value)}
        case = {
            **problem.tables(),
            "objective": {"type": type(problem.f).__name__},
            "solver": settings,
        }
    return plain(
        {
            **heading(problem.f, error=result.error, power=result.power),
            "uniform": uniform,
            "converged": result.converged,
            "iterations": result.iterations,
            "resumed_at": result.resumed_at,
            "objective": result.objective,
            "terms": asdict(result.terms),
            "zero_control_objective": result.zero_control_objective,
            "zero_fraction": result.zero_fraction,
            "gamma": result.gamma,
            "stationarity": result.stationarity,
            "residuals": result.residuals,
            "method": result.settings.method,
            "operator_format": result.format,
            "evaluations": result.evaluations,
            "seconds": result.seconds,
            "warnings": list(dict.fromkeys([*U.domain.notices, *result.warnings])),
            **setting(U, case),
            "actuators": actuators,
            "history": result.history,
        }
    )


def heading(f: Objective, *, error: Mapping[str, float] | None, power: Mapping[str, float]) -> dict[str, Any]:
    """What every summary begins with."""
    U, units = f.U, None
    if (temperature_unit := getattr(f, "temperature_unit", None)) in ("C", "K"):
        thin = getattr(f, "thickness", None) is not None
        units = units_of(temperature_unit, part=U.state_space.dim, control=U.dim, thin=thin)
    return {"format": FORMAT, "generator": MARK, "error": error, "power": power, "units": units}


def setting(U: SpaceTime, case: Mapping[str, Any]) -> dict[str, Any]:
    """What was solved, on which meshes and with which software."""
    on = list(U.on) if isinstance(U.on, list | tuple | set | frozenset) else [U.on]
    return {
        "steady": U.time.steady,
        "components": U.components,
        "mesh": _mesh(U.state_space),
        **({} if U.trace is None else {"faces": {"on": on, **_mesh(U)}}),
        "case": case,
        "versions": {
            "fracctl": fracctl.__version__,
            "dolfinx": dolfinx.__version__,
            "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
            "numpy": np.__version__,
            "python": platform.python_version(),
        },
    }


def _mesh(U: SpaceTime) -> dict[str, Any]:
    return {
        "dimension": U.dim,
        "cells": U.V.mesh.topology.index_map(U.dim).size_global,
        "nodes": U.V.dofmap.index_map.size_global,
        "measure": U.measure,
    }


def plain(value: Any) -> Any:
    """The value as JSON will give it back. A number that is not finite becomes None."""
    match value:
        case np.generic() | np.ndarray():
            return plain(value.tolist())
        case float():
            return value if math.isfinite(value) else None
        case None | int():
            return value
        case Mapping():
            return {writable(key): plain(entry) for key, entry in value.items()}
        case list() | tuple():
            return [plain(entry) for entry in value]
    return writable(value)


def encode(summary: dict[str, Any]) -> bytes:
    """A line for each actuator, zone and iteration. ASCII, so that it reads the same in any locale."""

    def written(value: Any) -> str:
        if not value or not isinstance(value, dict | list):
            return json.dumps(value, allow_nan=False)
        if isinstance(value, dict):
            brackets, lines = "{}", [f"{json.dumps(key)}: {written(entry)}" for key, entry in value.items()]
        else:
            brackets, lines = "[]", [json.dumps(item, allow_nan=False) for item in value]
        return brackets[0] + textwrap.indent("\n" + ",\n".join(lines), "  ") + "\n" + brackets[1]

    return f"{written(summary)}\n".encode()
