"""The [objective] table: one of several types, each with a module of its own."""

from typing import Annotated, Any

from pydantic import Discriminator, Tag

from fracctl.case.heat import HeatTable
from fracctl.case.objective_table import TYPES
from fracctl.case.section import plain_key
from fracctl.case.tracking import TrackingTable


def _type_of(table: Any) -> str:
    """A table of no known type is read as heat, which has most keys, so that all its mistakes are found."""
    entries = table.items() if isinstance(table, dict) else [("type", getattr(table, "type", None))]
    named = [plain_key(str(value)) for key, value in entries if plain_key(key) == "type"]
    return named[0] if named and named[0] in TYPES else "heat"


Objective = Annotated[
    Annotated[TrackingTable, Tag("tracking")] | Annotated[HeatTable, Tag("heat")], Discriminator(_type_of)
]
