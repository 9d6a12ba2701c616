"""A control that lives on a face, in forms on the whole part."""

import basix
import numpy as np
import ufl
from dolfinx.fem import Function, functionspace
from dolfinx.mesh import Mesh

from fracctl.runtime.arrays import Mask
from fracctl.runtime.errors import InputError


def face_indicator(mesh: Mesh, facets: Mask) -> ufl.core.expr.Expr:
    """1 on these owned facets and 0 on all others, under any `ds`.

    Each cell holds a mark for each of its facets, and the normal in the reference cell tells which of them is
    being integrated over. So the user's own measure and its tags stay as they are.
    """
    dim = mesh.topology.dim
    mesh.topology.create_connectivity(dim, dim - 1)
    of_cells = mesh.topology.connectivity(dim, dim - 1).array.reshape(-1, dim + 1)
    marks = Function(functionspace(mesh, ("DG", 0, (dim + 1,))))
    cells = marks.function_space.dofmap.list[:, 0]
    marks.x.array.reshape(-1, dim + 1)[cells] = np.isin(of_cells, np.flatnonzero(facets))
    normal = ufl.classes.ReferenceNormal(mesh.ufl_domain())
    return sum(
        ufl.conditional(sum(float(n) * normal[i] for i, n in enumerate(outward)) > 0.9, marks[facet], 0.0)
        for facet, outward in enumerate(basix.cell.facet_outward_normals(mesh.basix_cell()))
    )


def check_face_integrals(name: str, form: ufl.Form, control: Function) -> None:
    """Refuse what needs values of the control away from its face."""
    for integral in form.integrals():
        if control not in ufl.algorithms.extract_coefficients(integral):
            continue
        if integral.integral_type() != "exterior_facet":
            measure = "dS" if integral.integral_type() == "interior_facet" else "dx"
            raise InputError(
                f"{name} has u under {measure}, but the control lives on a face (`on`): put it under ds"
            )
        gradients = ufl.algorithms.analysis.extract_type(integral, ufl.classes.Grad)
        if any(control in ufl.algorithms.extract_coefficients(gradient) for gradient in gradients):
            raise InputError(f"{name} differentiates u, which lives on a face (`on`) and has no gradient")
