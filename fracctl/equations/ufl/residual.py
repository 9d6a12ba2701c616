"""The residual F(t, y, y_t, u) of one instant, and its derivatives."""

from functools import cached_property

import numpy as np
import ufl
from dolfinx.fem import Constant, Function
from petsc4py import PETSc

from fracctl.equations.ufl.assembling import InstantForm, StoredMatrix
from fracctl.equations.ufl.convexity import is_affine
from fracctl.equations.ufl.forms import FormMaker, derivative, make_form
from fracctl.equations.ufl.inputs import owned_size
from fracctl.equations.ufl.variables import Snapshot, Variables, assign
from fracctl.runtime.arrays import Floats
from fracctl.runtime.compiling import check_form
from fracctl.runtime.errors import InputError


class Residual:
    """F as a vector on the state's space.

    A derivative that never changes is kept as a matrix, and only the rest of F is assembled. If all three
    are, the rest is a load, and is kept too.

    Attributes:
        is_affine: In y, y_t and u together; the coefficients may depend on the time.
        is_stored: Whether all three are kept.
        has_constant_mass: Whether F is M y_t, with M fixed, plus terms without y_t.
        jacobian: The form of ∂F/∂y and ∂F/∂y_t, each with a factor.
        zero: The first instant, with all unknowns zero.
    """

    def __init__(self, variables: Variables, make: FormMaker) -> None:
        U, unknowns = variables.U, variables.unknowns
        test = ufl.TestFunction(variables.W)
        form = make_form(variables, "residual", make, v=test)
        if ufl.algorithms.extract_arguments(form) != [test]:
            raise InputError("residual must be linear in the test function v, and have no trial function")
        check_form(form, name="residual")  # it is compiled in parts, which could hide a term without v
        if not U.time.steady and unknowns["y_t"] not in form.coefficients():
            raise InputError(
                "residual must contain y_t, the derivative of the state in time. "
                "For a steady problem, leave T and steps out of SpaceTime"
            )
        self._variables, self._ufl = variables, form
        self._derivatives = {name: derivative(form, unknown) for name, unknown in unknowns.items()}
        constant = [
            name
            for name, part in self._derivatives.items()
            if not variables.in_form(part) and is_affine(form, [unknowns[name]])
        ]
        self.is_affine = is_affine(form, unknowns.values())
        self.is_stored, self.has_constant_mass = len(constant) == len(unknowns), "y_t" in constant
        rest = _without(form, [unknowns[name] for name in constant])
        self._rest = None if rest.empty() else InstantForm(variables, rest, "residual")

        self._factors = {name: Constant(U.mesh, 1.0) for name in ("y", "y_t")}
        parts = [self._with_factor(name) for name in self._factors if not self._derivatives[name].empty()]
        if not parts:
            raise InputError("residual must depend on the state y")
        self.jacobian = InstantForm(variables, sum(parts), "residual")
        y, rate, u = (np.zeros(owned_size(unknown.function_space)) for unknown in unknowns.values())
        self.zero = Snapshot(0, 0.0, y, rate, u)
        self._matrices = {name: self._store(name) for name in constant if not self._derivatives[name].empty()}
        self._loads: dict[float, Floats] = {}
        self._adjoint = Function(variables.W)
        self._transposes: dict[str, InstantForm] = {}

    def __call__(self, at: Snapshot) -> Floats:
        products = (matrix.times(getattr(at, name)) for name, matrix in self._matrices.items())
        return sum(products, start=self._rest_at(at))

    def mass_times(self, rate: Floats) -> Floats:
        """M y_t, if the mass is constant."""
        return self._matrices["y_t"].times(rate)

    def add_jacobian(self, matrix: PETSc.Mat, at: Snapshot, by_state: float, by_rate: float) -> None:
        """Add by_state ∂F/∂y + by_rate ∂F/∂y_t to `matrix`."""
        self._factors["y"].value, self._factors["y_t"].value = by_state, by_rate
        (self.jacobian if by_state else self._mass).add_to(matrix, at)

    def transposed(self, name: str, at: Snapshot, adjoint: Floats) -> Floats:
        """The derivative of adjoint · F by the unknown of this name."""
        if name in self._matrices:
            return self._matrices[name].transposed_times(adjoint)
        if self._derivatives[name].empty():
            return getattr(self.zero, name)
        if name not in self._transposes:
            form = derivative(ufl.action(self._ufl, self._adjoint), self._variables.unknowns[name])
            self._transposes[name] = InstantForm(self._variables, form, "residual")
        assign(self._adjoint, adjoint)
        return self._transposes[name].vector(at)

    def _rest_at(self, at: Snapshot) -> Floats:
        if self._rest is None:
            return self.zero.y
        if not self.is_stored:
            return self._rest.vector(at)
        when = at.step + at.position if self._rest.varying else 0.0
        if when not in self._loads:
            self._loads[when] = self._rest.vector(at)
        return self._loads[when]

    def _with_factor(self, name: str) -> ufl.Form:
        return self._factors[name] * self._derivatives[name]

    @cached_property
    def _mass(self) -> InstantForm:
        return InstantForm(self._variables, self._with_factor("y_t"), "residual")

    def _store(self, name: str) -> StoredMatrix:
        if name == "u":
            return StoredMatrix(InstantForm(self._variables, self._derivatives[name], "residual"), self.zero)
        # Where the mass varies it may not be finite at zero, so a factor 0 would not remove it.
        if name == "y" and self._variables.in_form(self._derivatives["y_t"]):
            return StoredMatrix(InstantForm(self._variables, self._derivatives[name], "residual"), self.zero)
        for other, factor in self._factors.items():
            factor.value = float(other == name)
        return StoredMatrix(self.jacobian if name == "y" else self._mass, self.zero)


def _without(form: ufl.Form, functions: list[Function]) -> ufl.Form:
    zeros = {function: ufl.zero(function.ufl_shape) for function in functions}
    return ufl.algorithms.expand_derivatives(ufl.replace(form, zeros))
