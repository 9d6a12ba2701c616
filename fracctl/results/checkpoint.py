"""Keeping a run's state on disk, so that it can go on after it was stopped or killed."""

import json
import logging
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import asdict
from time import monotonic
from typing import Any, Self

from fracctl.problem.problem import Problem
from fracctl.results import hdf5, stream
from fracctl.results.fingerprint import OBJECTIVE_CHANGED, Fingerprint, reproduces, with_first_scheme
from fracctl.results.folder import CHECKPOINT, PathLike, replacing, writing_to
from fracctl.results.signals import StopRequest
from fracctl.results.writing import prepare_folder
from fracctl.runtime.errors import FracctlError, InputError
from fracctl.runtime.parallel import global_any, on_root
from fracctl.solvers.progress import STATE_MULTIPLIER, Progress, State
from fracctl.spaces.numbering import Numbering, numbering

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN = 10.0
_LARGEST_SHARE_OF_TIME = 0.05
_OTHER_SCHEME = (
    "The checkpoint was written when leaving out theta meant Crank–Nicolson. The run went on from its best "
    "point with the default time scheme; theta = 0.5 would keep the earlier one."
)


class Checkpoint:
    """A callback for `solve` that keeps checkpoint.h5 in a folder. All of it is collective.

    It writes after the first iteration, then about every ten seconds, or less often if that would take over
    5 % of the time. In a `with` block it also writes when the block ends, and from the first iteration on it
    answers SIGINT and SIGTERM by writing and stopping the run.

    Args:
        problem: The problem being solved. A checkpoint of any other is refused.
        folder: The result folder.
        settings: Further values by name that must be the same when the run goes on.

    Attributes:
        interrupted: Whether a signal stopped the run.
    """

    def __init__(
        self, problem: Problem, folder: PathLike, *, settings: Mapping[str, Any] | None = None
    ) -> None:
        self._problem, self._comm = problem, problem.U.comm
        self.path = prepare_folder(folder, self._comm) / CHECKPOINT
        self.interrupted = False
        self._settings = dict(settings or {})
        self._fingerprint = Fingerprint.of(problem, self._settings)
        self._due = monotonic()
        self._unwritten: State | None = None
        self._stop: StopRequest | None = None

    def __enter__(self) -> Self:
        self._stop = StopRequest()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            # Any other error may have struck this rank alone.
            if self._unwritten and (error is None or isinstance(error, FracctlError)):
                self._write(self._unwritten)
        finally:
            if self._stop:
                self._stop.close()
            self._stop = None

    def __call__(self, progress: Progress) -> bool:
        """Write if it is time to, and say whether the run should stop."""
        self._unwritten = progress.state
        self.interrupted = global_any(self._comm, self._stop is not None and self._stop.poll())
        if self.interrupted or global_any(self._comm, monotonic() >= self._due):
            self._write(progress.state)
        return self.interrupted

    def read(self) -> State | None:
        """What to give `solve` as `start`, or None if there is no checkpoint."""
        if not on_root(self._comm, self.path.exists):
            return None
        fingerprint, scalars, history = on_root(self._comm, self._read_header)
        posed, difference = self._problem, self._fingerprint.difference(fingerprint)
        if fingerprint.version == 1 and (earlier := with_first_scheme(posed)):
            posed, difference = earlier, Fingerprint.of(earlier, self._settings).difference(fingerprint)
        elif fingerprint.version == 1 and difference == OBJECTIVE_CHANGED and not hasattr(posed.f, "theta"):
            difference += " (if f is built on a Heat or a PDE, that had theta = 0.5 by default)"
        if difference:
            raise self._refusal(difference)
        arrays = stream.read_fields(self.path, numbering(posed.U), self._other_orders())
        state = State(scalars, arrays, history)
        if not reproduces(posed, state):
            raise self._refusal(OBJECTIVE_CHANGED)
        return state if posed is self._problem else state.restarted(_OTHER_SCHEME)

    def remove(self) -> None:
        """For when the run is finished and its result saved."""
        self._unwritten = None
        with writing_to(self.path):
            on_root(self._comm, lambda: self.path.unlink(missing_ok=True))

    def _other_orders(self) -> dict[str, Numbering]:
        problem = self._problem
        return {STATE_MULTIPLIER: numbering(problem.U.state_space)} if problem.state_bounds else {}

    def _write(self, state: State) -> None:
        began, order = monotonic(), numbering(self._problem.U)
        header = {
            "fingerprint": asdict(self._fingerprint),
            "scalars": state.scalars,
            "history": state.history,
        }
        text = json.dumps(header, default=lambda number: number.item())
        try:
            with writing_to(self.path), ExitStack() as stack:
                temporary = on_root(self._comm, lambda: stack.enter_context(replacing(self.path)))
                stream.write(temporary, order, {"header": text}, state.arrays, self._other_orders())
                on_root(self._comm, stack.close)
            self._unwritten = None
        except FracctlError as error:
            # The run is worth more than its checkpoint, and there may be room again when it ends.
            if self._comm.rank == 0:
                logger.warning("%s", error)
        ended = monotonic()
        self._due = ended + max(_SECONDS_BETWEEN, (ended - began) / _LARGEST_SHARE_OF_TIME)

    def _read_header(self) -> tuple[Fingerprint, dict[str, Any], list[dict[str, float]]]:
        with hdf5.read(self.path) as file:
            header = json.loads(file["header"][()])
            return Fingerprint(**header["fingerprint"]), header["scalars"], header["history"]

    def _refusal(self, difference: str) -> InputError:
        return InputError(
            f"{self.path} is the checkpoint of another problem: {difference}. "
            "Undo the change, or start afresh without resuming."
        )
