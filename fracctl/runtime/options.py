"""Options that are declared once, as fields of a dataclass, with their bounds and defaults.

The Python interface checks them by `check_options`. A case's tables, the summary and the checkpoint's
fingerprint find them by `declared`.
"""

import dataclasses
from dataclasses import MISSING, dataclass
from numbers import Number as AnyNumber
from typing import Any

from fracctl.runtime.errors import InputError, check_choice, check_count, check_number


@dataclass(frozen=True, kw_only=True)
class Number:
    """A finite number within these bounds."""

    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None

    @property
    def bounds(self) -> dict[str, float]:
        return {name: bound for name, bound in vars(self).items() if bound is not None}

    def check(self, name: str, value: Any) -> Any:
        return check_number(name, value, **self.bounds)


class NumberOrFunction(Number):
    """A `Number`, or a function, which only its user can check. In a case it is a number."""

    def check(self, name: str, value: Any) -> Any:
        return value if callable(value) else super().check(name, value)


class NumberOrField(Number):
    """A `Number`, or data that varies in space, which can be checked only on a mesh."""

    def check(self, name: str, value: Any) -> Any:
        return super().check(name, value) if isinstance(value, AnyNumber | str) else value


@dataclass(frozen=True, kw_only=True)
class Count:
    """A whole number in a range."""

    at_least: int = 1
    at_most: int = 10**9

    def check(self, name: str, value: Any) -> int:
        count = check_count(name, value, at_least=self.at_least)
        if count > self.at_most:
            raise InputError(f"{name} must be at most {self.at_most:,}, not {count:,}")
        return count


@dataclass(frozen=True)
class Choice:
    """One of these words."""

    words: tuple[str, ...]

    def check(self, name: str, value: Any) -> str:
        return check_choice(name, value, self.words)


type Rule = Number | Count | Choice


@dataclass(frozen=True)
class Option:
    """The declaration of an option.

    Attributes:
        rule: The values that it takes; None if its class checks them by itself.
        default: `MISSING` if it must be given. If this is None, the option also takes None.
        table: Its table in a case and in the summary, if its class has several.
        identifies: Whether a checkpoint that was written with another value belongs to another run.
    """

    rule: Rule | None
    default: Any
    table: str | None
    identifies: bool


def option(
    rule: Rule | None, default: Any = MISSING, *, table: str | None = None, identifies: bool = True
) -> Any:
    """A field of a dataclass that is an `Option`."""
    metadata = {Option: Option(rule, default, table, identifies)}
    if isinstance(default, dict):
        return dataclasses.field(default_factory=default.copy, metadata=metadata)
    return dataclasses.field(default=default, repr=rule is not None, metadata=metadata)


def declared(options: Any, table: str | None = None) -> dict[str, Option]:
    """The options of a dataclass, or those of one table, by name and in their order."""
    found = {field.name: field.metadata.get(Option) for field in dataclasses.fields(options)}
    return {name: entry for name, entry in found.items() if entry and table in (None, entry.table)}


def check_options(options: Any) -> None:
    """Check each option of a frozen dataclass by its rule, and keep it as a plain float, int or str."""
    for name, entry in declared(options).items():
        value = getattr(options, name)
        if entry.rule and not (value is None and entry.default is None):
            object.__setattr__(options, name, entry.rule.check(name, value))
