"""From a file to a checked case. This needs neither DOLFINx nor MPI."""

from collections.abc import Iterable
from pathlib import Path

from pydantic import ValidationError

from fracctl.case.document import Document, apply_setting, read_document
from fracctl.case.formula import Formula
from fracctl.case.mistakes import described, together
from fracctl.case.schema import Case, DesignCase
from fracctl.case.section import plain_key
from fracctl.case.steady import lack_of_time
from fracctl.case.values import to_number
from fracctl.runtime.errors import InputError


def read_case(path: str | Path, settings: Iterable[str] = ()) -> Case:
    """Read a case, change it by `settings` such as "cost.gamma=5", and report all its mistakes at once."""
    document = read_document(Path(path))
    for setting in settings:
        apply_setting(document, setting)
    return check_case(document, Path(path))


def check_case(document: Document, path: Path) -> Case:
    """The case that these tables make, if they stand in the file at `path`."""
    titles = {plain_key(title) for title in document}
    objective, actuators = _table(document, "objective"), _table(document, "actuators")
    timed: dict[str, Formula] = {}
    # What the rules of one table need to know of the others.
    context = {
        "folder": path.parent,
        "steady": "time" not in titles,
        "timed": timed,
        "on_face": "on" in actuators,
        "has_max_coverage": "max_coverage" in actuators,
        "needs_s": not _is_zero(_table(document, "cost").get("beta")),
        "temperature_unit": objective.get("temperature_unit"),
    }
    mistakes = []
    try:
        case = (DesignCase if "design" in titles else Case).model_validate(document, context=context)
    except ValidationError as error:
        mistakes = described(error)
    if context["steady"]:
        mistakes = lack_of_time(objective, timed) + mistakes
    if mistakes:
        raise together(mistakes, path)
    return case


def _is_zero(value: object) -> bool:
    try:
        return to_number(value) == 0
    except InputError:
        return False


def _table(document: Document, name: str) -> Document:
    """A table before it is checked, with its keys spelt plainly."""
    tables = [
        table for title, table in document.items() if plain_key(title) == name and isinstance(table, dict)
    ]
    return {plain_key(key): value for table in tables for key, value in table.items()}
