"""From the cards of an input file to elements and groups."""

import re

import numpy as np

from fracctl.mesh.formats.abaqus.cards import Card, fields
from fracctl.mesh.formats.abaqus.data_lines import element_table, node_table
from fracctl.mesh.formats.abaqus.sets import NamedSet, Sets
from fracctl.mesh.serial.elements import SIDES, Block, Elements, ElementSet, blocks_at
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.errors import InputError

_SHELL = re.compile(r"S\d|STRI|DS\d|M3D", re.I)


class Model:
    """The nodes, elements and sets of a file."""

    def __init__(self, cards: list[Card]) -> None:
        self._cards = cards
        nodes = _node_tables(cards)
        cells = [(card, *element_table(card)) for card in cards if card.keyword == "element"]
        if not nodes or not cells:
            raise InputError(
                "it has no *Node or no *Element lines: it is cut off, or is not an Abaqus input file"
            )
        self._points = np.concatenate([rows[:, 1:] for _, rows in nodes])
        self._nodes = _with_sets("node", "nset", [(card, rows[:, 0]) for card, rows in nodes])
        self._elements = _with_sets("element", "elset", [(card, rows[:, 0]) for card, _, rows in cells])
        self._kinds = [card.options["type"].upper() for card, _, _ in cells]
        self._blocks = [
            Block(shape or "vertex", self._nodes.positions(rows[:, 1:], card.in_part))
            for card, shape, rows in cells
        ]
        self._overfull = {
            card.options["type"]
            for card, shape, rows in cells
            if shape not in (None, "line")
            and any(x.rstrip(", ").count(",") >= rows.shape[1] for x in card.lines)
        }
        self._dim = max(block.dim for block in self._blocks)
        for card in cards:
            if card.keyword == "elset":
                self._elements.add(card.options.get("elset", ""), card, self._elements.listed(card))
        for card in cards:
            if card.keyword == "nset":
                self._nodes.add(card.options.get("nset", ""), card, self._node_set(card))

    def elements(self) -> Elements:
        elements = Elements(self._points, [block for block in self._blocks if block.dim])
        if discrete := sorted({k for k, b in zip(self._kinds, self._blocks, strict=True) if not b.dim}):
            elements.notices.append(f"The mesh's elements of the type {', '.join(discrete)} were left out.")
        for kind in sorted(self._overfull):
            elements.notices.append(f"Elements list more nodes than the type {kind} has; the first are used.")
        element_sets, node_sets = self._elements.visible(), self._nodes.visible()
        for name, one in zip(self._names(element_sets), element_sets, strict=True):
            members = [block for block in self._members(one.positions()) if block.dim]
            elements.sets.append(ElementSet(name, None, members))

        cards = _surfaces(self._cards)
        surfaces = [NamedSet(card.options.get("name", ""), card.in_part) for card in cards]
        names = self._names(surfaces + node_sets)
        for name, one in zip(names[len(cards) :], node_sets, strict=True):
            elements.node_sets[name] = one.positions()
        for name, card in zip(names, cards, strict=False):
            self._add_surface(elements, name, card)
        return elements

    def _names(self, sets: list[NamedSet]) -> list[str]:
        """A part's set goes by the name of its instance too, if the assembly has a set of that name."""
        taken = {one.name.lower() for one in sets if not one.in_part}
        owners = [card.options.get("name") for card in self._cards if card.keyword in ("part", "instance")]
        return [
            f"{owners[-1]}.{one.name}" if one.in_part and one.name.lower() in taken else one.name
            for one in sets
        ]

    def _members(self, positions: Indices) -> list[Block]:
        return [block for block in blocks_at(self._blocks, positions) if len(block.nodes)]

    def _node_set(self, card: Card) -> Indices:
        if "elset" not in card.options:
            return self._nodes.listed(card)
        in_part = card.in_part or "instance" in card.options
        members = self._members(self._elements.named([card.options["elset"], *card.words()], in_part))
        return np.concatenate([np.zeros(0, dtype=int), *(block.nodes.ravel() for block in members)])

    def _add_surface(self, elements: Elements, name: str, card: Card) -> None:
        kind, rows = card.options.get("type", "element").lower(), [fields(line) for line in card.lines]
        if "combine" in card.options or "crop" in card.options or kind[:4] not in ("elem", "node"):
            elements.notices.append(
                f"The surface {name!r} is analytic or cut from others, and gives no group."
            )
        elif kind.startswith("node"):
            elements.node_sets[name] = self._nodes.named([row[0] for row in rows], card.in_part)
        else:
            owners: dict[str, list[str]] = {}
            for owner, face, *_ in ([*row, ""] for row in rows):
                owners.setdefault(face.upper(), []).append(owner)
            found = [
                side
                for face, words in owners.items()
                for side in self._sides(self._elements.named(words, card.in_part), face)
            ]
            # An element set of the same name stands for the faces of shells already.
            taken = {block.dim for one in elements.sets if one.name == name for block in one.blocks}
            sides = [block for block in found if block.dim != self._dim or self._dim not in taken]
            is_free = bool({"", "EDGE"} & set(owners)) and all(block.dim == self._dim - 1 for block in sides)
            elements.sets.append(ElementSet(name, None, sides, only_outer=is_free))

    def _sides(self, positions: Indices, face: str) -> list[Block]:
        """The faces with this label. Without one, all faces, of which the free ones are meant."""
        sides = []
        for kind, block in zip(self._kinds, blocks_at(self._blocks, positions), strict=True):
            if not len(block.nodes) or not block.dim:
                continue
            number = int(face[-1]) if re.fullmatch(r"(S|E|END)\d", face) else 0
            if _SHELL.match(kind) and face.startswith("S"):
                number -= 2  # CalculiX counts the two faces of a shell before its edges
            if number > len(SIDES[block.shape]):
                raise InputError(f"a surface names the face {face}, which the type {kind} does not have")
            if number > 0:
                sides.append(block.side(SIDES[block.shape][number - 1]))
            elif face == "EDGE" or (block.dim == self._dim and not face and not _SHELL.match(kind)):
                sides += block.sides()
            else:
                sides.append(block)
        return sides


