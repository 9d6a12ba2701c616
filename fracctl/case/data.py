"""The [data] table: files of measured values, each of which becomes a variable in formulas."""

import keyword
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PrivateAttr, ValidationInfo, model_validator

from fracctl.case.paths import existing, located
from fracctl.case.section import Section
from fracctl.case.tables.parsing import parse_table
from fracctl.case.tables.table import Table
from fracctl.case.tables.units import suits_si
from fracctl.case.values import number, shown
from fracctl.case.vocabulary import CONSTANTS, FUNCTIONS, VARIABLES, normalised
from fracctl.runtime.errors import InputError
from fracctl.runtime.size_limits import MAX_TABLE_BYTES


def _to_mark(value: object) -> object:
    if value not in (".", ","):
        raise InputError(f'must be "." or ",", not {shown(value)}')
    return value


class TableFile(Section):
    """A file, and how to read it. Its `table` is read while the case is checked, and travels with it."""

    file: str
    column: str | None = None
    decimal: Annotated[str, BeforeValidator(_to_mark)] | None = None
    convert: bool | None = None
    scale: Annotated[float, number(at_least=-1e30, at_most=1e30)] | None = None
    _table: Table = PrivateAttr()
    _notices: tuple[str, ...] = PrivateAttr(())

    @property
    def table(self) -> Table:
        return self._table

    @property
    def notices(self) -> tuple[str, ...]:
        """What the user should check."""
        return self._notices

    @model_validator(mode="wrap")
    @classmethod
    def _read(cls, given: Any, validate: Any, info: ValidationInfo) -> Self:
        name, entry = given
        _check_name(name)
        if not isinstance(entry, str | dict):
            raise InputError(f'must be a file in quotes, as in "load.csv", not {shown(entry)}')
        self = validate({"file": entry} if isinstance(entry, str) else entry)
        context = info.context or {}
        folder, temperature_unit = context.get("folder", Path()), context.get("temperature_unit")
        temperature_unit = temperature_unit.strip() if isinstance(temperature_unit, str) else ""
        self._table = self._parse(located(folder, existing(folder, self.file)), name, bool(temperature_unit))
        if temperature_unit and self.scale is None and not suits_si(self._table.unit, temperature_unit):
            self._notices = (
                f"data.{name} is in {self._table.unit}, but its values are used as they stand, and the case "
                f"is in SI and {temperature_unit}. If that is meant, give scale = 1 beside the file.",
            )
        context.get("tables", {})[name] = self._table
        return self

    def _parse(self, path: Path, name: str, in_si: bool) -> Table:
        options = {"convert": in_si or None} | self.given()
        del options["file"]
        try:
            if path.stat().st_size > MAX_TABLE_BYTES:
                raise InputError(f"it is larger than the limit of {MAX_TABLE_BYTES // 2**20} MiB")
            return parse_table(path.read_bytes(), name=name, **options)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except InputError as error:
            raise InputError(f"cannot use {path}: {error}") from None


def _check_name(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise InputError("a name in a formula may only have the letters a to z, digits and _")
    taken = normalised(name) in VARIABLES or keyword.iskeyword(normalised(name))
    if taken or name.lower() in (*CONSTANTS, *FUNCTIONS):
        raise InputError("this name has a meaning in formulas already; choose another")


def _with_names(entries: Any, info: ValidationInfo) -> Any:
    """Formulas know a name even if its file is faulty, so that one fault makes one mistake."""
    if not isinstance(entries, dict):
        return entries
    if info.context is not None:
        info.context["tables"] = dict.fromkeys(entries)
    return {name: (name, entry) for name, entry in entries.items()}


# This must be checked before any formula, which finds the tables in the context of the validation.
Data = Annotated[dict[str, TableFile], BeforeValidator(_with_names)]


def digests(data: Mapping[str, TableFile] | None) -> dict[str, str]:
    """What identifies the numbers of each table, by its key."""
    return {f"data.{name}": entry.table.digest[:16] for name, entry in (data or {}).items()}
