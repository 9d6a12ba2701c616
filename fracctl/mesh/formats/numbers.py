"""A stream of numbers that reads alike whether it was saved as text or in binary."""

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError

_LOOK_AHEAD = 1024


class Numbers:
    """Reads records whose layout is a string with a letter for each number.

    `types` gives the binary type of each letter, and is None for text. All numbers come back as floats,
    which hold integers exactly up to 2**53.
    """

    def __init__(self, data: bytes, types: dict[str, str] | None, *, section: str) -> None:
        self._types, self._section, self._position = types, section, 0
        try:
            self._data: np.ndarray = np.frombuffer(data, np.uint8) if types else np.fromstring(data, sep=" ")
        except ValueError:
            hint = "; numbers need a decimal point, not a comma" if b"," in data else ""
            raise InputError(f"its {section} section holds something that is not a number{hint}") from None

    def table(self, layout: str, count: int) -> Floats:
        """The next `count` records."""
        records = self._peek(layout, count)
        self._position += count * self._width(layout)
        return records

    def integers(self, layout: str) -> list[int]:
        """The next record."""
        return [int(number) for number in self.table(layout, 1)[0]]

    def counted(self, letter: str) -> list[int]:
        """A size, and then so many integers."""
        return [int(number) for number in self.table(letter, *self.integers("z"))[:, 0]]

    def upcoming(self, layout: str) -> Floats:
        """The next record, without moving past it."""
        return self._peek(layout, 1)[0]

    def run(self, layout: str, alike: slice, at_most: int) -> Floats:
        """The next record, and some or all of those after it that agree with it in the columns `alike`."""
        fitting = (len(self._data) - self._position) // self._width(layout)
        keys = self._peek(layout, max(1, min(fitting, at_most, _LOOK_AHEAD)))[:, alike]
        differs = np.append((keys[1:] != keys[0]).any(axis=1), True)
        return self.table(layout, 1 + int(differs.argmax()))

    def finish(self) -> None:
        """Refuse numbers that no count announced."""
        rest = self._data[self._position :]
        if rest.tobytes().strip() if self._types else len(rest):
            raise InputError(f"its {self._section} section is longer than it says")

    def _width(self, layout: str) -> int:
        return sum(int(self._types[letter][-1]) for letter in layout) if self._types else len(layout)

    def _peek(self, layout: str, count: int) -> Floats:
        end = self._position + count * self._width(layout)
        if count < 0 or end > len(self._data):
            raise InputError(f"it is cut off or damaged: its {self._section} section is shorter than it says")
        data = self._data[self._position : end]
        if not self._types:
            return data.reshape(count, len(layout))
        record = np.dtype([("", self._types[letter]) for letter in layout])
        return structured_to_unstructured(data.view(record), dtype=np.float64)
