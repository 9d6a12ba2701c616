"""What all tables of a case have in common."""

from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator, model_validator

from fracctl.case.steady import formulas_in_time
from fracctl.runtime.errors import InputError


def plain_key(key: str) -> str:
    """A key without what does not matter: letter case, and a dash or a space for an underscore."""
    return key.strip().lower().replace("-", "_").replace(" ", "_")


class Section(BaseModel):
    """Unknown keys are refused. Defaults are validated too, so that a rule can ask for an absent key."""

    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True)

    @model_validator(mode="before")
    @classmethod
    def _spell_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        spelling = {plain_key(name): name for name in cls.model_fields}
        spelled = {}
        for key, value in table.items():
            name = spelling.get(plain_key(key), key)
            if name in spelled:
                raise InputError(f"{name} is given twice, in different spellings")
            spelled[name] = value
        return spelled

    @field_validator("*")
    @classmethod
    def _note_time(cls, value: Any, info: ValidationInfo) -> Any:
        """Each key reports by itself, since a table with a mistake in any other key is never made."""
        for formula in formulas_in_time(value):
            (info.context or {}).get("timed", {}).setdefault(info.field_name, formula)
        return value

    def given(self) -> dict[str, Any]:
        """The keys that have a value, as keyword arguments."""
        return {name: value for name, value in self if value is not None}
