"""The units that a table's header may give."""

import re

_TIMES = {
    "μs us": 1e-6,
    "ms msec millisecond": 1e-3,
    "s sec second": 1.0,
    "min minute": 60.0,
    "h hr hour": 3600.0,
    "d day": 86400.0,
}
_LENGTHS = {
    "nm": 1e-9,
    "μm um micron": 1e-6,
    "mm millimetre millimeter": 1e-3,
    "cm centimetre centimeter": 1e-2,
    "m metre meter": 1.0,
    "km": 1e3,
    "mil": 25.4e-6,
    "in inch inches": 0.0254,
    "ft foot feet": 0.3048,
}
NO_UNIT = ("", "-", "–", "1")
_COHERENT = {"w", "watt", "watts", "j", "k", "c", "m", "s", "kg"}


def si_factor(axis: str, unit: str) -> float | None:
    """One `unit` in seconds (for the axis t) or in metres; 1 for no unit, and None for an unknown one."""
    word = unit.lower().removesuffix(".")
    if word in NO_UNIT:
        return 1.0
    spellings = {word, word.removesuffix("s")} if len(word) > 2 else {word}
    units = _TIMES if axis == "t" else _LENGTHS
    return next((factor for names, factor in units.items() if spellings & set(names.split())), None)


def suits_si(unit: str, temperature_unit: str) -> bool:
    """Whether values in this unit can stand as they are in a case that is in SI."""
    plain = _shortened(unit)
    if plain in ("c", "k"):
        return plain == _shortened(temperature_unit)
    return set(re.findall(r"[^\W\d]+|%", plain)) <= _COHERENT | {"mk", "m2k", "kgk"}


def _shortened(unit: str) -> str:
    return re.sub(r"°|deg(rees?)?|\bo(?=c)|elsius|elvin", "", unit.lower().replace("℃", "c")).strip()
