"""From a file's bytes to its header and its rows of text, whatever separates the cells."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

from fracctl.case.tables.columns import Column
from fracctl.runtime.errors import InputError
from fracctl.runtime.size_limits import MAX_TABLE_ROWS
from fracctl.runtime.text import FULL_WIDTH, decode

type Row = tuple[int, list[str]]

# A comma may also stand in a number, and a space in a name, so these two are tried last.
_SEPARATORS = "\t;|, "
_MOST_TITLE_ROWS = 200
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NUMERIC = re.compile(r"[-+−–]?[.,]?\d")
# "#N/A" and "#DIV/0!" are a spreadsheet's errors, in any language, and #### is a number that did not fit.
_COMMENT = re.compile(r"#(?!\S+[!?]$|\w/?\w$|#*##$)")


@dataclass(frozen=True)
class Sheet:
    """The named `columns` of the header on `header_line`, and the rows under it, each with its line."""

    separator: str
    header_line: int
    columns: list[Column]
    rows: Iterator[Row]


def read_sheet(data: bytes) -> Sheet:
    """The header is the first row that names a coordinate and has numbers under it."""
    if data.startswith(_WORKBOOKS):
        raise InputError("it is a workbook or an archive; save the sheet as CSV")
    text = decode(data).translate(_INVISIBLE | FULL_WIDTH)
    if not text.strip():
        raise InputError("it is empty")
    if text.count("\n") > 2 * MAX_TABLE_ROWS + 2 * _MOST_TITLE_ROWS:  # every other line may be empty
        raise InputError(f"it has more than the limit of {MAX_TABLE_ROWS:,} rows")
    for separator in _SEPARATORS:
        rows = _rows(text, separator)
        try:
            top = list(islice(rows, _MOST_TITLE_ROWS))
        except InputError:
            continue
        if sheet := _under_header(top, rows, separator):
            return sheet
    line, first = next((n, text) for n, text in enumerate(io.StringIO(text), 1) if text.strip())
    raise InputError(
        "it needs a header that names its coordinates (t or time, x, y, z) and its values, as in t,load, "
        f"and then a row of numbers for each point; line {line} is {first.strip()[:60]!r}"
    )


def _rows(text: str, separator: str) -> Iterator[Row]:
    """The rows that are not empty."""
    if separator == " ":  # a unit belongs to the name before it
        text = re.sub(r"(?<=\w) (?=[(\[])", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row if cell or separator != " "]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error:
        raise InputError(f"line {reader.line_num}: a cell is too long, or a quote is not closed") from None


def _under_header(top: list[Row], rest: Iterator[Row], separator: str) -> Sheet | None:
    for place, (line, cells) in enumerate(top):
        if not (columns := _header(cells, separator)):
            continue
        below = [row for row in top[place + 1 :] if not _COMMENT.match(row[1][0])]
        has_units = bool(below) and _are_units(below[0][1], columns)
        if not any(_has_number(row, columns) for _, row in below[has_units : has_units + 1]):
            continue
        if has_units:
            units_line, units = below.pop(0)
            if _header(units, separator):
                continue  # that one is the header, and this one a title
            try:
                columns = [c.with_unit(units[c.index]) if c.index < len(units) else c for c in columns]
            except InputError as error:
                raise InputError(f"line {units_line}: {error}") from None
        width = len(_uncommented(cells, separator))
        return Sheet(separator, line, columns, _checked(chain(below, rest), cells, width, separator))
    return None


def _uncommented(cells: list[str], separator: str) -> list[str]:
    """NumPy, gnuplot and COMSOL write the header as a comment."""
    first = re.sub(r"^[#%]+\s*", "", cells[0])
    return [first, *cells[1:]] if first or separator != " " else cells[1:]


def _header(cells: list[str], separator: str) -> list[Column]:
    columns = [Column.of(index, cell) for index, cell in enumerate(_uncommented(cells, separator)) if cell]
    return columns if len(columns) > 1 and any(column.axis for column in columns) else []


def _are_units(cells: list[str], columns: list[Column]) -> bool:
    return not any(_NUMERIC.match(cells[c.index]) for c in columns if c.index < len(cells))


def _has_number(cells: list[str], columns: list[Column]) -> bool:
    return not _are_units(cells, columns)


def _checked(rows: Iterator[Row], header: list[str], width: int, separator: str) -> Iterator[Row]:
    count = 0
    for line, cells in rows:
        if cells == header or _COMMENT.match(cells[0]):
            continue
        if any(cells[width:]) or (separator == " " and len(cells) < width):
            hint = "; with decimal commas, separate the cells by semicolons" * (separator == ",")
            raise InputError(f"line {line} has {len(cells)} cells, and the header has {width}{hint}")
        if (count := count + 1) > MAX_TABLE_ROWS:
            raise InputError(f"it has more than the limit of {MAX_TABLE_ROWS:,} rows")
        yield line, cells + [""] * (width - len(cells))
