"""The options that pose a problem. This module does not import DOLFINx, so that a case is checked quickly."""

from dataclasses import dataclass
from typing import Any

from fracctl.fractional.options import (
    BOUNDARIES,
    FORMATS,
    KINDS,
    LOOSEST_RTOL,
    TIGHTEST_RTOL,
    resolve_boundary,
)
from fracctl.runtime.options import Choice, Number, NumberOrField, check_options, option

SIGNS = ("any", "positive", "negative")
QUADRATURES = ("nodal", "midpoint", "gauss")


@dataclass(frozen=True, kw_only=True, eq=False)
class ProblemOptions:
    """`Problem` describes each option."""

    alpha: float = option(Number(at_least=0), table="cost")
    beta: float = option(Number(at_least=0), table="cost")
    gamma: float | None = option(Number(at_least=0), None, table="cost")
    p: float = option(Number(at_least=0, at_most=1), table="cost")
    quadrature: str = option(Choice(QUADRATURES), "nodal", table="cost")

    s: float | None = option(Number(above=0, at_most=1), None, table="space")
    kind: str | None = option(Choice(KINDS), None, table="space")
    boundary: str | None = option(Choice(BOUNDARIES), None, table="space")
    length: float = option(Number(above=0), 1.0, table="space")
    format: str = option(Choice(FORMATS), "auto", table="space", identifies=False)
    rtol: float = option(Number(at_least=TIGHTEST_RTOL, at_most=LOOSEST_RTOL), 1e-6, table="space")

    max_coverage: float | None = option(Number(above=0, at_most=1), None, table="actuators")
    max_amplitude: Any = option(NumberOrField(above=0), None, table="actuators")
    max_power: float | None = option(Number(above=0), None, table="actuators")
    allowed: Any = option(None, None, table="actuators")
    sign: str = option(Choice(SIGNS), "any", table="actuators")

    def __post_init__(self) -> None:
        check_options(self)


def envelope_boundary(kind: str, boundary: str | None, s: float | None, *, on_face: bool, flat: bool) -> str:
    """What holds for w on its boundary: the condition given, if W can have it, or the default."""
    if s is None or not flat:
        return boundary or "free"
    if s == 1 and boundary:  # the kinds differ in what they make of distant points, which H¹ does not see
        return boundary
    return resolve_boundary(kind, boundary, s, embedded=on_face)
