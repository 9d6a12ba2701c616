"""A design, and what its callback is told."""

from dataclasses import dataclass, field
from typing import Any

import dolfinx

from fracctl.design.options import DesignOptions
from fracctl.objectives.protocol import Objective
from fracctl.results.plotting import Plots
from fracctl.runtime.arrays import Floats
from fracctl.solvers.result import Result

# "rms", "worst" and "spread"; None if f has no target.
type Error = dict[str, float] | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Zone:
    """One connected shape with one density at each time. It is the same on every rank.

    Attributes:
        number, channel: Counted from 1. The densities of a channel's zones are multiples of one signal.
        size: Its area, or its length on a line.
        density: The control's value in it, at each of the times.
        outline: Closed rings of shape (points, 3), the outer one first. On a line there is one: a, b, a.
    """

    number: int
    channel: int
    size: float
    density: Floats = field(repr=False)
    outline: list[Floats] = field(repr=False)

    @property
    def power(self) -> Floats:
        """At each of the times."""
        return self.size * self.density

    @property
    def rating(self) -> float:
        """The largest power, whatever its sign."""
        return float(abs(self.power).max())


@dataclass(frozen=True, kw_only=True, eq=False)
class Layout:
    """Zones with their signals, and how well they do.

    Attributes:
        error: As built, from the check's simulation of the outlines and signals.
        objective: f, from the same simulation.
    """

    zones: list[Zone]
    error: Error
    objective: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Check:
    """How a design was simulated.

    Attributes:
        refinements: How often each edge of the mesh was halved: 0 if f cannot be posed on another mesh.
        nodes, steps: Of that simulation.
        own_error, own_objective: What the optimiser itself found for the same zones.
        description: All this in a sentence.
    """

    refinements: int
    nodes: int
    steps: int
    own_error: Error
    own_objective: float
    description: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Drawing:
    """What is drawn around the zones, and the plane to draw it in.

    Attributes:
        part, allowed: For each piece of the control's domain, and of what is allowed, rings as a zone has.
        origin, axes: A point x is drawn at `axes @ (x - origin)`; `axes` has the shape (2, 3). For a mesh in
            the plane z = 0 that is (x, y) itself.
    """

    part: list[list[Floats]]
    allowed: list[list[Floats]]
    origin: Floats
    axes: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Design(Layout, Plots):
    """What `design_zones` returns: `zones`, with their `error` as built, and what to judge them by.

    Attributes:
        options, actuators: The specification: that of `[design]`, and the limits of `[actuators]`.
        u, w, state: The zones on f's own mesh: the control, its envelope, and the state if f has one.
        coverage: The zones' share of the control's domain.
        met: Whether the worst error is within the tolerance; None without one.
        shortfalls: A sentence for each part of the specification that is not met.
        binding: The limits that the design has reached, by their options' names, the most telling first.
        even: The even layout of the same count and area, with its best signals.
        free_error, free_objective: With a free density wherever it is allowed: no design has a lower f.
        sparse: The sparse solve with the derived weights, or None if it failed.
        converged: False if the search was stopped before its end.
        warnings: If the specification is not met, the first one says so.
        history: For each round of the search, "zones" and the best "objective" so far.
        evaluations: How often f's "value" and "gradient" were taken.
        seconds: The time taken by the "model", the "sparse" solve, the "search", the "check" and in "total".
    """

    f: Objective = field(repr=False)
    options: DesignOptions
    actuators: dict[str, Any] = field(repr=False)
    u: Floats = field(repr=False)
    w: dolfinx.fem.Function = field(repr=False)
    state: Floats | None = field(repr=False)
    coverage: float
    met: bool | None
    shortfalls: list[str]
    binding: list[str]
    check: Check = field(repr=False)
    even: Layout | None = field(repr=False)
    free_error: Error = field(repr=False)
    free_objective: float = field(repr=False)
    sparse: Result | None = field(repr=False)
    drawing: Drawing = field(repr=False)
    converged: bool
    warnings: list[str]
    history: list[dict[str, float]] = field(repr=False)
    evaluations: dict[str, int] = field(repr=False)
    seconds: dict[str, float] = field(repr=False)

    @property
    def times(self) -> Floats:
        return self.f.U.times


@dataclass(frozen=True, kw_only=True)
class DesignProgress:
    """What the callback of `design_zones` is told, every second or so.

    Attributes:
        stage: "model", "sparse", "search" or "check".
        fraction: The share of that stage that is done.
        zones: How many zones the search has come to.
        objective, error: Of the best design so far, by the optimiser's own simulation, or None.
        state: Text from which `design_zones(..., start=state)` goes on, on any number of ranks. It is None
            until the search has begun.
    """

    stage: str
    fraction: float
    zones: int = 0
    objective: float | None = None
    error: Error = None
    state: str | None = field(default=None, repr=False)
