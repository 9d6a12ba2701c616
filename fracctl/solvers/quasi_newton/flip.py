"""A change of the support that is made within a step, so that it costs no gradient of its own."""

from dataclasses import dataclass

from fracctl.runtime.arrays import Floats, Indices


@dataclass(frozen=True)
class Flip:
    """Some owned nodes are switched off, or on. The step starts from `u` and `w` there.

    Attributes:
        nodes: In ascending order.
        forced: The step is taken even if it raises the objective.
    """

    nodes: Indices
    u: Floats
    w: Floats
    forced: bool
