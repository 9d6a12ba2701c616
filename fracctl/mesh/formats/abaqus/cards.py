"""The keywords of an input file with their parameters and data lines, through all includes."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from fracctl.mesh.formats.linked import LinkedFiles, lines_of

# Abaqus accepts the beginning of a parameter for the whole.
_PARAMETERS = ("elset", "nset", "generate", "instance", "internal", "input", "name", "type", "system")
_PARAMETER_LINE = re.compile(r"[a-z][\w ]*=|(generate|internal|unsorted)\s*(,|$)", re.I)
_WITH_INPUT = ("node", "element", "nset", "elset", "surface")


class Card(NamedTuple):
    """A keyword, in lower case and without blanks. `in_part` is true within a part or its instance."""

    keyword: str
    options: dict[str, str]
    lines: list[str]
    in_part: bool

    def words(self) -> list[str]:
        return [word for line in self.lines for word in fields(line) if word]


def fields(line: str) -> list[str]:
    if '"' not in line:
        return [word.strip() for word in line.split(",")]
    return [word.strip().strip('"') for word in re.findall(r'(?:"[^"]*"|[^,])+', line)]


def read_cards(path: Path) -> list[Card]:
    cards, in_part = [Card("", {}, [], False)], False
    for line in _lines(LinkedFiles(path), (path,)):
        if line.startswith("*"):
            keyword, options = _keyword(line)
            if keyword in ("part", "instance", "endpart", "endinstance"):
                in_part = not keyword.startswith("end")
            cards.append(Card(keyword, options, [], in_part))
        else:
            cards[-1].lines.append(line)
    return cards


def _lines(files: LinkedFiles, chain: tuple[Path, ...]) -> Iterator[str]:
    for line in _whole_lines(chain[-1]):
        keyword, options = _keyword(line) if line.startswith("*") else ("", {})
        if keyword != "include":
            yield line
        if keyword == "include" or (keyword in _WITH_INPUT and "input" in options):
            yield from _lines(files, files.include(options.get("input", ""), chain))


def _whole_lines(path: Path) -> Iterator[str]:
    """Lines without comments. A keyword line that ends in a comma may go on in the next."""
    held: list[str] = []
    for line in map(str.strip, lines_of(path)):
        if line and not line.startswith("**"):
            if held and not (held[0][0] == "*" and held[-1][-1] == "," and _PARAMETER_LINE.match(line)):
                yield "".join(held)
                held = []
            held.append(line)
    if held:
        yield "".join(held)


def _keyword(line: str) -> tuple[str, dict[str, str]]:
    keyword, *parameters = fields(line[1:]) or [""]
    options = {}
    for key, _, value in (parameter.partition("=") for parameter in parameters):
        key = "".join(key.lower().split())
        matches = [name for name in _PARAMETERS if name.startswith(key)]
        options[matches[0] if len(matches) == 1 else key] = value.strip().strip('"')
    return "".join(keyword.lower().split()), options
