"""Abaqus and CalculiX input files.

meshio knows no heat-transfer elements, drops surfaces, and mixes up sets and parts without a word.
"""

from pathlib import Path

from fracctl.mesh.formats.abaqus.cards import Card, read_cards
from fracctl.mesh.formats.abaqus.keywords import Model
from fracctl.mesh.serial.elements import Elements
from fracctl.runtime.errors import InputError

_GENERATING = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy")
_CONSTRAINTS = {
    "equation": "*Equation",
    "mpc": "*MPC",
    "tie": "*Tie",
    "cyclicsymmetrymodel": "*Cyclic Symmetry Model",
}


def read(path: Path) -> Elements:
    """The elements of a file with one part. Element sets, surfaces and node sets become its groups."""
    cards = read_cards(path)
    _refuse_assemblies(cards)
    elements = Model(cards).elements()
    if found := sorted({_CONSTRAINTS[card.keyword] for card in cards if card.keyword in _CONSTRAINTS}):
        elements.notices.append(
            f"The mesh's constraints ({', '.join(found)}) are ignored: tied or periodic sides are boundary."
        )
    return elements


def _refuse_assemblies(cards: list[Card]) -> None:
    instances = [card for card in cards if card.keyword == "instance"]
    if len(instances) > 1 or sum(card.keyword == "part" for card in cards) > 1:
        cause = "has several parts"
    elif any(float(word) for card in instances for word in card.words()):
        cause = "moves a part"
    elif generating := [card.keyword for card in cards if card.keyword in _GENERATING]:
        cause = f"generates nodes or elements with *{generating[0].upper()}"
    else:
        return
    raise InputError(
        f"it {cause}. Write a flat input file "
        "(in Abaqus/CAE: 'Do not use parts and assemblies in input files')"
    )
