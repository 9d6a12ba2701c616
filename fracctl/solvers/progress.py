"""What passes between `solve`, a method and the user's callback."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from fracctl.problem.evaluations import CountedObjective
from fracctl.problem.problem import Problem
from fracctl.runtime.arrays import Floats
from fracctl.solvers.settings import Settings
from fracctl.solvers.subproblem.model import Model, Step

type Scalars = dict[str, float | int | str | bool]

# The one array of a `State` that is over the nodes of the whole part, where the control may have only a face.
STATE_MULTIPLIER = "limits_state"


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

    @property
    def is_restart(self) -> bool:
        """Whether it holds only a point and the way there, from which the method has to begin anew."""
        return "run_value" not in self.scalars

    def restarted(self, warning: str) -> "State":
        """The state of a run that begins anew from this one's best point, and says why."""
        kept = {name: self.scalars[name] for name in ("run_method", "run_values", "run_gradients")}
        arrays = {name: self.arrays.get(f"run_{name}", self.arrays[name]) for name in ("u", "w")}
        return State(kept | {"run_converged": False, "run_warnings": warning}, arrays, self.history)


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
        is_best: Whether a run that is cut short returns this point; by default, if its objective is lowest.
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
    is_best: bool | None = None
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
        local: Only descend from `start`: no continuation, and no search for a support or for γ.
        memory: What a method leaves here is still there when it is run again for a slightly different f.
        warnings: The result's; a method may add to them.
    """

    problem: Problem
    settings: Settings
    f: CountedObjective
    subproblem: SubproblemSolver
    zero_objective: float
    start: tuple[Floats, Floats] | None
    resumed: State | None
    local: bool = False
    memory: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
