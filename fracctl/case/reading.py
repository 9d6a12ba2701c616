"""From a file to a checked case. This needs neither DOLFINx nor MPI."""

from collections.abc import Iterable
from pathlib import Path

from pydantic import ValidationError

from fracctl.case.document import Document, apply_setting, read_document
from fracctl.case.mistakes import described, together
from fracctl.case.schema import Case
from fracctl.case.section import plain_key


def read_case(path: str | Path, settings: Iterable[str] = ()) -> Case:
    """Read a case, change it by `settings` such as "cost.gamma=5", and report all its mistakes at once."""
    document = read_document(Path(path))
    for setting in settings:
        apply_setting(document, setting)
    return check_case(document, Path(path))


def check_case(document: Document, path: Path) -> Case:
    """The case that these tables make, if they stand in the file at `path`."""
    context = {
        "folder": path.parent,
        "has_max_coverage": "max_coverage" in _table(document, "actuators"),
        "temperature_unit": _table(document, "objective").get("temperature_unit"),
    }
    try:
        return Case.model_validate(document, context=context)
    except ValidationError as error:
        raise together(described(error), path) from None


def _table(document: Document, name: str) -> Document:
    """A table before it is checked, with its keys spelt plainly."""
    tables = [
        table for title, table in document.items() if plain_key(title) == name and isinstance(table, dict)
    ]
    return {plain_key(key): value for table in tables for key, value in table.items()}
