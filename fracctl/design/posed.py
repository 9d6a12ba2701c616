"""f on one mesh, ready to simulate any outlines."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from shapely import Polygon

from fracctl.design.chart import ChartedMesh
from fracctl.design.result import Error
from fracctl.design.simulation import Simulation, Units
from fracctl.objectives.tracking import Tracking
from fracctl.objectives.tracking_error import error_terms, tracking_error
from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import failing_together, global_any, global_max


@dataclass(frozen=True, eq=False)
class Posed:
    """All methods are collective. `in_time` carries densities to f's times, if these are finer."""

    f: Any
    mesh: ChartedMesh
    units: Units
    counts: Counter[str]
    in_time: Floats | None = None

    def simulation(self, outlines: list[Polygon]) -> Simulation:
        return Simulation(self.f, self.mesh.loads(outlines).T, self.units, self.in_time, self.counts)

    def state(self, u: Floats) -> Floats | None:
        """What f compares with its target, or None if it does not show that."""
        if isinstance(self.f, Tracking):
            return u if self.f.U.trace is None else None
        if not callable(getattr(self.f, "state", None)):
            return None
        with failing_together(self.f.U.comm):
            state = self.f.state(u.copy())
        odd = not isinstance(state, np.ndarray) or state.shape != self.f.U.state_space.shape
        return None if global_any(self.f.U.comm, odd) else state.copy()

    @property
    def has_error(self) -> bool:
        return error_terms(self.f) is not None and self.error(self.state(self.f.U.zeros())) is not None

    def error(self, state: Floats | None) -> Error:
        error = tracking_error(self.f, state)
        return None if error is None else {"rms": error.rms, "worst": error.worst, "spread": error.spread}

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest state that f allows."""
        least, greatest = getattr(self.f, "state_bounds", (None, None))
        return -np.inf if least is None else least, np.inf if greatest is None else greatest

    def overshoots(self, state: Floats | None) -> Floats:
        """How far a state goes below and above the bounds; negative if it stays within."""
        if state is None:
            return np.full(2, -np.inf)
        comm, (least, greatest) = self.f.U.comm, self.bounds
        return np.array([least + global_max(comm, -state), global_max(comm, state) - greatest])
