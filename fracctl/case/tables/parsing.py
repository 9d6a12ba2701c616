"""From a file's bytes to a table."""

from functools import lru_cache

import numpy as np

from fracctl.case.tables.columns import Column, coordinate_columns, listed, named_column
from fracctl.case.tables.numerals import Cells, is_number, read_numbers
from fracctl.case.tables.spreadsheet import Row, read_sheet
from fracctl.case.tables.table import Table
from fracctl.case.tables.units import si_factor
from fracctl.runtime.errors import InputError


@lru_cache(maxsize=16)  # a sweep reads its case once for each value
def parse_table(
    data: bytes,
    *,
    name: str,
    column: str | None = None,
    decimal: str | None = None,
    convert: bool | None = None,
    scale: float = 1.0,
) -> Table:
    """The table in a file.

    Args:
        data: The file's content.
        name: The table's name in the case, which picks the values among several columns if `column` does not.
        column: The title of the values.
        decimal: The decimal mark, for when the cells do not show it.
        convert: Whether to turn coordinates into seconds and metres; None refuses where that matters.
        scale: Multiplies the values.
    """
    sheet = read_sheet(data)
    rows = list(sheet.rows)
    if not rows:
        raise InputError("it has a header, but no rows")
    try:
        chosen = None if column is None else named_column(sheet.columns, column)
        coordinates = coordinate_columns([c for c in sheet.columns if c != chosen or c.axis is None])
        if not coordinates:
            raise InputError(f"none of {listed(sheet.columns)} is a coordinate: t or time, x, y or z")
        chosen = chosen or _values([c for c in sheet.columns if c not in coordinates.values()], name, rows)
        factors = [_factor(axis, coordinate, convert) for axis, coordinate in coordinates.items()]
    except InputError as error:
        raise InputError(f"line {sheet.header_line}: {error}") from None
    lines = [line for line, _ in rows]
    texts = [
        Cells(c.title, [row[c.index] for _, row in rows], lines) for c in (*coordinates.values(), chosen)
    ]
    *points, values = read_numbers(texts, decimal=decimal, separator=sheet.separator)
    return Table("".join(coordinates), np.column_stack(points) * factors, scale * values, lines, chosen.unit)


def _values(columns: list[Column], name: str, rows: list[Row]) -> Column:
    """The only column besides the coordinates, the one called `name`, or the only one with numbers."""
    if not columns:
        raise InputError('all its columns are coordinates; name the values, as in { file = …, column = "y" }')
    called = [column for column in columns if column.name.casefold() == name.casefold()]
    numeric = (column for column in columns if any(is_number(row[column.index]) for _, row in rows))
    candidates = called or list(numeric) or columns
    if len(candidates) > 1:
        raise InputError(
            f"it has the columns {listed(candidates)}; choose one, as in "
            f'{{ file = …, column = "{candidates[0].name[:40]}" }}'
        )
    return candidates[0]


def _factor(axis: str, column: Column, convert: bool | None) -> float:
    factor, si = si_factor(axis, column.unit), "seconds" if axis == "t" else "metres"
    if convert is False or factor == 1:
        return 1.0
    if factor is None:
        raise InputError(
            f"the unit {column.unit[:40]!r} of {axis} is not known; give {axis} in {si}, "
            "or give convert = false beside the file if the case is in this unit too"
        )
    if convert is None:
        raise InputError(
            f"{axis} is in {column.unit}, and the case does not declare its units; beside the file, give "
            f"convert = true if the case is in {si}, or convert = false if it is in {column.unit} too"
        )
    return factor
