"""Telling the user's callback how a design is going."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from mpi4py import MPI

import numpy as np

from fracctl.design.result import DesignProgress
from fracctl.design.search.stages import Search
from fracctl.runtime.parallel import failing_together, global_any

type Callback = Callable[[DesignProgress], object]


@dataclass(eq=False)
class Watch:
    """The user's callback, whether it has asked to stop, and the clock."""

    comm: MPI.Intracomm
    callback: Callback | None
    stopped: bool = False
    seconds: dict[str, float] = field(default_factory=dict)
    _last: tuple[str, int] = ("", 0)

    def tell(self, stage: str, fraction: float, search: Search | None = None) -> bool:
        moment = stage, int(20 * fraction)
        if self.callback and (search or moment != self._last):
            self._last, found = moment, {}
            if search:
                found = {"zones": search.state.zones, "state": search.state.text()}
            if search and search.best:
                objective = search.best.tuned.value * search.fitter.posed.units.value
                found |= {"objective": objective, "error": search.best.error}
            with failing_together(self.comm):
                answer = self.callback(DesignProgress(stage=stage, fraction=fraction, **found))  # type: ignore[arg-type]
            self.stopped |= global_any(self.comm, isinstance(answer, bool | np.bool_) and answer)
        return self.stopped

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[stage] = time.perf_counter() - started
