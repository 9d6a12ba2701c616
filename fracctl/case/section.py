"""What all tables of a case have in common."""

from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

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

    def given(self) -> dict[str, Any]:
        """The keys that have a value, as keyword arguments."""
        return {name: value for name, value in self if value is not None}
