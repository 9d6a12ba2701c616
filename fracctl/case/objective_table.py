"""What all types of [objective] have in common."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from pydantic import field_validator

from fracctl.case.section import Section
from fracctl.case.values import choice

if TYPE_CHECKING:
    from fracctl.objectives.protocol import Objective
    from fracctl.spaces.spacetime import SpaceTime

# The table of each type. A subclass of `ObjectiveTable` enters itself.
TYPES: dict[str, type["ObjectiveTable"]] = {}


class NamedGroup(NamedTuple):
    """A group that the case names under `key`, and whether it may be a region, and a boundary group."""

    key: str
    group: str | int
    region: bool
    boundary: bool


class ObjectiveTable(Section):
    """Its keys, but for `type`, are the arguments of the objective that `build` makes."""

    NAME: ClassVar[str]
    type: str

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        TYPES[cls.NAME] = cls

    @field_validator("type", mode="before")
    @classmethod
    def _known(cls, name: object) -> Any:
        return choice(*sorted(TYPES, reverse=True)).func(name)  # type: ignore[call-arg]

    @abstractmethod
    def build(self, U: "SpaceTime") -> "Objective":
        """The objective. Only here is DOLFINx imported, so that a case is checked quickly."""

    @abstractmethod
    def groups(self) -> Iterator[NamedGroup]:
        """The groups that the mesh must have."""

    def arguments(self) -> dict[str, Any]:
        return {name: value for name, value in self.given().items() if name != "type"}


def regions_in(values: Mapping[str, Any]) -> Iterator[NamedGroup]:
    """The regions of those values, by key, that are tables."""
    for key, value in values.items():
        for region in value if isinstance(value, dict) else ():
            if region != "default":
                yield NamedGroup(f"{key}.{region}", region, region=True, boundary=False)
