"""f as a function of densities on pixels or in zones, in units that the problem itself gives."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
import scipy.sparse

from fracctl.objectives.protocol import Objective
from fracctl.problem.evaluations import CountedObjective
from fracctl.runtime.arrays import Floats

type Loads = Floats | scipy.sparse.csr_array


class Units(NamedTuple):
    """The density and the value of f that count as 1."""

    density: float = 1.0
    value: float = 1.0


@dataclass(frozen=True, eq=False)
class Simulation:
    """f(u) for u = Σ_k s_k(t) χ_k(x), projected on the mesh. All methods are collective.

    Densities s have the shape (times, shapes), or (times, components, shapes), and are the same on all ranks.

    Attributes:
        loads: ∫ χ_k v, of the shape (owned nodes, shapes).
        in_time: The map from the densities' times to those of f, if these are finer.
        counts: How often f's "value" and "gradient" were taken. Several simulations may share it.
    """

    f: Objective
    loads: Loads
    units: Units = field(default_factory=Units)
    in_time: Floats | None = None
    counts: Counter[str] = field(default_factory=Counter)

    def control(self, densities: Floats) -> Floats:
        densities = densities if self.in_time is None else self.in_time @ densities
        rows = self.units.density * densities.reshape(-1, densities.shape[-1])
        loads = (self.loads @ rows.T).T.reshape(*densities.shape[:-1], self.loads.shape[0])
        return self.f.U.space.solve_mass(np.ascontiguousarray(loads))

    def value(self, densities: Floats) -> float:
        """Infinite where f is not defined."""
        self.counts["value"] += 1
        return CountedObjective(self.f).trial_value(self.control(densities)) / self.units.value

    def slope(self, densities: Floats) -> Floats:
        """The derivative of the value by the densities."""
        self.counts["gradient"] += 1
        return self.pulled_back(CountedObjective(self.f).gradient(self.control(densities))) / self.units.value

    def pulled_back(self, gradient: Floats) -> Floats:
        """The derivative by the densities of a function that has this gradient by the control."""
        U = self.f.U
        rows = U.time.apply_mass(gradient).reshape(math.prod(U.shape[:-1]), U.shape[-1])
        slope = np.ascontiguousarray((self.loads.T @ rows.T).T).reshape(*U.shape[:-1], -1)
        U.comm.Allreduce(MPI.IN_PLACE, slope)
        return self.units.density * (slope if self.in_time is None else self.in_time.T @ slope)
