"""The [objective] table of the type "tracking"."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from fracctl.case.objective_table import NamedGroup, ObjectiveTable, regions_in
from fracctl.case.values import Field, number

if TYPE_CHECKING:
    from fracctl.objectives.tracking import Tracking
    from fracctl.spaces.spacetime import SpaceTime


class TrackingTable(ObjectiveTable):
    NAME = "tracking"

    weight: Annotated[float, number(at_least=0)] = 1.0
    target: Field

    def build(self, U: "SpaceTime") -> "Tracking":
        from fracctl.objectives.tracking import Tracking

        return Tracking(U, **self.arguments())

    def groups(self) -> Iterator[NamedGroup]:
        # On a face, the regions are the boundary groups that make it.
        return (named._replace(boundary=True) for named in regions_in(self.given()))
