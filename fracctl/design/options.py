"""What a designer specifies. This module does not import DOLFINx, so that a case is checked quickly."""

from dataclasses import dataclass

from fracctl.runtime.errors import InputError
from fracctl.runtime.options import Choice, Count, Number, check_options, option

GOALS = ("rms", "worst")
MOST_ZONES = 40
# A search for the fewest zones that meet a tolerance gives up here.
MOST_ZONES_UNASKED = 16


@dataclass(frozen=True, kw_only=True)
class DesignOptions:
    """The table `[design]`. `design_zones` describes each option."""

    zones: int | None = option(Count(at_most=MOST_ZONES), None)
    min_width: float = option(Number(above=0))
    channels: int | None = option(Count(), None)
    goal: str = option(Choice(GOALS), "rms")
    tolerance: float | None = option(Number(above=0), None)
    effort: float = option(Number(above=0, at_most=100), 1.0)

    def __post_init__(self) -> None:
        check_options(self)
        if self.zones is None and self.tolerance is None:
            raise InputError("zones is missing; give it, or a tolerance to get the fewest zones that meet it")

    @property
    def detail(self) -> float:
        """From 1/4 to 1. An effort below 1/4 is a draft, with a coarser model and shorter descents."""
        return min(max(4 * self.effort, 0.25), 1.0)

    @property
    def most_zones(self) -> int:
        return self.zones or MOST_ZONES_UNASKED
