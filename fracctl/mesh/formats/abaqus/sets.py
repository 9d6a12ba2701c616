"""Node sets and element sets. A part and the assembly each have their own labels and names."""

from dataclasses import dataclass, field

import numpy as np

from fracctl.mesh.formats.abaqus.cards import Card
from fracctl.mesh.serial.elements import Labels
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.errors import InputError
from fracctl.runtime.size_limits import MAX_CELLS

# Sets the labels of the assembly apart from those of its part. Abaqus has no label above 10⁹.
_ASSEMBLY = 2.0**40


@dataclass
class NamedSet:
    name: str
    in_part: bool
    is_internal: bool = False
    parts: list[Indices] = field(default_factory=list)

    def positions(self) -> Indices:
        if len(self.parts) > 1:
            self.parts = [np.unique(np.concatenate(self.parts))]
        return self.parts[0]


class Sets:
    """The nodes or the elements of a file, as positions in its list, and their sets, whatever the case."""

    def __init__(self, what: str, defined: list[tuple[Card, Floats]]) -> None:
        self._in_both = len({card.in_part for card, _ in defined}) > 1
        self._sets: dict[tuple[bool, str], NamedSet] = {}
        self._labels = Labels(np.concatenate([self._own(labels, c.in_part) for c, labels in defined]), what)

    def _own(self, labels: Floats, in_part: bool) -> Floats:
        return labels + _ASSEMBLY if self._in_both and not in_part else labels

    def positions(self, labels: Floats, in_part: bool) -> Indices:
        return self._labels.positions(self._own(labels, in_part))

    def add(self, name: str, card: Card, positions: Indices) -> None:
        entry = self._sets.setdefault((card.in_part, name.lower()), NamedSet(name, card.in_part))
        entry.parts.append(positions)
        entry.is_internal |= "internal" in card.options

    def listed(self, card: Card) -> Indices:
        """The members that the data lines of *Nset or *Elset give."""
        in_part = card.in_part or "instance" in card.options
        if "generate" not in card.options:
            return self.named(card.words(), in_part)
        triples = [[*map(int, line.rstrip(", ").split(",")), 1][:3] for line in card.lines]
        if sum(len(range(first, last + 1, step or 1)) for first, last, step in triples) > MAX_CELLS:
            raise InputError(f"it generates a set with more than {MAX_CELLS:,} members")
        ranges = [np.arange(first, last + 1.0, step or 1) for first, last, step in triples]
        labels = self._own(np.concatenate([np.zeros(0), *ranges]), in_part)
        return self._labels.positions(labels[self._labels.defines(labels)])  # a range may span gaps

    def named(self, words: list[str], in_part: bool) -> Indices:
        """What labels and names of sets stand for. Either may begin with an instance and a dot."""
        found = [self.positions(np.array([float(word) for word in words if word.isdigit()]), in_part)]
        for word in dict.fromkeys(word.lower() for word in words if not word.isdigit()):
            inner = word.partition(".")[2].strip('"')
            keys = [(in_part, word), (True, inner), (not in_part, word), (False, inner)]
            if entry := next((self._sets[key] for key in keys if key in self._sets), None):
                found.append(entry.positions())
            elif inner.isdigit():
                found.append(self.positions(np.array([float(inner)]), True))
            else:
                raise InputError(f"it refers to the set {word[:80]!r}, which it does not define")
        return np.unique(np.concatenate(found))

    def visible(self) -> list[NamedSet]:
        return [entry for entry in self._sets.values() if not entry.is_internal]
