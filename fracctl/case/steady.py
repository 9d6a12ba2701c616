"""What a case without [time] may not mention."""

from collections.abc import Iterator, Mapping
from typing import Any

from fracctl.case.formula import Formula

_NEED_TIME = ("initial", "final_target", "final_weight", "theta")


def formulas_in_time(value: Any) -> Iterator[Formula]:
    """The formulas in a key's value that depend on t."""
    if isinstance(value, Formula) and "t" in value.used:
        yield value
    elif isinstance(value, dict | list):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from formulas_in_time(entry)


def lack_of_time(objective: Mapping[str, Any], timed: Mapping[str, Formula]) -> list[str]:
    """The mistakes of a steady case, given its [objective] and the keys whose formulas depend on t."""
    reasons = [f"{key} = {formula.text[:60]!r} depends on t" for key, formula in timed.items()]
    reasons += [f"objective.{key} is given" for key in _NEED_TIME if key in objective]
    if not reasons:
        return []
    return [
        f"time.end: is missing: the case lacks [time], which makes it steady, but {', and '.join(reasons)}",
        "time.steps: is missing",
    ]