def _surfaces(cards: list[Card]) -> list[Card]:
    """One card for each surface. A second of the same name adds to it, and a union lists others."""
    found: dict[tuple[bool, str, str], Card] = {}
    for card in (card for card in cards if card.keyword == "surface"):
        kind = card.options.get("type", "element").lower()
        if card.options.get("combine", "").lower() == "union":
            words = {word.lower() for word in card.words()}
            parts = {key: part for key, part in found.items() if key[0] == card.in_part and key[1] in words}
            if len(parts) == len(words) and len(kinds := {key[2] for key in parts}) == 1:
                kind, lines = (
                    kinds.pop(),
                    list(dict.fromkeys(x for part in parts.values() for x in part.lines)),
                )
                card = card._replace(
                    options={"name": card.options.get("name", ""), "type": kind}, lines=lines
                )
        key = (card.in_part, card.options.get("name", "").lower(), kind)
        found.setdefault(key, card._replace(lines=[])).lines.extend(card.lines)
    return list(found.values())


def _node_tables(cards: list[Card]) -> list[tuple[Card, Floats]]:
    tables, system = [], None
    for card in cards:
        if card.keyword in ("system", "endpart", "endinstance"):
            system = card
        elif card.keyword == "node" and card.lines:
            tables.append((card, node_table(card, system)))
    return tables


def _with_sets(what: str, option: str, defined: list[tuple[Card, Floats]]) -> Sets:
    """*Node and *Element may put what they define in a set."""
    sets = Sets(what, defined)
    for card, labels in defined:
        if option in card.options:
            sets.add(card.options[option], card, sets.positions(labels, card.in_part))
    return sets
