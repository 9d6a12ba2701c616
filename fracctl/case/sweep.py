"""The cases of a sweep: one key, and the values that it takes. This needs neither DOLFINx nor MPI."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from fracctl.case.reading import read_case
from fracctl.case.schema import Case
from fracctl.runtime.errors import InputError

MAX_VALUES = 1000

_EXAMPLES = "as in cost.gamma=1,2,5 or cost.gamma=0.1:10:5:log"


@dataclass(frozen=True)
class Sweep:
    """`values` are as the user wrote them, and `cases` hold one case for each."""

    key: str
    values: list[str]
    cases: list[Case]


def read_sweep(path: Path, words: Sequence[str], settings: Iterable[str] = ()) -> Sweep:
    """Check every case of the sweep that `words` describe: "KEY=A,B,C", or "KEY" "A" "B" "C"."""
    settings = list(settings)
    if not words and settings:  # --set takes in all KEY=VALUE that follow it
        words = [settings.pop()]
    key, _, first = words[0].partition("=") if words else ("", "", "")
    key = key.strip()
    values = [value for word in (first, *words[1:]) for item in _split(word) for value in _expanded(item)]
    if "." not in key or not values:
        raise InputError(f"sweep needs a key and its values, {_EXAMPLES}")
    if len(values) > MAX_VALUES:
        raise InputError(f"a sweep has at most {MAX_VALUES:,} values, not {len(values):,}")
    cases = []
    for value in values:
        try:
            cases.append(read_case(path, [*settings, f"{key}={value}"]))
        except InputError as error:
            raise InputError(f"with {key} = {value[:80]}: {error}") from None
    searches_gamma = cases[0].actuators.max_coverage is not None and not cases[0].design
    if searches_gamma and len({case.cost.gamma for case in cases}) > 1:
        raise InputError("actuators.max_coverage chooses cost.gamma: sweep over the former, or leave it out")
    return Sweep(key, values, cases)


def _split(text: str) -> list[str]:
    """Split at the commas that are outside all brackets and quotes, so that lists and formulas stay whole."""
    items, depth, quote = [""], 0, ""
    for character in text:
        if quote or character in "\"'":
            quote = "" if character == quote else quote or character
        else:
            depth += (character in "([{") - (character in ")]}")
        if character == "," and not depth and not quote:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items if item.strip()]


def _expanded(item: str) -> list[str]:
    """The values of FIRST:LAST:COUNT or FIRST:LAST:COUNT:log; any other item stands for itself."""
    parts = [part.strip() for part in item.split(":")]
    try:
        first, last = float(parts[0]), float(parts[1])
    except (ValueError, IndexError):
        return [item]
    logarithmic = parts[3:] == ["log"]
    count = (
        int(parts[2]) if len(parts) == 3 + logarithmic and parts[2].isdecimal() and len(parts[2]) < 9 else 0
    )
    if not 2 <= count <= MAX_VALUES or not math.isfinite(last - first):
        raise InputError(
            f"a range is FIRST:LAST:COUNT or FIRST:LAST:COUNT:log with 2 to {MAX_VALUES:,} values, "
            f"not {item[:80]!r}"
        )
    if logarithmic and min(first, last) <= 0:
        raise InputError(f"a logarithmic range needs positive ends, not {item[:80]!r}")
    shares = [index / (count - 1) for index in range(count)]
    return [
        f"{first ** (1 - t) * last**t:.6g}" if logarithmic else f"{(1 - t) * first + t * last:.12g}"
        for t in shares
    ]
