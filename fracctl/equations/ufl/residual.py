"""The residual F(t, y, y_t, u) of one instant, and its derivatives."""

from functools import cached_property

import ufl
from dolfinx.fem import Constant, Function

from fracctl.equations.ufl.assembling import FormMatrix, InstantForm
from fracctl.equations.ufl.convexity import is_affine
from fracctl.equations.ufl.forms import FormMaker, derivative, make_form
from fracctl.equations.ufl.split_form import SplitForm
from fracctl.equations.ufl.variables import Snapshot, Variables, assign
from fracctl.runtime.arrays import Floats
from fracctl.runtime.compiling import check_form
from fracctl.runtime.errors import InputError


class Residual(SplitForm):
    """F as a vector on the state's space.

    Attributes:
        is_affine: In y, y_t and u together; the coefficients may depend on the time.
        mass: The matrix M, if F is M y_t plus terms without y_t.
        jacobian: The form of ∂F/∂y and ∂F/∂y_t, each with a factor.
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
        super().__init__(variables, form, "residual")
        self._variables, self._ufl, self.zero = variables, form, variables.zero
        self.is_affine, self.mass = is_affine(form, unknowns.values()), self.matrices.get("y_t")
        self._factors = {name: Constant(U.mesh, 1.0) for name in ("y", "y_t")}
        parts = [self._with_factor(name) for name in self._factors if not self.derivatives[name].empty()]
        if not parts:
            raise InputError("residual must depend on the state y")
        self.jacobian = InstantForm(variables, sum(parts), "residual")
        self._adjoint = Function(variables.W)
        self._transposes: dict[str, InstantForm] = {}

    def add_jacobian(self, matrix: FormMatrix, at: Snapshot, by_state: float, by_rate: float) -> None:
        """Add by_state ∂F/∂y + by_rate ∂F/∂y_t to `matrix`."""
        self._factors["y"].value, self._factors["y_t"].value = by_state, by_rate
        matrix.add(self.jacobian if by_state else self._by_rate, at)

    def transposed(self, name: str, at: Snapshot, adjoint: Floats) -> Floats:
        """The derivative of adjoint · F by the unknown of this name."""
        if name in self.matrices:
            return self.matrices[name].transposed_times(adjoint)
        if self.derivatives[name].empty():
            return getattr(self.zero, name)
        if name not in self._transposes:
            form = derivative(ufl.action(self._ufl, self._adjoint), self._variables.unknowns[name])
            self._transposes[name] = InstantForm(self._variables, form, "residual")
        assign(self._adjoint, adjoint)
        return self._transposes[name].vector(at)

    def _with_factor(self, name: str) -> ufl.Form:
        return self._factors[name] * self.derivatives[name]

    @cached_property
    def _by_rate(self) -> InstantForm:
        return InstantForm(self._variables, self._with_factor("y_t"), "residual")
