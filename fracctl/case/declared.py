"""A case's tables, from the options that the library declares."""

from dataclasses import MISSING
from typing import Annotated, Any

from pydantic import create_model

from fracctl.case.section import Section
from fracctl.case.values import AS_TEXT, by_region, choice, count, datum, number
from fracctl.runtime.options import Choice, Count, Number, NumberOrField, Rule, declared

_LARGEST_COUNT = 10**9


def section_of(options: type, table: str | None = None, *, defaults: bool = True) -> Any:
    """The base of a `Section`, with a key for each option. A subclass types those that have no rule.

    Without `defaults`, any key may be left out, and is then None.
    """
    keys: dict[str, Any] = {}
    for name, entry in declared(options, table).items():
        kind = _kind(entry.rule)
        default = None if not defaults else ... if entry.default is MISSING else entry.default
        keys[name] = (kind | None if default is None else kind, default)
    return create_model(f"{options.__name__}Keys", __base__=Section, **keys)


def _kind(rule: Rule | None) -> Any:
    match rule:
        case NumberOrField():
            return Annotated[Any, by_region(datum("xyz", **rule.bounds)), AS_TEXT]
        case Number():
            return Annotated[float, number(**rule.bounds)]
        case Count():
            return Annotated[int, count(rule.at_least, min(rule.at_most, _LARGEST_COUNT))]
        case Choice():
            return Annotated[str, choice(*rule.words)]
    return Any
