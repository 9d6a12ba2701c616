"""Numbers with a decimal point or a decimal comma, and perhaps with their thousands set apart."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError

MARKS = ".,"

_SPACES = " '’\u00a0\u2009\u202f"
_SIGNS = {"−": "-", "–": "-"}


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}([{other}{_SPACES}]\d\d\d)+"
    return re.compile(rf"[-+−–]?(({whole})([{mark}]\d*)?|[{mark}]\d+)([eE][-+−–]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans(dict.fromkeys(_SPACES + ",") | _SIGNS),
    ",": str.maketrans(dict.fromkeys(_SPACES + ".") | _SIGNS | {",": "."}),
}


@dataclass(frozen=True)
class Cells:
    """A column's text, with the line of each cell."""

    title: str
    texts: Sequence[str]
    lines: Sequence[int]

    def misfit(self, mark: str) -> int | None:
        """The first cell that is no number with this decimal mark."""
        fits = _PATTERNS[mark].fullmatch
        return next((row for row, text in enumerate(self.texts) if not fits(text)), None)

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}: {self.texts[row][:40]!r} in the column {self.title[:40]!r}"


def is_number(text: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return any(pattern.fullmatch(text) for pattern in _PATTERNS.values())


def read_numbers(columns: Sequence[Cells], *, decimal: str | None, separator: str) -> list[Floats]:
    """The numbers of each column. Only other cells, or `decimal`, can tell what 1,500 or 1.500 means."""
    possible = [_possible_marks(cells, decimal or MARKS) for cells in columns]
    proven = {marks for marks in possible if len(marks) == 1}
    numbers = []
    for cells, marks in zip(columns, possible, strict=True):
        mark = marks if len(marks) == 1 else min(proven) if len(proven) == 1 else _unproven(cells, separator)
        values = np.array([float(text.translate(_TO_PYTHON[mark])) for text in cells.texts])
        if (too_large := np.abs(values) > 1e300).any():
            raise InputError(f"{cells.place(int(too_large.argmax()))} is too large")
        numbers.append(values)
    return numbers


def _possible_marks(cells: Cells, marks: str) -> str:
    misfits = {mark: row for mark in marks if (row := cells.misfit(mark)) is not None}
    if len(misfits) < len(marks):
        return "".join(mark for mark in marks if mark not in misfits)
    row = max(misfits.values())
    text = cells.texts[row]
    if not text:
        raise InputError(
            f"line {cells.lines[row]}: the column {cells.title[:40]!r} is empty; fill it in or delete the row"
        )
    if is_number(text):
        other = f"line {cells.lines[min(misfits.values())]}" if len(marks) > 1 else f'decimal = "{marks}"'
        raise InputError(f"{cells.place(row)} has another decimal mark than {other}")
    if re.search(r"\d:\d\d|\d[-/.]\d+[-/.]\d", text):
        raise InputError(f"{cells.place(row)} is a date or a clock time; give the time since the start")
    raise InputError(f"{cells.place(row)} is not a number")


def _unproven(cells: Cells, separator: str) -> str:
    # Where commas or spaces separate the cells, a point is never meant to set thousands apart.
    doubtful = re.compile("," if separator in ", " else "[.,]")
    for row, text in enumerate(cells.texts):
        if found := doubtful.search(text):
            mark, other = found[0], MARKS.replace(found[0], "")
            raise InputError(
                f"{cells.place(row)} is ambiguous: beside the file, give "
                f'decimal = "{mark}" if it has decimals, or decimal = "{other}" if it has thousands'
            )
    return "."
