"""What a cost asks of a state equation."""

from typing import Protocol

from fracctl.equations.schemes import Scheme
from fracctl.runtime.arrays import Floats
from fracctl.spaces.spacetime import SpaceTime


class Trajectory(Protocol):
    """The state of one control, with whatever else the equation keeps for its adjoint."""

    @property
    def values(self) -> Floats:
        """The owned unknowns at each of the scheme's samples."""


class Equation[T: Trajectory](Protocol):
    """A map from the controls in `U` to states. It knows of no cost. Both methods are collective."""

    U: SpaceTime
    scheme: Scheme

    def solve(self, u: Floats) -> T:
        """The state. Raises `ConvergenceError` where there is none."""

    def adjoint(self, trajectory: T, source: Floats) -> Floats:
        """The gradient in `U.inner` of Σ source · values, for a `source` of the shape of the values."""
