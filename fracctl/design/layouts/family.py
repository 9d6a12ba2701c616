"""What the descent asks of a family of shapes."""

from collections.abc import Callable
from typing import Protocol, Self

from shapely import Geometry, Polygon

from fracctl.design.room import Room
from fracctl.runtime.arrays import Floats, Indices

# A function's derivative by the shares of the pixels, at any pairs (zones, pixels).
type ByShare = Callable[[Indices, Indices], Floats]
# From that, its derivative by a family's variables.
type Pullback = Callable[[ByShare], Floats]


class Shapes(Protocol):
    """Zones that depend smoothly on a vector x. The class is a dataclass of arrays."""

    @property
    def count(self) -> int:
        """The number of zones."""

    @property
    def work(self) -> float:
        """Roughly what an evaluation costs, in relation to that of other shapes."""

    def most_area(self, room: Room) -> float:
        """What the zones may cover together: the room's limit, or less."""

    def variables(self, room: Room) -> tuple[Floats, Floats, Floats]:
        """x for these zones, and the lower and upper bounds within which one descent may move it."""

    def shares(self, room: Room, x: Floats) -> tuple[Floats, Pullback]:
        """The share of each pixel that each zone covers, of the shape (zones, pixels)."""

    def penalty(self, room: Room, x: Floats, firmness: float) -> tuple[float, Floats]:
        """What is added to the logarithm of the objective to keep the zones in shape, and its derivative."""

    def moved(self, room: Room, x: Floats) -> Self:
        """The zones at x."""

    def renewed(self, room: Room) -> Self:
        """Nearly the same zones, in good order for the next descent."""

    def regions(self, room: Room) -> list[Geometry]:
        """The zones' outlines before they are repaired."""

    def built(self, room: Room) -> list[Polygon]:
        """Outlines that keep all the room's limits. There may be fewer than `count`, or none."""
