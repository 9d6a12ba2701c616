"""Writing a result folder."""

import logging
import time
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fracctl.results import hdf5, stream, xdmf
from fracctl.results.actuators import cell_regions, find_actuators
from fracctl.results.folder import (
    LAYOUT,
    POWERS,
    REPORT,
    SOLUTION,
    SUMMARY,
    XDMF,
    PathLike,
    as_path,
    claim,
    is_ours,
    publish,
    staging,
    writing_to,
)
from fracctl.results.saved import streamed
from fracctl.results.summary import encode, summarise
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import failing_together, global_any, on_root
from fracctl.solvers.result import Result
from fracctl.spaces.numbering import numbering
from fracctl.spaces.selection import node_mask

logger = logging.getLogger(__name__)


def prepare_folder(folder: PathLike, comm: MPI.Intracomm) -> Path:
    """Create a result folder, or raise now what saving to it would. Rank 0's `folder` counts."""

    def prepare() -> Path:
        claim(as_path(folder))
        return as_path(folder)

    return on_root(comm, prepare)


def save(
    result: Result,
    folder: PathLike,
    *,
    case: Mapping[str, Any] | None = None,
    started: float | None = None,
    report: bool = True,
) -> dict[str, Any]:
    """Write a result folder, and return its summary. Collective.

    An earlier result there is replaced as a whole or not at all, and other files are left alone.

    Args:
        result: What `solve` returned.
        folder: It is created if need be.
        case: What the summary records as the case; by default the problem's and the solver's options.
        started: The `time.perf_counter()` from which the total time counts; by default the solve's start.
        report: Whether to draw layout.png and report.html.
    """
    if not isinstance(result, Result):
        raise InputError(f"result must be what solve returned, not {type(result).__name__}")
    U = result.problem.U
    comm, order = U.comm, numbering(U)
    folder = prepare_folder(folder, comm)
    fields, regions = _fields(result), cell_regions(U)
    actuators = find_actuators(U, result.u, fields["w"], regions)
    fields["actuator"] = order.scatter(actuators.numbers).astype(np.int32)
    whole = {
        "mesh/points": order.points,
        "mesh/cells": order.cells.astype(np.int64),
        "mesh/regions": regions.astype(np.int32),
        "times": U.times,
        "powers": actuators.powers,
    }

    def finish() -> dict[str, Any]:
        summary = summarise(result, actuators.entries, case)
        with hdf5.read(stage / SOLUTION) as file:
            files = {XDMF: xdmf.describe(file, {region.number: region.label for region in U.domain.regions})}
        files[POWERS] = actuators.table(U.times)
        if started is not None:
            summary["seconds"]["total"] = time.perf_counter() - started
        if report:
            files |= _pictures(stage, summary)
        for name, data in {**files, SUMMARY: encode(summary)}.items():
            (stage / name).write_bytes(data)
        publish(stage)
        for name in {LAYOUT, REPORT} - files.keys():
            if is_ours(folder / name):  # it shows the earlier result
                (folder / name).unlink()
        return summary

    with writing_to(folder), ExitStack() as stack:
        stage = on_root(comm, lambda: stack.enter_context(staging(folder)))
        stream.write(stage / SOLUTION, order, whole, fields)
        return on_root(comm, finish)


def _fields(result: Result) -> dict[str, Floats]:
    problem, U = result.problem, result.problem.U
    fields = {"w": result.w.x.array[: U.shape[1]], "u": result.u}
    if result.state is not None:
        fields["state"] = result.state
    # A user's own f may mean something else by these names.
    for name, shape in (("target", U.shape), ("observed", U.shape[1:])):
        with failing_together(U.comm):
            values = getattr(problem.f, name, None)
        if not global_any(U.comm, not isinstance(values, np.ndarray) or values.shape != shape):
            fields[name] = np.asarray(values, dtype=float)
    if not global_any(U.comm, fields.get("observed", 1) == 0):
        fields.pop("observed", None)
    if problem.allowed is not None:
        fields["allowed"] = node_mask(U, problem.allowed).astype(float)
    return fields | vars(result.multipliers)


def _pictures(stage: Path, summary: dict[str, Any]) -> dict[str, bytes]:
    """Whatever goes wrong in drawing, the numbers are worth keeping."""
    try:
        from fracctl.results.report.page import render  # only rank 0 pays for matplotlib

        with streamed(stage, summary) as saved:
            return render(saved, stage.resolve().parent.name)
    except Exception as error:
        logger.debug("drawing failed", exc_info=True)
        summary["warnings"].append(f"{LAYOUT} and {REPORT} could not be drawn: {error!r}")
        return {}
