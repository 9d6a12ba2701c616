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
from fracctl.runtime.errors import InputError


class Residual:
    """F as a vector on the state's space. A derivative that never changes is kept as a matrix.

    If all three are, F is a sum of products with them, and nothing is assembled in a solve.

    Attributes:
        is_affine: In y, y_t and u together; the coefficients may depend on the time.
        is_stored: Whether F is such a sum of products.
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
        if not U.time.steady and unknowns["y_t"] not in form.coefficients():
            raise InputError(
                "residual must contain y_t, the derivative of the state in time. "
                "For a steady problem, leave T and steps out of SpaceTime"
            )
        self._variables, self._ufl = variables, form
        self._form = InstantForm(variables, form, "residual")
        self._derivatives = {name: derivative(form, unknown) for name, unknown in unknowns.items()}
        self._factors = {name: Constant(U.mesh, 1.0) for name in ("y", "y_t")}
        parts = [self._with_factor(name) for name in self._factors if not self._derivatives[name].empty()]
        if not parts:
            raise InputError("residual must depend on the state y")
        self.jacobian = InstantForm(variables, sum(parts), "residual")
        y, rate, u = (np.zeros(owned_size(unknown.function_space)) for unknown in unknowns.values())
        self.zero = Snapshot(0, 0.0, y, rate, u)

        constant = [
            name
            for name, part in self._derivatives.items()
            if not variables.in_form(part) and is_affine(form, [unknowns[name]])
        ]
        self._matrices = {name: self._store(name) for name in constant if not self._derivatives[name].empty()}
        self.is_affine = is_affine(form, unknowns.values())
        self.is_stored, self.has_constant_mass = len(constant) == len(unknowns), "y_t" in constant
        self._load_varies = bool(self._form.varying - set(unknowns.values()))
        self._loads: dict[float, Floats] = {}
        self._adjoint = Function(variables.W)
        self._transposes: dict[str, InstantForm] = {}

    def __call__(self, at: Snapshot) -> Floats:
        if not self.is_stored:
            return self._form.vector(at)
        when = at.step + at.position if self._load_varies else 0.0
        if when not in self._loads:
            at_zero = self.zero._replace(step=at.step, position=at.position)
            self._loads[when] = self._form.vector(at_zero)
        products = (matrix.times(getattr(at, name)) for name, matrix in self._matrices.items())
        return sum(products, start=self._loads[when])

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
