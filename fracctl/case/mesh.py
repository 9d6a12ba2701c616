"""The [mesh] table."""

import math
from pathlib import PurePath
from typing import Annotated, Any

from pydantic import ValidationInfo, field_validator

from fracctl.cad.files import is_cad
from fracctl.case.paths import existing
from fracctl.case.section import Section
from fracctl.case.values import Predicate, choice, count, number, shown, to_count, to_number
from fracctl.runtime.errors import InputError
from fracctl.runtime.size_limits import MAX_CELLS, MAX_REFINE

_DIMENSIONS = {"interval": 1, "rectangle": 2, "box": 3}
_EXAMPLES = {"bounds": "[0, 1]", "cells": "32"}


class Mesh(Section):
    """A file, or a built-in shape with its bounds and cells."""

    file: str | None = None
    shape: Annotated[str, choice(*_DIMENSIONS)] | None = None
    bounds: Any = None
    cells: Any = None
    scale: Annotated[float, number(at_least=1e-30, at_most=1e30)] = 1.0
    size: Annotated[float, number(above=0)] | None = None
    refine: Annotated[int, count(0, MAX_REFINE)] = 0
    regions: dict[str, Predicate] | None = None
    boundaries: dict[str, Predicate] | None = None

    @field_validator("file")
    @classmethod
    def _exists(cls, name: str | None, info: ValidationInfo) -> str | None:
        if name is None or "folder" not in (info.context or {}):
            return name
        return existing((info.context or {})["folder"], name)

    @field_validator("shape")
    @classmethod
    def _file_or_shape(cls, shape: str | None, info: ValidationInfo) -> str | None:
        has_file = info.data.get("file", "faulty") is not None
        if shape is None and not has_file:
            raise InputError(f"is missing: give mesh.file, or one of the shapes {', '.join(_DIMENSIONS)}")
        if shape is not None and has_file:
            raise InputError("cannot go with mesh.file: give one of the two")
        return shape

    @field_validator("size")
    @classmethod
    def _only_for_cad(cls, size: float | None, info: ValidationInfo) -> float | None:
        if size is not None and "file" in info.data and not is_cad(PurePath(info.data["file"] or "")):
            raise InputError("is for STEP, IGES and BREP files; for any other mesh, use mesh.refine")
        return size

    @field_validator("bounds", "cells")
    @classmethod
    def _for_each_axis(cls, value: Any, info: ValidationInfo) -> Any:
        if "shape" not in info.data:
            return value
        shape, key = info.data["shape"], str(info.field_name)
        if shape is None:
            if value is not None:
                raise InputError("belongs to a built-in shape, and cannot go with mesh.file")
            return None
        dim, read = _DIMENSIONS[shape], _range if key == "bounds" else _divisions
        example = _EXAMPLES[key] if dim == 1 else f"[{', '.join([_EXAMPLES[key]] * dim)}]"
        if value is None:
            raise InputError(f"is missing: the {shape} needs it, as in {key} = {example}")
        if dim == 1:
            return read(value[0] if isinstance(value, list) and len(value) == 1 else value)
        if not isinstance(value, list) or len(value) != dim:
            raise InputError(
                f"needs an entry for each of the {dim} axes, as in {example}, not {shown(value)}"
            )
        entries: list[Any] = [read(entry) for entry in value]
        if key == "cells" and (total := math.prod(entries) * math.factorial(dim)) > MAX_CELLS:
            raise InputError(f"gives {total:,} cells, and the limit is {MAX_CELLS:,}")
        return entries


def _range(value: object) -> list[float]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(f"a range must be two numbers, as in [0, 1], not {shown(value)}")
    low, high = map(to_number, value)
    if not low < high:
        raise InputError(f"a range must go from the lower to the higher number, not {shown(value)}")
    if max(-low, high) > 1e30 or high - low < max(1e-30, 1e-9 * max(-low, high)):
        raise InputError(f"the range {shown(value)} is too large or too narrow to compute with")
    return [low, high]


def _divisions(value: object) -> int:
    return to_count(value, 1, MAX_CELLS)
