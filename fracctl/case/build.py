"""The library's objects for a case. All functions are collective, and their errors name the case's keys."""

from collections.abc import Iterator
from typing import Any

from mpi4py import MPI

from fracctl.case.domain import build_domain
from fracctl.case.mistakes import together, under_keys
from fracctl.case.schema import Case
from fracctl.mesh.groups import Domain
from fracctl.objectives.heat import Heat
from fracctl.objectives.protocol import Objective
from fracctl.objectives.tracking import Tracking
from fracctl.problem.problem import Problem
from fracctl.runtime.errors import InputError
from fracctl.spaces.spacetime import SpaceTime

# `Heat` finds these on the bounding box of any mesh.
_SIDES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")


def build(case: Case, comm: MPI.Intracomm) -> Problem:
    """The problem that a case describes. Its operator is not assembled yet."""
    return build_problem(case, build_objective(case, build_space(case, build_domain(case, comm))))


def build_space(case: Case, domain: Domain) -> SpaceTime:
    time: dict[str, Any] = {"T": case.time.end, "steps": case.time.steps} if case.time else {}
    with under_keys("actuators"):
        return SpaceTime(domain, **time, on=case.actuators.on, mass=case.space.mass)


def build_objective(case: Case, U: SpaceTime) -> Objective:
    if mistakes := list(_unknown_groups(case, U.domain)):
        raise together(mistakes, "the case")
    with under_keys("objective"):
        return (Heat if case.objective.type == "heat" else Tracking)(U, **case.objective.arguments())


def build_problem(case: Case, f: Objective) -> Problem:
    with under_keys("cost", "space", "actuators"):
        return Problem(f, **problem_arguments(case))


def problem_arguments(case: Case) -> dict[str, Any]:
    """The keyword arguments of `Problem`, with None for those that the case leaves out."""
    arguments = dict(case.cost or {}) | dict(case.space) | dict(case.actuators)
    return {name: value for name, value in arguments.items() if name not in ("mass", "on")}


def solver_options(case: Case) -> dict[str, Any]:
    """The keyword arguments of `solve`."""
    return case.solver.arguments()


def _unknown_groups(case: Case, domain: Domain) -> Iterator[str]:
    values = {f"objective.{key}": value for key, value in case.objective}
    for key, value in (values | {"actuators.allowed": case.actuators.allowed}).items():
        on_boundary = key == "objective.boundary"
        find = domain.boundary if on_boundary else domain.region
        implicit = ("default", *_SIDES * on_boundary) if isinstance(value, dict) else ()
        for group in value if isinstance(value, list | dict) else ():
            try:
                if group not in implicit:
                    find(group)
            except InputError as error:
                yield f"{key}.{group}: {error}" if isinstance(value, dict) else f"{key}: {error}"
