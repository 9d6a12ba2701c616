"""A case as TOML: the file's text, and the changes that --set makes to it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from fracctl.case.section import plain_key
from fracctl.runtime.errors import InputError
from fracctl.runtime.size_limits import MAX_CASE_BYTES, MAX_CASE_LINE
from fracctl.runtime.text import decode

type Document = dict[str, Any]

# What comes along when a case is pasted from a paper, a web page or a word processor.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("“”„", '"')
    | dict.fromkeys("‘’", "'")
    | dict.fromkeys("−–", "-")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000\u200b\ufeff\x0c\x1a", " ")
)
_HINTS = (
    (r"^```", "remove the lines with ```, which were copied along from a web page"),
    (r"=.*\"[^\"]*\\", "in a path, write / between folders"),
    (r"=\s*[-+]?[\d.]*\d,\d", "numbers need a decimal point and no separators, as in 0.5 or 1000"),
    (r"[=,\[]\s*[-+]?\.\d|\d\.(?!\d)", "a decimal point needs a digit on both sides, as in 0.5 or 2.0"),
    (r"^[^#\"]*(;|//)", "a comment begins with #, and a line does not end with ;"),
    (
        r"=\s*[^\s\"'\[{][^#]*?[A-Za-z*/^%]|=\s*[A-Za-z]",
        "words and formulas need quotes, and a number takes no unit",
    ),
    (r"^\s*\w+\s*:", "write = between a key and its value"),
)


def read_document(path: Path) -> Document:
    """The tables of a case file."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_CASE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the case {path}: {error.strerror}") from None
    if data.startswith(b"$MeshFormat"):
        raise InputError(
            f"{path} is a mesh, not a case; write a case for it with: fracctl init --mesh {path}"
        )
    if len(data) > MAX_CASE_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_CASE_BYTES // 1024} KiB for a case")
    text = decode(data)
    try:
        return _parse(text)
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_quoted_line(text, str(error))}") from None


def _parse(text: str) -> Document:
    if max(map(len, text.split("\n"))) > MAX_CASE_LINE:
        raise ValueError(f"a line is longer than the limit of {MAX_CASE_LINE:,} characters")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(text.translate(_TYPOGRAPHY))
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def _quoted_line(text: str, message: str) -> str:
    """The line that the parser stopped at, with its key and the likely cause."""
    lines = text.split("\n")
    place = re.search(r"at line (\d+)", message)
    if not place and "end of document" not in message:
        return ""
    before = lines[: int(place[1])] if place else text.rstrip().split("\n")
    line = before[-1].strip()[:120]
    tables = re.findall(r"^[ \t]*\[([\w. ]+)\]", "\n".join(before), re.MULTILINE)
    key = re.match(r"([\w.]+)\s*[=:]", line)
    where = f" ({tables[-1]}.{key[1]})" if tables and key else ""
    hints = [hint for pattern, hint in _HINTS if re.search(pattern, line)]
    if "overwrite" in message or "twice" in message:
        hints = ["it is given twice"]
    return f"\n  {line}\n  " + (hints[0] if hints else "check this line") + where


def parse_value(text: str) -> Any:
    """A value of the command line: TOML if it is that, and otherwise the text itself."""
    try:
        parsed = _parse(f"value = {text}")
    except ValueError:
        return text.strip()
    return parsed["value"] if len(parsed) == 1 else text.strip()


def apply_setting(document: Document, setting: str) -> None:
    """Carry out `section.key=value`."""
    key, equals, text = setting.partition("=")
    path = [quoted or bare.strip() for quoted, bare in re.findall(r'\s*"([^"]+)"\s*|([^.]+)', key)]
    if not equals or not 1 <= len(path) <= 5:
        raise InputError(f"--set needs section.key=value, as in cost.gamma=5, not {setting[:80]!r}")
    table = document
    for depth, part in enumerate(path):
        is_group = depth == 2  # the names of a mesh's groups are not ours to respell
        name = part if is_group else next((old for old in table if plain_key(old) == plain_key(part)), part)
        if depth == len(path) - 1:
            table[name] = parse_value(text)
        elif isinstance(table.get(name), dict):
            table = table[name]
        else:
            # A coefficient that becomes a table by region keeps its value everywhere else, and data its file.
            kept_as = "file" if plain_key(path[0]) == "data" else "default"
            table[name] = {kept_as: table[name]} if name in table and depth == 1 else {}
            table = table[name]
