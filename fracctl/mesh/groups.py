"""A mesh together with its named groups of cells and facets."""

import unicodedata
from dataclasses import dataclass, field
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import Mesh, MeshTags

from fracctl.runtime.arrays import Indices
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import lasting
from fracctl.runtime.text import suggestion

_MOST_LISTED = 100


@dataclass(frozen=True, eq=False)
class Group:
    """A set of cells or of facets. `entities` are this rank's, ghosts included, in ascending order."""

    name: str | None
    number: int
    entities: Indices = field(repr=False)

    @property
    def label(self) -> str:
        return self.name if self.name is not None else str(self.number)


@dataclass(frozen=True, eq=False)
class Domain:
    """A DOLFINx mesh with its groups, which every rank lists in the same order and which may overlap.

    `notices` say what was changed or found suspicious when the mesh was read.
    """

    mesh: Mesh
    regions: tuple[Group, ...] = ()
    boundaries: tuple[Group, ...] = ()
    notices: tuple[str, ...] = ()

    def region(self, key: str | int) -> Group:
        """The group of cells with this name or number."""
        return _find(self.regions, key, "region")

    def boundary(self, key: str | int) -> Group:
        """The group of facets with this name or number."""
        return _find(self.boundaries, key, "boundary group")


def _find(groups: tuple[Group, ...], key: str | int, what: str) -> Group:
    # A name wins over a number, since a group may be called "2".
    matches = [group for group in groups if group.name == key]
    matches += [group for group in groups if str(group.number) == str(key)]
    if matches:
        return matches[0]
    alike = [group for group in groups if _folded(group.label) == _folded(str(key))]
    if len(alike) == 1:
        return alike[0]
    labels = [group.label for group in groups]
    known = ", ".join(labels[:_MOST_LISTED]) + ", ..." * (len(labels) > _MOST_LISTED) or "none"
    raise InputError(f"the mesh has no {what} {key!r}{suggestion(str(key), labels)}; it has: {known}")


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def as_domain(mesh: Any) -> Domain:
    """Accept a `Domain`, a DOLFINx mesh, or DOLFINx's `MeshData`."""
    if isinstance(mesh, Domain):
        return mesh
    if isinstance(mesh, Mesh):
        return Domain(mesh)
    if not all(hasattr(mesh, part) for part in ("mesh", "cell_tags", "facet_tags", "physical_groups")):
        raise InputError(
            f"expected a DOLFINx mesh, its MeshData or the result of read_mesh, not {type(mesh).__name__}"
        )
    names = {(dim, tag): name for name, (dim, tag) in (mesh.physical_groups or {}).items()}
    comm = lasting(mesh.mesh.comm)
    return Domain(mesh.mesh, _groups(comm, mesh.cell_tags, names), _groups(comm, mesh.facet_tags, names))


def _groups(comm: MPI.Comm, tags: MeshTags | None, names: dict[tuple[int, int], str]) -> tuple[Group, ...]:
    if tags is None:
        return ()
    numbers = np.unique(np.concatenate(comm.allgather(np.unique(tags.values))))
    return tuple(Group(names.get((tags.dim, int(n))), int(n), np.sort(tags.find(n))) for n in numbers)
