"""A linear form that is assembled again only as far as it must be."""

import ufl

from fracctl.equations.ufl.assembling import FormMatrix, InstantForm
from fracctl.equations.ufl.convexity import is_affine
from fracctl.equations.ufl.forms import derivative
from fracctl.equations.ufl.variables import Snapshot, Variables
from fracctl.runtime.arrays import Floats


class SplitForm:
    """A form's vector as Σ matrix · unknown + rest, over the unknowns by which its derivative never changes.

    If the rest has no unknown, it is kept too, for each time at which it is asked for.

    Attributes:
        derivatives: The bilinear forms, by the unknown's name. They may be empty.
        matrices: Those that never change and do not vanish.
        is_stored: Whether the rest has no unknown.
    """

    def __init__(self, variables: Variables, form: ufl.Form, name: str) -> None:
        unknowns = variables.unknowns
        self.derivatives = {key: derivative(form, unknown) for key, unknown in unknowns.items()}
        constant = [
            key
            for key, part in self.derivatives.items()
            if not variables.in_form(part) and is_affine(form, [unknowns[key]])
        ]
        self.is_stored = len(constant) == len(unknowns)
        self.matrices: dict[str, FormMatrix] = {}
        for key in constant:
            if not self.derivatives[key].empty():
                bilinear = InstantForm(variables, self.derivatives[key], name)
                self.matrices[key] = FormMatrix(bilinear)
                self.matrices[key].add(bilinear, variables.zero)
                self.matrices[key].finish()
        zeros = {unknowns[key]: ufl.zero(unknowns[key].ufl_shape) for key in constant}
        rest = ufl.algorithms.expand_derivatives(ufl.replace(form, zeros))
        self._rest = None if rest.empty() else InstantForm(variables, rest, name)
        self._loads: dict[tuple[float, int | None] | None, Floats] = {}

    def __call__(self, at: Snapshot) -> Floats:
        """The owned entries, in a new array."""
        terms = [matrix.times(getattr(at, key)) for key, matrix in self.matrices.items()]
        if self._rest is not None:
            terms.append(self._load(self._rest, at) if self.is_stored else self._rest.vector(at))
        return sum(terms[1:], start=terms[0]) if len(terms) > 1 else terms[0].copy()

    def _load(self, rest: InstantForm, at: Snapshot) -> Floats:
        when = (at.step + at.position, at.sample) if rest.varying else None
        if when not in self._loads:
            self._loads[when] = rest.vector(at)
        return self._loads[when]
