"""Time schemes for d/dt H(y) + A(t, y) = 0, as sequences of implicit stages that all have the same matrix.

A step from y⁰ = y_n passes through the levels y¹, y², …, the last of which is y_{n+1}. Stage i solves

    (H(yⁱ) − Σ_{j<i} start_j H(yʲ)) / (length Δt) + A(t_n + position Δt, yⁱ) + explicit A(t_n, y⁰) = 0.

The control and the equation's data are linear between the times of the grid.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError, check_number
from fracctl.spaces.time_grid import TimeGrid

# The diagonal of the default scheme's tableau. The scheme is L-stable from 0.1804 on. At this value no
# decaying mode overshoots by more than 0.6 %; with two stages the worst overshoots by 21 %.
_DIAGONAL = 0.185


class Stage(NamedTuple):
    """Where in the step a stage lies, from 0 to 1, and the weights of the earlier levels in its start."""

    position: float
    start: tuple[float, ...]


class Instant(NamedTuple):
    """A time `t`, with the `shares` of the times of the grid around it.

    `reported` is the time that a message names: the end of its step, or None in a steady problem.
    """

    t: float
    shares: list[tuple[int, float]]
    reported: float | None

    def of(self, values: Floats) -> Floats:
        """Values at the times of the grid, at this one."""
        return np.sum([share * values[step] for step, share in self.shares], axis=0)


@dataclass(frozen=True)
class Scheme:
    """The θ scheme if `theta` is given, and otherwise the default one. On a steady grid it has no stage.

    Costs see the state at the `samples`: the times of the grid and, for the default scheme, the second stage
    of each step. Without that, a control that alternates from time to time would cost nothing.

    Attributes:
        rule: The weight in a step's cost, in units of Δt, of each level from y⁰ on.
    """

    grid: TimeGrid
    theta: float | None
    length: float
    explicit: float
    stages: tuple[Stage, ...]
    rule: tuple[float, ...]

    @property
    def rate(self) -> float:
        """The inverse of a stage's length; 0 in a steady problem."""
        return 0.0 if self.grid.steady else 1 / (self.length * self.grid.dt)

    @cached_property
    def sampled_stages(self) -> list[int]:
        """The stages whose levels are samples."""
        return [index for index, weight in enumerate(self.rule[1:]) if weight]

    @property
    def stride(self) -> int:
        """The samples in a step: `values[::stride]` are those at the times of the grid."""
        return max(len(self.sampled_stages), 1)

    @property
    def samples(self) -> int:
        return self.grid.steps * self.stride + 1

    def sample(self, step: int, stage: int) -> int | None:
        """Which sample a stage of a step gives, if any."""
        sampled = self.sampled_stages
        return step * self.stride + 1 + sampled.index(stage) if stage in sampled else None

    def instant(self, step: int, position: float) -> Instant:
        """The time at `position` in a step, from 0 to 1."""
        shares = [(at, share) for at, share in ((step, 1 - position), (step + 1, position)) if share]
        dt = self.grid.dt
        return Instant((step + position) * dt, shares, None if self.grid.steady else (step + 1) * dt)

    def load_weights(self, stage: Stage) -> tuple[float, float]:
        """The shares of a load's values at t_n and t_{n+1} in a stage's equation."""
        return 1 - stage.position + self.explicit, stage.position

    @property
    def sample_steps(self) -> Floats:
        """The times of the samples, as multiples of Δt."""
        positions = [self.stages[index].position for index in self.sampled_stages]
        return np.append(0.0, np.add.outer(np.arange(self.grid.steps), positions))

    def mass_rows(self, sampled: Floats) -> Iterable[Floats]:
        """The rows of the product with the mass matrix in time, by which costs integrate over the samples.

        A row of `sampled` may be overwritten once its own product has been taken.
        """
        if self.stride == 1:
            return (
                map(np.multiply, self.grid.weights, sampled)
                if self.grid.lumped
                else self.grid.apply_mass(sampled)
            )
        weights = np.zeros(self.samples)
        weights[: -1 : self.stride] = self.rule[0]
        for offset, index in enumerate(self.sampled_stages, start=1):
            weights[offset :: self.stride] += self.rule[index + 1]
        return map(np.multiply, self.grid.dt * weights, sampled)

    @property
    def delivery_weights(self) -> Floats:
        """The weights at the times of the grid by which the scheme integrates a load."""
        weights = self.grid.weights
        if self.theta is not None:
            weights[[0, -1]] = self.grid.dt * (1 - self.theta), self.grid.dt * self.theta
        return weights


def time_scheme(grid: TimeGrid, theta: float | None) -> Scheme:
    """The scheme that a user's `theta` asks for."""
    if grid.steady:
        if theta is not None:
            raise InputError(
                "theta chooses a time scheme, but the problem is steady: give SpaceTime T and steps"
            )
        return Scheme(grid, None, 1.0, 0.0, (), (1.0,))
    if theta is None:
        return _three_stages(grid)
    theta = check_number("theta", theta, at_least=0.5, at_most=1)
    return Scheme(grid, theta, theta, (1 - theta) / theta, (Stage(1.0, (1.0,)),), (0.5, 0.5))


def _three_stages(grid: TimeGrid) -> Scheme:
    """A stiffly accurate, singly diagonally implicit Runge–Kutta scheme of order 2.

    Its first two stages are Alexander's L-stable scheme over a part of the step, so the second level has
    order 2 as well. Costs take the rule on y⁰, y² and y³ that is exact for parabolas.
    """
    g = _DIAGONAL
    c = (2 + np.sqrt(2)) * g
    second = (0.5 - 2 * g + g**2) / (c - g)
    tableau = np.array([[g, 0, 0], [c - g, g, 0], [1 - g - second, second, g]])
    # Δt times the rates is tableau⁻¹ (levels − y⁰), which turns a sum over rates into one over levels.
    starts = np.eye(3) - g * np.linalg.inv(tableau)
    stages = tuple(
        Stage(float(position), (float(1 - starts[i, :i].sum()), *starts[i, :i].tolist()))
        for i, position in enumerate([g, c, 1.0])
    )
    middle = float(1 / (6 * c * (1 - c)))
    return Scheme(grid, None, g, 0.0, stages, (0.5 - (1 - c) * middle, 0.0, middle, 0.5 - c * middle))
