"""The θ scheme for heat conduction, forward and transposed.

With C the capacity matrix, K_j the conduction and transfer at time j, and b_j the load, a step is

    (C/Δt + θ K_j) y_j = (C/Δt − (1 − θ) K_{j−1}) y_{j−1} + θ b_j + (1 − θ) b_{j−1}.

Both matrices are symmetric, so the adjoint takes the same steps in reverse.
"""

from functools import cached_property

import numpy as np
from petsc4py import PETSc

from fracctl.equations.heat.boundary import Boundary
from fracctl.equations.heat.matrices import multiply
from fracctl.linear.policy import check_converged, positive_definite_solver
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_any
from fracctl.spaces.spacetime import SpaceTime

_SUBSET = PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN
_SAME = PETSc.Mat.Structure.SAME_NONZERO_PATTERN


class Conduction:
    """Sweeps through time. Nothing is factored before the first one."""

    def __init__(
        self,
        U: SpaceTime,
        capacity: PETSc.Mat,
        stiffness: PETSc.Mat,
        boundary: Boundary,
        *,
        theta: float,
        options_prefix: str,
    ) -> None:
        self._U = U
        self._theta = theta
        self._options_prefix = options_prefix
        self._fixed = np.flatnonzero(boundary.fixed)
        self._free = stiffness.createVecRight()
        self._free.array_w[:] = ~boundary.fixed

        # A transfer that varies is added at each step, and its mean serves the preconditioner.
        mean = stiffness.copy()
        for matrix in boundary.transfer:
            mean.axpy(1 / len(boundary.transfer), matrix, _SUBSET)
        self._transfer = boundary.transfer if len(boundary.transfer) > 1 else []
        conduction = stiffness if self._transfer else mean
        self._implicit = _combination(1 / U.dt, capacity, theta, conduction)
        self._explicit = _combination(1 / U.dt, capacity, theta - 1, conduction)
        self._typical = self._constrain(_combination(1 / U.dt, capacity, theta, mean))
        _check_regular(self._typical, boundary)
        self._matrix = self._typical.copy() if self._transfer else self._typical

        self._values = np.zeros((2, U.shape[1]))
        self._x, self._b = (PETSc.Vec().createWithArray(row, comm=U.comm) for row in self._values)

    @cached_property
    def solver(self) -> PETSc.KSP:
        """The solver of every step."""
        dim = self._U.mesh.topology.dim
        return positive_definite_solver(
            self._matrix, self._typical, dim=dim, options_prefix=self._options_prefix
        )

    def uncontrolled(self, initial: Floats, source: Floats, boundary: Boundary) -> Floats:
        """The temperature that all the data give without a control."""
        U, theta, given = self._U, self._theta, boundary.temperature
        load = U.apply_space_mass(source) + boundary.load
        for step, matrix in enumerate(self._transfer):
            load[step] -= multiply(matrix, given[step])
        load = theta * load[1:] + (1 - theta) * load[:-1]
        load += multiply(self._explicit, given[:-1]) - multiply(self._implicit, given[1:])
        y = given.copy()
        self._values[0] = np.where(boundary.fixed, 0.0, initial)
        y[0] += self._values[0]
        for step in range(1, U.steps + 1):
            y[step] += self._step(step - 1, step, load[step - 1])
        return y

    def add_response(self, u: Floats, y: Floats) -> None:
        """Add to `y` the temperature that the control causes when all other data are zero."""
        theta = self._theta
        self._values[0] = 0.0
        for step in range(1, self._U.steps + 1):
            load = self._U.apply_space_mass(theta * u[step] + (1 - theta) * u[step - 1])
            y[step] += self._step(step - 1, step, load)

    def transposed_response(self, derivative: Floats) -> Floats:
        """The transpose of the response, applied to a derivative by y, without its mass matrix in space."""
        theta = self._theta
        result = np.empty(self._U.shape)
        self._values[0] = result[-1] = 0.0
        for step in range(self._U.steps, 0, -1):
            adjoint = self._step(step, step, derivative[step])
            result[step] += theta * adjoint
            np.multiply(1 - theta, adjoint, out=result[step - 1])
        return result

    def _step(self, explicit_time: int, implicit_time: int, load: Floats) -> Floats:
        """Advance the last solution, which is zero at the fixed nodes. The result is a view of it."""
        x, b = self._values
        self._x.stateIncrease()  # PETSc caches norms, and has not seen NumPy write
        self._explicit.mult(self._x, self._b)
        if self._transfer:
            b -= (1 - self._theta) * multiply(self._transfer[explicit_time], x)
            self._implicit.copy(self._matrix, _SAME)
            self._matrix.axpy(self._theta, self._transfer[implicit_time], _SUBSET)
            self._constrain(self._matrix)
        b += load
        b[self._fixed] = 0.0
        self.solver.solve(self._b, self._x)
        check_converged(self.solver, "the heat equation", self._U.times[implicit_time])
        x[self._fixed] = 0.0
        return x

    def _constrain(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """Uncouple the fixed nodes in place. They keep their diagonal, which has the right units."""
        diagonal = matrix.getDiagonal()
        matrix.diagonalScale(self._free, self._free)
        matrix.setDiagonal(diagonal)
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        return matrix


def _check_regular(matrix: PETSc.Mat, boundary: Boundary) -> None:
    """Conduction alone leaves the mean temperature open, and a factorisation would not notice."""
    if global_any(matrix.comm.tompi4py(), boundary.fixed):
        return
    if matrix.getRowSum().sum() < 1e-12 * matrix.getDiagonal().sum():
        raise InputError(
            "capacity is lost in rounding beside the conductivity, with this mesh and time step, and no "
            "boundary holds the temperature; are all in the same units?"
        )


def _combination(a: float, first: PETSc.Mat, b: float, second: PETSc.Mat) -> PETSc.Mat:
    matrix = first.copy()
    matrix.scale(a)
    matrix.axpy(b, second, _SAME)
    return matrix
