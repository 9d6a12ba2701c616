"""What `fracctl init` knows of a part, and a job of heating that suits it. All is in SI."""

import math
from dataclasses import dataclass, field

# Aluminium 6061, and still air.
CONDUCTIVITY, CAPACITY, TRANSFER = 167.0, 2.4e6, 10.0
ROOM, WARM = 20.0, 60.0


@dataclass(frozen=True)
class Outline:
    """A part's mesh.

    Attributes:
        mesh: The lines of the case that give it.
        axis, start, length: The part's longest extent.
        measure, surface: Those of the mesh and of its boundary.
        face, face_area: In 3D, a flat side that heaters can go on, if there is one.
    """

    mesh: str
    dim: int
    axis: str
    start: float
    length: float
    measure: float
    surface: float
    regions: list[str] = field(default_factory=list)
    boundaries: list[str] = field(default_factory=list)
    face: str | None = None
    face_area: float = 0.0


@dataclass(frozen=True)
class WarmUp:
    """From `ROOM` to `WARM` in the time `ramp`, and then held for half as long.

    It takes the `power`, or the `density` on a quarter of the part. The weights are multiples of those at
    which such heaters cost as much as an error of one kelvin. A 2D part has a `thickness`.
    """

    thickness: float | None
    ramp: float
    power: float
    density: float
    alpha: float
    beta: float
    gamma: float


def warm_up(part: Outline) -> WarmUp:
    """A job that a few heaters can do, whatever the part's size."""
    thickness = _rounded(part.length / 70) if part.dim == 2 else None
    volume, cooled = part.measure, part.surface
    if thickness:
        volume, cooled = thickness * part.measure, thickness * part.surface + 2 * part.measure
    heated = part.face_area or part.measure
    depth = part.measure / part.face_area if part.face else 0.0
    # Heat must have the time to spread between the heaters, and from their face through the part.
    spreading = CAPACITY / CONDUCTIVITY * max(0.5 * part.length**2, 10 * depth**2)
    ramp = _rounded(min(spreading, CAPACITY * volume / (TRANSFER * cooled)))
    power = (WARM - ROOM) * (CAPACITY * volume / ramp + TRANSFER * cooled)
    covered, end = heated / 4, 1.5 * ramp
    density, one_kelvin = power / covered, 0.5 * end * part.measure
    return WarmUp(
        thickness=thickness,
        ramp=ramp,
        power=power,
        density=density,
        alpha=0.1 * one_kelvin / (density**2 * covered * end),
        beta=one_kelvin / (density**2 * covered),
        gamma=6 * one_kelvin / (math.sqrt(density) * covered),
    )


def _rounded(value: float) -> float:
    return float(f"{value:.1g}")
