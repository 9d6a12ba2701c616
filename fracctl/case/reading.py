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
    tables = [table for name, table in document.items() if plain_key(name) == "actuators"]
    keys = [plain_key(key) for table in tables if isinstance(table, dict) for key in table]
    try:
        return Case.model_validate(
            document, context={"folder": path.parent, "has_max_coverage": "max_coverage" in keys}
        )
    except ValidationError as error:
        raise together(described(error), path) from None
