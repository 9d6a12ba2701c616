"""Writing a result folder, whatever found the result. All of it is collective."""

import logging
import time
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fracctl.results import hdf5, stream, xdmf
from fracctl.results.contents import Contents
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
    publish,
    remove_others,
    staging,
    writing_to,
)
from fracctl.results.saved import streamed
from fracctl.results.summary import encode
from fracctl.runtime.parallel import on_root

logger = logging.getLogger(__name__)


def prepare_folder(folder: PathLike, comm: MPI.Intracomm, *, more: Iterable[str] = ()) -> Path:
    """Create a result folder, or raise now what saving to it would. Rank 0's `folder` counts."""

    def prepare() -> Path:
        claim(as_path(folder), more)
        return as_path(folder)

    return on_root(comm, prepare)


def write_folder(
    folder: Path,
    contents: Contents,
    summary: dict[str, Any],
    *,
    started: float | None,
    report: bool,
    more: Mapping[str, bytes] | None = None,
) -> dict[str, Any]:
    """Replace the result in a prepared folder as a whole. Rank 0's `summary` and `more` files count.

    Returns the summary as written, on every rank.
    """
    U = contents.control.space

    def finish() -> dict[str, Any]:
        meshes = {"/": contents.control, "/part": contents.part}
        with hdf5.read(stage / SOLUTION) as file:
            files = {XDMF: xdmf.describe(file, {group: m.region_names for group, m in meshes.items() if m})}
        files |= {POWERS: contents.actuators.table(U.times), **(more or {})}
        if started is not None:
            summary["seconds"]["total"] = time.perf_counter() - started
        if report:
            files |= _pictures(stage, summary)
        for name, data in {**files, SUMMARY: encode(summary)}.items():
            (stage / name).write_bytes(data)
        publish(stage)
        remove_others(folder, {*files, SOLUTION, SUMMARY})
        return summary

    with writing_to(folder), ExitStack() as stack:
        stage = on_root(U.comm, lambda: stack.enter_context(staging(folder)))
        stream.write_datasets(stage / SOLUTION, U.comm, contents.datasets())
        return on_root(U.comm, finish)


def _pictures(stage: Path, summary: dict[str, Any]) -> dict[str, bytes]:
    """Whatever goes wrong in drawing, the numbers are worth keeping."""
    try:
        from fracctl.results.rendering import render  # only rank 0 pays for matplotlib

        with streamed(stage, summary) as saved:
            return render(saved, stage.resolve().parent.name)
    except Exception as error:
        logger.debug("drawing failed", exc_info=True)
        summary["warnings"].append(f"{LAYOUT} and {REPORT} could not be drawn: {error!r}")
        return {}
