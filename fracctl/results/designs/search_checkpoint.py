"""Keeping the search for a design on disk, so that it can go on after it was stopped or killed."""

import json
import logging
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from time import monotonic
from typing import Any, Self

from mpi4py import MPI

from fracctl.design.result import DesignProgress
from fracctl.results import hdf5
from fracctl.results.fingerprint import Fingerprint
from fracctl.results.folder import CHECKPOINT, replacing, writing_to
from fracctl.results.signals import StopRequest
from fracctl.results.summary import plain
from fracctl.runtime.errors import FracctlError, InputError
from fracctl.runtime.parallel import on_root

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN = 2.0


class SearchCheckpoint:
    """A context, and a callback for `design_zones`, that keeps checkpoint.h5 in a prepared folder.

    Once the search has begun it answers SIGINT and SIGTERM by stopping it. The state knows its mesh and
    its objective; `settings` are further values by name that must be the same when the search goes on.
    """

    def __init__(self, folder: Path, comm: MPI.Intracomm, settings: Mapping[str, Any]) -> None:
        self.path, self._comm = folder / CHECKPOINT, comm
        self._fingerprint = Fingerprint(plain(settings), {}, [])
        self._due = monotonic()
        self._unwritten: str | None = None
        self._stop = StopRequest()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._write()
        finally:
            self._stop.close()

    def __call__(self, progress: DesignProgress) -> bool:
        """Write if it is time to, and say whether this rank was asked to stop."""
        if progress.state is None:
            return False
        self._unwritten, stop = progress.state, self._stop.poll()
        if stop or progress.stage == "check" or monotonic() >= self._due:
            self._write()
        return stop

    def read(self) -> str | None:
        """What to give `design_zones` as `start`, or None if there is no checkpoint. Collective."""
        return on_root(self._comm, lambda: self._read() if self.path.exists() else None)

    def remove(self) -> None:
        """For when the search is finished and its design saved. Collective."""
        self._unwritten = None
        with writing_to(self.path):
            on_root(self._comm, lambda: self.path.unlink(missing_ok=True))

    def refusal(self, difference: str) -> InputError:
        return InputError(
            f"{self.path} is the checkpoint of another problem: {difference}. "
            "Undo the change, or start afresh without resuming."
        )

    def _read(self) -> str:
        with hdf5.read(self.path) as file:
            header = json.loads(file["header"][()])
            if "design" not in header:
                raise self.refusal("it has no [design]")
            if difference := self._fingerprint.difference(Fingerprint(**header["fingerprint"])):
                raise self.refusal(difference)
            return header["design"]

    def _write(self) -> None:
        """Every rank has the whole state, so rank 0 needs no other."""
        if self._comm.rank or self._unwritten is None:
            return
        # With scalars and a history, a sparse solve reads far enough to refuse the fingerprint.
        header = {"fingerprint": asdict(self._fingerprint), "scalars": {}, "history": []}
        try:
            with writing_to(self.path), replacing(self.path) as temporary, hdf5.create(temporary) as file:
                file["header"] = json.dumps(header | {"design": self._unwritten})
            self._unwritten = None
        except FracctlError as error:  # the run is worth more than its checkpoint
            logger.warning("%s", error)
        self._due = monotonic() + _SECONDS_BETWEEN
