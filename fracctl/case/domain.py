"""The mesh of a case, with the parts that the case names."""

from dataclasses import replace
from functools import partial
from pathlib import PurePath

from mpi4py import MPI

from fracctl.cad.files import is_in_millimetres
from fracctl.case.formula import Formula
from fracctl.case.mistakes import under_keys
from fracctl.case.paths import located
from fracctl.case.schema import Case
from fracctl.mesh.groups import Domain
from fracctl.mesh.naming import Conditions, with_names
from fracctl.mesh.reading import read_mesh
from fracctl.mesh.shapes import built_in
from fracctl.runtime.parallel import global_max, lasting

# As a multiple of the part's length.
_LARGEST_MAP = 90


def build_domain(case: Case, comm: MPI.Intracomm) -> Domain:
    """Collective. Its `notices` include those on the case's tables, and so reach the result's warnings."""
    mesh = case.mesh
    with under_keys("mesh"):
        if mesh.file is not None:
            domain = read_mesh(
                located(case.folder, mesh.file),
                comm=comm,
                scale=mesh.scale,
                refine=mesh.refine,
                size=mesh.size,
            )
        else:
            bounds, cells = (
                ([mesh.bounds], [mesh.cells]) if mesh.shape == "interval" else (mesh.bounds, mesh.cells)
            )
            domain = built_in(bounds, cells, comm=comm, scale=mesh.scale, refine=mesh.refine)
        domain = with_names(domain, regions=_of_x(mesh.regions), boundaries=_of_x(mesh.boundaries))
    notices = [notice for entry in (case.data or {}).values() for notice in entry.notices]
    return replace(domain, notices=(*domain.notices, *notices, *_unscaled(case), *_oversized(case, domain)))


def _oversized(case: Case, domain: Domain) -> list[str]:
    """A map in millimetres that does not say so covers a part in metres, and so raises no error."""
    comm, x = lasting(domain.mesh.comm), domain.mesh.geometry.x
    length = max(global_max(comm, axis) + global_max(comm, -axis) for axis in x.T)
    return [
        f"data.{name} is {entry.table.length:.3g} long, and the part only {length:.3g}. A table has "
        "the scaled coordinates, unless its header gives a unit, as in x [mm]."
        for name, entry in (case.data or {}).items()
        if entry.table.length > _LARGEST_MAP * length
    ]


def _unscaled(case: Case) -> list[str]:
    in_si = getattr(case.objective, "temperature_unit", None) is not None
    if (
        not in_si
        or "scale" in case.mesh.model_fields_set
        or not is_in_millimetres(PurePath(case.mesh.file or ""))
    ):
        return []
    return [
        f"The case is in SI, but {case.mesh.file} is read in millimetres; mesh.scale = 0.001 gives metres."
    ]


def _of_x(formulas: dict[str, Formula] | None) -> Conditions:
    return {name: partial(formula, 0.0) for name, formula in (formulas or {}).items()}
