"""Running a case that has a [design]. All of it is collective."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from fracctl.case.data import digests
from fracctl.case.mistakes import under_keys
from fracctl.case.schema import Case
from fracctl.design.driver import derived_problem, design_zones
from fracctl.design.result import Design, DesignProgress
from fracctl.objectives.protocol import Objective
from fracctl.problem.problem import Problem
from fracctl.results.designs.search_checkpoint import SearchCheckpoint
from fracctl.runtime.errors import InputError

_TABLES = ("design", "actuators", "cost", "space", "objective")
# A search may go on to more zones or another tolerance, and knows its mesh wherever the file has moved.
_FREE = ("design.zones", "design.tolerance", "mesh.file")


def design_for(
    case: Case, f: Objective, callback: Callable[[DesignProgress], object] | None, start: str | None = None
) -> Design:
    """What `design_zones` makes of a case, whose objective is f."""
    with under_keys(*_TABLES):
        design = design_zones(f, **_arguments(case), callback=callback, start=start)
    if idle := sorted(case.solver.model_fields_set - {"effort"}):
        keys = ", ".join(f"solver.{name}" for name in idle)
        note = f"A design does not use {keys}; design.effort sets how long it searches."
        return replace(design, warnings=[*design.warnings, note])
    return design


def sparse_problem_of(case: Case, f: Objective) -> Problem:
    """The problem of a design's sparse solve."""
    with under_keys(*_TABLES):
        return derived_problem(f, **_arguments(case))


def identifying_keys(case: Case) -> dict[str, Any]:
    """What a search that goes on must share with this case."""
    tables = {title: table for title, table in case.resolved().items() if title not in ("data", "solver")}
    keys = {f"{title}.{key}": value for title, table in tables.items() for key, value in table.items()}
    return {key: value for key, value in keys.items() if key not in _FREE} | digests(case.data)


@contextmanager
def blaming(checkpoint: SearchCheckpoint) -> Iterator[None]:
    """Say that what is wrong with the `start` of a design is wrong with its checkpoint."""
    try:
        yield
    except InputError as error:
        if not str(error).startswith("start "):
            raise
        reason = str(error).removeprefix("start is the state of another design: ")
        raise checkpoint.refusal(reason.replace("start ", "it ", 1)) from None


def _arguments(case: Case) -> dict[str, Any]:
    arguments = dict(case.design or {}) | case.actuators.given()
    sparse = case.cost.given() | case.space.given()
    arguments.pop("on", None)
    sparse.pop("mass")
    return arguments | {"sparse": sparse, "effort": arguments["effort"] * case.solver.effort}
