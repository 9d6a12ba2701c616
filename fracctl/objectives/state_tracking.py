"""The cost of a state's distance from a target, on top of any equation with a P1 state."""

import logging
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from fracctl.equations.schemes import Scheme
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError, check_number
from fracctl.runtime.parallel import global_sum
from fracctl.spaces import p1
from fracctl.spaces.by_group import split_cells
from fracctl.spaces.data import Data, Steps, require_everywhere, sampled_values
from fracctl.spaces.selection import Selection, observed_patch
from fracctl.spaces.spacetime import SpaceTime

logger = logging.getLogger(__name__)


class StateTracking:
    """½ ∬ weight (y − target)² + final_weight/2 ∫ (y(T) − final_target)², over what is observed.

    Attributes:
        patch: What is observed.
        target, final_target: Their values at its nodes, and 0 at the others. The first may be None.
        weight: A number, or an array of the shape of a state.
    """

    def __init__(
        self,
        Y: SpaceTime,
        scheme: Scheme,
        *,
        target: Data | None,
        weight: Data,
        observe: Selection,
        final_target: Data | None,
        final_weight: float,
    ) -> None:
        self._Y, self._scheme = Y, scheme
        self.final_weight = check_number("final_weight", final_weight, at_least=0)
        if target is None and (final_target is None or self.final_weight == 0):
            raise InputError("target is missing; give it, or final_target with a positive final_weight")
        if final_target is not None and self.final_weight == 0 and Y.comm.rank == 0:
            logger.warning("final_target has no effect, since final_weight is 0")
        self.patch, self._cells = observed_patch(Y, observe)
        # A target is taken between the times too: its polygon would pull the state off a curved one.
        self._sampled_target = self._read(0.0 if target is None else target, "target", scheme.sample_steps)
        self.final_target = self._sampled_target[-1]
        if final_target is not None:
            self.final_target = self._read(final_target, "final_target", [Y.steps])[0]
        self.weight: float | Floats = 0.0
        self._root: Floats | None = None
        self._read_weight(weight if target is not None else 0.0)
        if isinstance(target, Mapping) and isinstance(weight, Mapping):
            self._sampled_target = self._weighted_between_regions(target, weight)
        self.target = None if target is None else self._sampled_target[:: scheme.stride]

    def _read(self, data: Data, name: str, steps: Steps) -> Floats:
        return sampled_values(self._Y, data, steps, name=name, cells=self._cells, nodes=self.patch.nodes)

    def _read_weight(self, weight: Data) -> None:
        if isinstance(weight, Real | str):
            self.weight = check_number("weight", weight, at_least=0)
            return
        values = self._read(weight, "weight", self._scheme.sample_steps)
        require_everywhere(self._Y, (values >= 0).all(axis=0), self._Y.points, "weight is negative")
        # The root stands on both sides of the mass matrix, which keeps a consistent one symmetric.
        self.weight, self._root = values[:: self._scheme.stride], np.sqrt(values)

    def _weighted_between_regions(self, target: Mapping[Any, Data], weight: Data) -> Floats:
        """The target, in whose mean at a node between regions each counts as much as its weight."""
        Y, steps, nodes = self._Y, self._scheme.sample_steps, self.patch.nodes
        observed = np.ones(len(Y.cells), dtype=bool) if self._cells is None else self._cells
        sums, weights = np.zeros((2, *self._sampled_target.shape))
        for cells in split_cells(Y.space, target, name="target", cells=observed).values():
            around = p1.sum_at_nodes(Y.V, Y.cells[cells], Y.cell_measures[cells, None])
            share = around * sampled_values(Y, weight, steps, name="weight", cells=cells, nodes=nodes)
            sums += share * sampled_values(Y, target, steps, name="target", cells=cells, nodes=nodes)
            weights += share
        return np.divide(sums, weights, out=self._sampled_target.copy(), where=weights > 0)

    def evaluate(self, values: Floats) -> tuple[float, Floats]:
        """The cost of a state at the scheme's samples, and its partial derivatives by those values."""
        # Row by row, so that a single array of this size is made.
        derivative = values - self._sampled_target
        if self._root is not None:
            derivative *= self._root
        factor, twice = self.weight if self._root is None else 1.0, 0.0
        for misfit, in_time in zip(derivative, self._scheme.mass_rows(derivative), strict=True):
            row = factor * self.patch.apply_mass(in_time)
            twice += misfit @ row
            misfit[:] = row
        if self._root is not None:
            derivative *= self._root
        if self.final_weight:
            final_misfit = values[-1] - self.final_target
            final_derivative = self.final_weight * self.patch.apply_mass(final_misfit)
            derivative[-1] += final_derivative
            twice += final_misfit @ final_derivative
        return global_sum(self._Y.comm, twice) / 2, derivative
