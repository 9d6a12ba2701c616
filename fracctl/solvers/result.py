"""The outcome of a run."""

import math
from dataclasses import dataclass, field

import dolfinx

from fracctl.problem.problem import Problem, Terms
from fracctl.problem.stationarity import Multipliers
from fracctl.results.plotting import Plots
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import ConvergenceError
from fracctl.solvers.settings import Settings


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Plots):
    """A feasible point with exact zeros outside its support, and how it was found.

    It has the `plot_` methods of a `SavedResult`. The first of them is collective: it gathers the whole
    result on every rank.

    Attributes:
        problem: The problem that was solved, with the γ that was found if `max_coverage` was given.
        u: The control, of shape `problem.U.shape`.
        w: Its envelope, a DOLFINx Function.
        state: The state that belongs to u, if f has one.
        error: The "rms" and the "worst" of state − target where it is observed and weighted, and its "spread"
            and "final_rms" at the end; None unless f has a state and a target.
        errors: The "rms" and the "worst" at each time, or nothing.
        power: The "peak" of ∫|u| and the "energy" ∬|u|; for a scalar control also the "net_energy" ∬u.
        converged: Whether the stopping rule was met. If not, this is the best point of the run.
        terms: The parts of the unsmoothed objective.
        zero_control_objective: The objective of u = 0, w = 0.
        zero_fraction: The share of the domain's measure in cells on which w is 0.
        stationarity: The largest of the relative `residuals` of the optimality system.
        evaluations: How often f's "value" and "gradient" were taken.
        seconds: The time taken by "assembly" of the operator, by the "solve", and in "total".
        history: For each iteration, "objective", "smoothed", "epsilon", "L" and "newton".
        format: The format that the operator has, or None if β = 0.
        resumed_at: The iteration that the run went on from; 0 if it started afresh.
    """

    problem: Problem = field(repr=False)
    settings: Settings = field(repr=False)
    u: Floats = field(repr=False)
    w: dolfinx.fem.Function = field(repr=False)
    state: Floats | None = field(repr=False)
    error: dict[str, float] | None = None
    errors: dict[str, Floats] = field(default_factory=dict, repr=False)
    power: dict[str, float] = field(default_factory=dict)
    converged: bool
    terms: Terms
    zero_control_objective: float
    zero_fraction: float
    stationarity: float
    residuals: dict[str, float] = field(repr=False)
    multipliers: Multipliers = field(repr=False)
    evaluations: dict[str, int]
    seconds: dict[str, float] = field(repr=False)
    warnings: list[str]
    history: list[dict[str, float]] = field(repr=False)
    format: str | None = field(repr=False)
    resumed_at: int = field(repr=False)

    @property
    def objective(self) -> float:
        """The unsmoothed objective of u and w."""
        return self.terms.objective

    @property
    def iterations(self) -> int:
        return len(self.history)

    @property
    def gamma(self) -> float:
        return math.nan if self.problem.gamma is None else self.problem.gamma


class SolveError(ConvergenceError):
    """A run could not go on. `result` is its best point, or None if it failed before it had one."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result
