"""Tracking a target with the control itself."""

from fracctl.objectives.protocol import check_control, check_space
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import check_number
from fracctl.spaces.data import Data, nodal_values
from fracctl.spaces.spacetime import SpaceTime


class Tracking:
    """f(u) = weight/2 ‖u − target‖², with no state equation.

    Args:
        U: The space of controls.
        target: A number, a callable `(t, x)`, UFL, a Function, an array, or a dict of these by region.
            For a vector control it is a vector: a callable gives (components, n), or a list has each.
        weight: The factor of the whole.
    """

    convex = True

    def __init__(self, U: SpaceTime, *, target: Data, weight: float = 1.0) -> None:
        self.U = check_space(U)
        self.weight = check_number("weight", weight, at_least=0)
        self.coercive = self.weight > 0  # f grows with ‖u‖, so that α may be 0
        self.arguments = {"target": target, "weight": weight}
        self.target = nodal_values(U, target, name="target")

    def value(self, u: Floats) -> float:
        misfit = check_control(self.U, u) - self.target
        return self.weight / 2 * self.U.inner(misfit, misfit)

    def gradient(self, u: Floats) -> Floats:
        return self.weight * (check_control(self.U, u) - self.target)
