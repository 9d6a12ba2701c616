"""Abaqus and CalculiX input files.

meshio knows no heat-transfer elements, drops surfaces, and mixes up sets and parts without a word.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fracctl.mesh.serial.elements import Block, Elements, ElementSet, Labels
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.size_limits import MAX_CELLS
from fracctl.runtime.text import decode

_SOLIDS = {4: "tetra", 10: "tetra", 5: "pyramid", 6: "wedge", 15: "wedge", 8: "hexahedron", 20: "hexahedron"}
_PLANES = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
# The corners of the faces S1, S2 and so on.
_FACES = {
    "triangle": ["01", "12", "20"],
    "quad": ["01", "12", "23", "30"],
    "tetra": ["012", "031", "132", "230"],
    "pyramid": ["0123", "041", "142", "243", "340"],
    "wedge": ["012", "354", "0341", "1452", "2530"],
    "hexahedron": ["0123", "4765", "0451", "1562", "2673", "3740"],
}


class _Card(NamedTuple):
    keyword: str
    options: dict[str, str]
    lines: list[str]

    def words(self) -> list[str]:
        return [word.strip().strip('"') for line in self.lines for word in line.split(",") if word.strip()]


def read(path: Path) -> Elements:
    """The elements of a file with one part. Element sets, surfaces and node sets become its groups."""
    cards = list(_cards(path))
    _refuse_assemblies(cards)
    nodes = [(card, _node_table(card)) for card in cards if card.keyword == "node" and card.lines]
    cells = [(card, *_element_table(card)) for card in cards if card.keyword == "element"]
    if not nodes or not cells:
        raise InputError(
            "it has no *Node or no *Element lines: it is cut off, or is not an Abaqus input file"
        )
    table = np.concatenate([rows for _, rows in nodes])
    labels = Labels(table[:, 0], "node")
    blocks = [(rows[:, 0], Block(shape, labels.positions(rows[:, 1:]))) for _, shape, rows in cells]
    known = Labels(np.concatenate([numbers for numbers, _ in blocks]), "element")

    def members(numbers: Floats) -> list[Block]:
        known.positions(numbers)
        return [block.subset(np.isin(own, numbers)) for own, block in blocks]

    node_sets = _Sets("nset", [(card, rows[:, 0]) for card, rows in nodes], cards)
    element_sets = _Sets("elset", [(card, rows[:, 0]) for card, _, rows in cells], cards)
    sets = [ElementSet(name, None, members(numbers)) for name, numbers in element_sets.visible()]
    for card in cards:
        if card.keyword == "surface" and card.options.get("type", "element").lower() == "element":
            faces = _faces(card)
            sides = [
                _side(b, face)
                for face in faces
                for b in members(element_sets.numbers(faces[face]))
                if len(b.nodes)
            ]
            sets.append(ElementSet(card.options.get("name"), None, sides))
    covering = {name: labels.positions(numbers) for name, numbers in node_sets.visible()}
    return Elements(table[:, 1:], [block for _, block in blocks], sets, covering)


def _cards(path: Path) -> Iterator[_Card]:
    card = _Card("", {}, [])
    for line in _lines(path, depth=0):
        if line.startswith("*"):
            yield card
            card = _Card(*_keyword(line), [])
        else:
            card.lines.append(line)
    yield card


def _lines(path: Path, depth: int) -> Iterator[str]:
    for line in map(str.strip, decode(path.read_bytes()).split("\n")):
        if line[:8].lower() == "*include":
            included = path.parent / _keyword(line)[1].get("input", "")
            if not included.is_file() or depth >= 5:
                raise InputError(f"it includes {included.name}, which is missing or includes itself")
            yield from _lines(included, depth + 1)
        elif line and not line.startswith("**"):
            yield line


def _keyword(line: str) -> tuple[str, dict[str, str]]:
    keyword, *options = line[1:].split(",")
    pairs = (option.partition("=") for option in options)
    return keyword.strip().lower(), {key.strip().lower(): value.strip().strip('"') for key, _, value in pairs}


def _refuse_assemblies(cards: list[_Card]) -> None:
    parts = [card for card in cards if card.keyword == "part"]
    instances = [card for card in cards if card.keyword == "instance"]
    placed = [
        card for card in cards if card.keyword in ("instance", "system") and any(map(float, card.words()))
    ]
    computed = [
        card for card in cards if card.keyword in ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy")
    ]
    if len(parts) > 1 or len(instances) > 1 or placed or computed:
        raise InputError(
            "it has several parts, moves a part, or generates nodes. Write a flat input file "
            "(in Abaqus/CAE: 'Do not use parts and assemblies in input files')"
        )


def _node_table(card: _Card) -> Floats:
    rows = np.loadtxt(
        [line.rstrip(", ").lower().replace("d", "e") for line in card.lines], delimiter=",", ndmin=2
    )
    return np.pad(rows, ((0, 0), (0, 3)))[:, :4]


def _element_table(card: _Card) -> tuple[str, Floats]:
    kind = card.options.get("type", "").upper()
    if match := re.match(r"(?:T[23]D|DC1D)(\d)|B[23](\d)", kind):
        size = int(match[1]) if match[1] else 2 + (match[2] == "2")
        shape: str | None = "line"
    elif match := re.match(r"(D?C3D|AC3D)(\d+)|(?:CPS|CPE|DC2D|AC2D|M3D|R3D|STRI|DS|S)(\d)", kind):
        size = int(match[2] or match[3])
        shape = (_SOLIDS if match[1] else _PLANES).get(size)
    if not match or shape is None:
        raise InputError(f"it has elements of the type {kind!r}, which fracctl does not know")
    numbers = np.fromstring(" ".join(card.lines).replace(",", " "), sep=" ")
    if len(numbers) % (size + 1):
        raise InputError(
            f"it is cut off or damaged: an element of the type {kind} does not have {size} nodes"
        )
    rows = numbers.reshape(-1, size + 1)
    return shape, rows[:, [0, 1, 3, 2]] if shape == "line" and size == 3 else rows


class _Sets:
    """The node sets or the element sets. Abaqus ignores the case of their names."""

    def __init__(self, keyword: str, defined: list[tuple[_Card, Floats]], cards: list[_Card]) -> None:
        self._sets: dict[str, tuple[str, Floats]] = {}
        self._hidden = set()
        for card, numbers in defined:
            if keyword in card.options:
                self._add(card.options[keyword], numbers)
        for card in cards:
            if card.keyword == keyword:
                name = card.options.get(keyword, "")
                self._add(
                    name, _generated(card) if "generate" in card.options else self.numbers(card.words())
                )
                if "internal" in card.options:
                    self._hidden.add(name.lower())

    def _add(self, name: str, numbers: Floats) -> None:
        name, earlier = self._sets.get(name.lower(), (name, numbers))
        self._sets[name.lower()] = name, np.union1d(earlier, numbers)

    def numbers(self, words: list[str]) -> Floats:
        """The labels that a list of labels and of names of sets stands for."""
        found = [np.array([float(word) for word in words if word.isdigit()])]
        for word in (word.lower() for word in words if not word.isdigit()):
            name = word if word in self._sets else word.partition(".")[2]  # without the instance
            if name not in self._sets:
                raise InputError(f"it refers to the set {word!r}, which it does not define")
            found.append(self._sets[name][1])
        return np.concatenate(found)

    def visible(self) -> list[tuple[str, Floats]]:
        return [entry for key, entry in self._sets.items() if key not in self._hidden]


def _generated(card: _Card) -> Floats:
    triples = [[*map(int, line.rstrip(", ").split(",")), 1][:3] for line in card.lines]
    if sum(len(range(first, last + 1, step)) for first, last, step in triples) > MAX_CELLS:
        raise InputError(f"it generates a set with more than {MAX_CELLS:,} members")
    return np.concatenate([np.arange(first, last + 1.0, step) for first, last, step in triples])


def _faces(card: _Card) -> dict[str, list[str]]:
    """For each face name in a surface, the elements and element sets that it is taken from."""
    faces: dict[str, list[str]] = {}
    for line in card.lines:
        owner, _, face = line.partition(",")
        if re.fullmatch(r"[SE]\d", face := face.strip(", ").upper()):
            faces.setdefault(face, []).append(owner.strip().strip('"'))
    return faces


def _side(block: Block, face: str) -> Block:
    corners = [int(corner) for corner in _FACES[block.shape][int(face[1]) - 1]]
    return Block({2: "line", 3: "triangle", 4: "quad"}[len(corners)], block.nodes[:, corners])
