"""What passes between `solve`, a method and the user's callback."""

from dataclasses import dataclass, field
from typing import Protocol

from fracctl.problem.evaluations import CountedObjective
from fracctl.problem.problem import Problem
from fracctl.runtime.arrays import Floats
from fracctl.solvers.settings import Settings
from fracctl.solvers.subproblem.model import Model, Step

type Scalars = dict[str, float | int | str | bool]


@dataclass(frozen=True)
class State:
    """All that a run needs to go on, on any number of ranks: pass it to `solve` as `start`.

    Attributes:
        scalars: The same on every rank.
        arrays: Their last axis is the owned nodes.
        history: One entry for each iteration so far.
    """

    scalars: Scalars
    arrays: dict[str, Floats]
    history: list[dict[str, float]]

    @property
    def iteration(self) -> int:
        return len(self.history)


@dataclass(frozen=True, kw_only=True)
class Progress:
    """What a callback is told after each iteration. It must not change the arrays.

    Attributes:
        iteration: Counted from 1.
        u, w: The iterate, at the owned nodes.
        objective: Its unsmoothed objective.
        smoothed: Its objective with the smoothing parameter `epsilon`.
        L: The weight of the proximal term that was accepted.
        newton: The Newton steps of this iteration's subproblems.
        stationarity: The iterate's relative residual, or None if the method did not compute it.
        state: What a checkpoint holds.
    """

    iteration: int
    u: Floats
    w: Floats
    objective: float
    smoothed: float
    epsilon: float
    L: float
    newton: int
    stationarity: float | None
    zero_fraction: float
    gamma: float
    state: State


@dataclass(frozen=True, kw_only=True)
class Iterate:
    """What a method yields after each iteration. The method never changes its arrays afterwards.

    Attributes:
        value: f(u).
        converged: This point is the answer, and the run ends.
        gradient: Of f at u, if it is known; it saves an evaluation at the end.
        gamma: The γ that `objective` has, if the method chose it.
        scalars, arrays: With u and w, what the method needs to go on from here.
    """

    u: Floats
    w: Floats
    value: float
    objective: float
    smoothed: float
    epsilon: float
    L: float
    newton: int
    stationarity: float | None = None
    converged: bool = False
    gradient: Floats | None = None
    gamma: float | None = None
    scalars: Scalars = field(default_factory=dict)
    arrays: dict[str, Floats] = field(default_factory=dict)


class SubproblemSolver(Protocol):
    """The condensed or the full form. Each raises `SubproblemError` when it fails."""

    def solve(self, model: Model, u: Floats, w: Floats, *, rtol: float = 1e-10) -> Step: ...

    def solve_lumped(self, model: Model, w: Floats, *, rtol: float = 1e-10) -> Step: ...

    def destroy(self) -> None: ...


@dataclass(frozen=True, kw_only=True)
class Run:
    """What a method is given. A method is a generator of `Iterate`s that takes a `Run`.

    Attributes:
        f: The problem's f, through which all evaluations go.
        zero_objective: f(0), or inf if f is not defined there.
        start: A feasible (u, w): the user's, or the last iterate of a resumed run.
        resumed: The state to go on from, with the scalars and arrays that the method yielded.
        warnings: The result's; a method may add to them.
    """

    problem: Problem
    settings: Settings
    f: CountedObjective
    subproblem: SubproblemSolver
    zero_objective: float
    start: tuple[Floats, Floats] | None
    resumed: State | None
    warnings: list[str] = field(default_factory=list)
