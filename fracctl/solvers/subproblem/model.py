"""The convex model that a method minimises in each step, and its minimiser."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from fracctl.problem.problem import Problem
from fracctl.problem.sparsity import Majorant
from fracctl.runtime.arrays import Floats, Indices


@dataclass(frozen=True, kw_only=True)
class Model:
    """Minimise curvature/2 ‖u − centre‖² + β/2 ‖w‖²_W + majorant(w) over the feasible set.

    Attributes:
        curvature: A positive number. In the lumped norm it may also be one for each node.
        upper: Further bounds on w at the owned nodes; the problem's own hold anyway.
        nodes: If given, `centre` and the minimiser's u have only these owned nodes, and the majorant holds w
            at zero at the others. Only `CondensedSolver.solve_lumped` takes such a model.
        Hw: The product of `EnvelopeCost` with the w that the solve starts from, if it is known.
    """

    centre: Floats
    curvature: Floats | float
    majorant: Majorant
    upper: Floats | float = np.inf
    nodes: Indices | None = None
    Hw: Floats | None = None

    @classmethod
    def proximal(cls, problem: Problem, u: Floats, gradient: Floats, L: float, majorant: Majorant) -> Self:
        """The model in which f is linearised at u, with the proximal term L/2 ‖· − u‖²."""
        curvature = problem.alpha + L
        return cls(centre=(L * u - gradient) / curvature, curvature=curvature, majorant=majorant)


class Step(NamedTuple):
    """A model's minimiser, which is exactly feasible, and the Newton and Krylov steps that it took.

    `Hw` is the product of `EnvelopeCost` with w, if the solver has it.
    """

    u: Floats
    w: Floats
    newton: int
    krylov: int
    Hw: Floats | None = None


class EnvelopeCost:
    """The part of a model that depends on w alone, ½ wᵀHw + linear·w, and the bounds on w.

    Attributes:
        diagonal: That of H.
        sparse_diagonal: That of the majorant's part of H.
        damping: To be added to the diagonal of a Newton matrix. Under the midpoint rule the majorant is
            singular, and so large that rounding would hide the other terms.
        separable: Whether H is diagonal.
    """

    def __init__(self, problem: Problem, model: Model) -> None:
        self._problem, self._coupled = problem, model.majorant.coupled
        zeros = np.zeros(problem.U.shape[-1])
        held = np.isinf(model.majorant.linear + zeros)
        self.upper = np.where(held, 0.0, np.minimum(problem.limits.upper, model.upper))
        self.linear = np.where(self.upper > 0, model.majorant.linear, 0.0)
        self._nodal = model.majorant.quadratic + zeros
        self.separable = problem.beta == 0 and self._coupled is None
        coupled_diagonal = self._coupled.diagonal if self._coupled else zeros
        self.sparse_diagonal = self._nodal + coupled_diagonal
        self.damping = 1e-8 * coupled_diagonal
        self.diagonal = self.sparse_diagonal + (problem.beta * problem.W.diagonal if problem.beta else 0.0)

    def gradient(self, w: Floats) -> Floats:
        """Hw + linear."""
        return self.linear + self.apply(w)

    def apply(self, w: Floats) -> Floats:
        """Hw, for a w whose product with W may be known."""
        regularity = self._problem.beta * self._problem.W.apply(w) if self._problem.beta else 0.0
        return regularity + self._majorant_times(w)

    def multiply(self, v: Floats) -> Floats:
        """Hv."""
        regularity = self._problem.beta * self._problem.W.multiply(v) if self._problem.beta else 0.0
        return regularity + self._majorant_times(v)

    def _majorant_times(self, v: Floats) -> Floats:
        return self._nodal * v + (self._coupled.multiply(v) if self._coupled else 0.0)
