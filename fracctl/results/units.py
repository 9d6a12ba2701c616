"""The units of a result, if its objective declares them, and numbers in words."""

from typing import Any

_PER_METRE = ("", "/m", "/m²", "/m³")


def units_of(temperature_unit: str, *, part: int, control: int, thin: bool) -> dict[str, str]:
    """The SI units of a heat problem whose part and control have these dimensions.

    A 2D part that is no `thin` plate stands for a metre of a long body, and a 1D part for a square metre.
    """
    missing = 0 if thin else 3 - part
    return {
        "temperature": "°C" if temperature_unit == "C" else "K",
        "error": "K",
        "power": f"W{_PER_METRE[missing]}",
        "energy": f"J{_PER_METRE[missing]}",
        "density": f"W{_PER_METRE[missing + control]}",
        "size": ("m", "m²", "m³")[control - 1],
        "length": "m",
        "time": "s",
    }


class Units:
    """Writes quantities with the units that a summary has, and bare if it has none."""

    def __init__(self, summary: dict[str, Any]) -> None:
        self._units: dict[str, str] = summary.get("units") or {}

    def label(self, text: str, quantity: str) -> str:
        """For an axis or a column."""
        return f"{text} ({self._units[quantity]})" if text and quantity in self._units else text

    def amount(self, value: float | None, quantity: str, digits: int = 3) -> str:
        """So many digits, or all whole ones up to a hundred million."""
        if value is None:
            return "not finite"
        whole = 10**digits - 0.5 <= abs(value) < 1e8
        return f"{value:{',.0f' if whole else f'.{digits}g'}} {self._units.get(quantity, '')}".rstrip()
