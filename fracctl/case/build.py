"""The library's objects for a case. All functions are collective, and their errors name the case's keys."""

from collections.abc import Iterator
from typing import Any

from mpi4py import MPI

from fracctl.case.domain import build_domain
from fracctl.case.mistakes import together, under_keys
from fracctl.case.objective_table import NamedGroup
from fracctl.case.schema import Case
from fracctl.mesh.groups import Domain
from fracctl.objectives.protocol import Objective
from fracctl.problem.problem import Problem
from fracctl.runtime.errors import InputError
from fracctl.spaces.by_group import with_sides
from fracctl.spaces.spacetime import SpaceTime


def build(case: Case, comm: MPI.Intracomm) -> Problem:
    """The problem that a case describes. Its operator is not assembled yet."""
    return build_problem(case, build_objective(case, build_space(case, build_domain(case, comm))))


def build_space(case: Case, domain: Domain) -> SpaceTime:
    time: dict[str, Any] = {"T": case.time.end, "steps": case.time.steps} if case.time else {}
    with under_keys("actuators"):
        return SpaceTime(domain, **time, on=case.actuators.on, mass=case.space.mass)


def build_objective(case: Case, U: SpaceTime) -> Objective:
    if mistakes := list(_unknown_groups(case, U)):
        raise together(mistakes, "the case")
    with under_keys("objective"):
        return case.objective.build(U)


def build_problem(case: Case, f: Objective) -> Problem:
    with under_keys("cost", "space", "actuators"):
        return Problem(f, **problem_arguments(case))


def problem_arguments(case: Case) -> dict[str, Any]:
    """The keyword arguments of `Problem`, with None for those that the case leaves out."""
    arguments = dict(case.cost) | dict(case.space) | dict(case.actuators)
    return {name: value for name, value in arguments.items() if name not in ("mass", "on")}


def solver_options(case: Case) -> dict[str, Any]:
    """The keyword arguments of `solve`."""
    return case.solver.arguments()


def _unknown_groups(case: Case, U: SpaceTime) -> Iterator[str]:
    domain = with_sides(U.state_space.space)
    named = [entry._replace(key=f"objective.{entry.key}") for entry in case.objective.groups()]
    for group in case.actuators.allowed if isinstance(case.actuators.allowed, list) else ():
        named.append(NamedGroup("actuators.allowed", group, region=True, boundary=U.trace is not None))
    for key, group, region, boundary in named:
        complaints = []
        for find in [domain.region] * region + [domain.boundary] * boundary:
            try:
                find(group)
                break
            except InputError as error:
                complaints.append(str(error))
        else:
            yield f"{key}: {'; and '.join(complaints)}"
