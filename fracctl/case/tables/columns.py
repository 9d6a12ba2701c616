"""What a table's header says: which columns are coordinates, which holds the values, and their units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self
from unicodedata import normalize

from fracctl.case.tables.units import NO_UNIT, si_factor
from fracctl.runtime.errors import InputError
from fracctl.runtime.text import suggestion

_AXES = {"t": "t", "time": "t", "x": "x", "y": "y", "z": "z"}
_BRACKETED = re.compile(r"(.*?)[ _]?[(\[{](?:in )?(.*)[)\]}]")
_APPENDED = re.compile(r"(time|[txyz])(?: ?[/_,] ?| in | )(\S+)", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """`index` is its place in a row, and `title` its cell in the header, which is a `name` with a `unit`."""

    index: int
    title: str
    name: str
    unit: str = ""

    @classmethod
    def of(cls, index: int, cell: str) -> Self:
        title = _plain(cell)
        if parts := _BRACKETED.fullmatch(title):
            return cls(index, title, parts[1], parts[2].strip())
        if (parts := _APPENDED.fullmatch(title)) and si_factor(_AXES[parts[1].lower()], parts[2]):
            return cls(index, title, parts[1], parts[2])
        return cls(index, title, title)

    def with_unit(self, cell: str) -> Self:
        """This column with the unit from a row of units under the header."""
        unit = _plain(cell)
        unit = unit[1:-1].strip() if _BRACKETED.fullmatch(unit) and unit[0] in "([{" else unit
        if unit in NO_UNIT:
            return self
        if self.unit and unit != self.unit:
            raise InputError(f"the column {self.title!r} has a second unit, {unit!r}")
        return replace(self, unit=unit)

    @property
    def axis(self) -> str | None:
        """The coordinate that the name stands for."""
        return _AXES.get(self.name.lower())


def coordinate_columns(columns: Sequence[Column]) -> dict[str, Column]:
    """The columns that are coordinates, by axis, in the order t, x, y, z."""
    found = {}
    for axis in "txyz":
        named = [column for column in columns if column.axis == axis]
        # T and T_min are more often temperatures.
        certain = [c for c in named if c.name != "T" and c.title.lower() != "t_min"]
        named = certain or [column for column in named if _is_time(column, columns)]
        if len(named) > 1:
            raise InputError(f"both {named[0].title!r} and {named[1].title!r} are the coordinate {axis}")
        if named:
            found[axis] = named[0]
    return found


def _is_time(column: Column, columns: Sequence[Column]) -> bool:
    if column.unit and column.title.lower() != "t_min":
        return si_factor("t", column.unit) is not None
    return column == columns[0] and any(other.axis is None for other in columns)


def named_column(columns: Sequence[Column], name: str) -> Column:
    """The column with this title, or with this name and any unit."""
    wanted = _plain(name)
    for spelling in (str, str.casefold):
        matches = [c for c in columns if spelling(wanted) in (spelling(c.title), spelling(c.name))]
        if len(matches) > 1:
            raise InputError(f"it has {len(matches)} columns called {name!r}")
        if matches:
            return matches[0]
    hint = suggestion(wanted, [column.name for column in columns])
    raise InputError(f"it has no column {name[:60]!r}{hint}; it has {listed(columns)}")


def listed(columns: Sequence[Column]) -> str:
    """The titles, for a message."""
    return ", ".join(repr(column.title[:40]) for column in columns[:20]) + ", ..." * (len(columns) > 20)


def _plain(cell: str) -> str:
    return " ".join(normalize("NFKC", cell[:200]).split())
