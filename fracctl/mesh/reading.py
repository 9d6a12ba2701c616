"""Reading a mesh file of any known format."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path

from mpi4py import MPI

import numpy as np

from fracctl.cad.files import is_cad
from fracctl.mesh.cad_file import read_cad
from fracctl.mesh.formats import gmsh
from fracctl.mesh.formats.msh_file import has_header
from fracctl.mesh.geometry import check_mesh
from fracctl.mesh.groups import Domain
from fracctl.mesh.naming import Conditions, with_names
from fracctl.mesh.serial.cleaning import simplices_of
from fracctl.mesh.serial.distribution import distribute
from fracctl.mesh.serial.elements import Elements
from fracctl.mesh.serial.simplices import Simplices
from fracctl.mesh.serial.soundness import examine
from fracctl.runtime.errors import InputError, check_count, check_number
from fracctl.runtime.parallel import lasting
from fracctl.runtime.size_limits import MAX_MESH_BYTES

_SCRIPTS = (".geo", ".geo_unrolled")
# Text formats that neither count their cells nor mark their end.
_OPEN_ENDED = (".inp", ".obj", ".post", ".dato", ".su2")
_SUFFIXES = {
    "xdmf": ".xdmf .xmf .xdmf2 .xdmf3 .xmf2 .xmf3",
    "vtk": ".vtk .vtu .vtp .vts .vtr .vti .pvtu .pvtp .pvts .pvtr .pvti .pvd .vtm",
    "abaqus": ".inp",
    "med": ".med .rmed .mmed",
    "exodus": ".e .exo .ex2 .exii .exoii .g .gen",
    "nastran": ".bdf .nas .fem",
    "su2": ".su2",
    "netgen": ".vol .vol.gz",
}
_READERS = {suffix: reader for reader, suffixes in _SUFFIXES.items() for suffix in suffixes.split()}


def read_mesh(
    path: str | os.PathLike[str],
    *,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
    scale: float = 1.0,
    refine: int = 0,
    size: float | None = None,
    regions: Conditions | None = None,
    boundaries: Conditions | None = None,
) -> Domain:
    """Read a mesh and its groups, for `SpaceTime`. Rank 0 reads; nothing in the file is ever run.

    Args:
        path: A gmsh file (format 2.2 or 4.1), XDMF, VTK, Abaqus, MED, Exodus or another mesh file;
            or a STEP, IGES or BREP file, which gmsh meshes. STEP and IGES are read in millimetres.
        comm: The ranks that share the mesh.
        scale: Multiplies all coordinates: 0.001 turns millimetres into metres.
        refine: How often to halve every edge.
        size: That of the cells for a CAD file, in the scaled coordinates. By default it gives some thousands.
        regions: More regions: for each name, a function of x that is true at the centres of its cells.
        boundaries: Likewise for facets of the boundary.

    Returns:
        The DOLFINx `mesh` with its `regions` and `boundaries`, and `notices` on what was changed or odd.
    """
    file = Path(path)
    if size is not None and not is_cad(file):
        raise InputError(
            f"size is for STEP, IGES and BREP files, and {file.name} is a mesh already; use refine"
        )
    size = None if size is None else check_number("size", size, above=0)
    mesher = partial(read_cad, size=size, scale=scale, refine=check_count("refine", refine, at_least=0))
    domain = distribute(lasting(comm), lambda: _read(file, mesher), scale=scale, refine=refine)
    try:
        check_mesh(domain.mesh)
    except InputError as error:
        raise InputError(f"cannot use the mesh {file}: {error}") from None
    return with_names(domain, regions=regions, boundaries=boundaries)


def _read(path: Path, mesher: Callable[[Path], Elements]) -> Simplices:
    try:
        with np.errstate(all="ignore"):
            mesh = simplices_of(_reader(path, mesher)(path))
            return replace(mesh, notices=(*mesh.notices, *examine(mesh), *_open_end(path)))
    except InputError as error:
        raise InputError(f"cannot use the mesh {path}: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read the mesh {path}: {error.strerror or error}") from None
    except Exception as error:  # there is no end to the ways in which a damaged file can trip a reader
        reason = f"it is cut off or damaged ({type(error).__name__}: {str(error)[:200]})"
        raise InputError(f"cannot use the mesh {path}: {reason}") from error


def _open_end(path: Path) -> list[str]:
    if path.suffix.lower() not in _OPEN_ENDED or not path.read_bytes()[-1:].isdigit():
        return []
    return [f"The mesh {path.name} ends in the middle of a line; check that it was not cut off."]


def _reader(path: Path, mesher: Callable[[Path], Elements]) -> Callable[[Path], Elements]:
    suffix, size = path.suffix.lower(), path.stat().st_size
    if not path.is_file():
        raise InputError("it is not a file")
    if suffix in _SCRIPTS:
        raise InputError(
            "it is a script, which fracctl never opens. "
            f"If you trust it, mesh it first: gmsh -3 {path.name} -o {path.stem}.msh"
        )
    if size == 0:
        raise InputError("it is empty")
    if size > MAX_MESH_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_MESH_BYTES // 2**30} GiB")
    with path.open("rb") as file:
        start = file.read(256)
    if start.startswith(b"version https://git-lfs"):
        raise InputError("it is a Git LFS pointer; fetch the mesh itself with git lfs pull")
    if is_cad(path):
        return mesher
    is_fluent = start.lstrip().startswith(b"(")
    if suffix == ".gz":
        suffix = "".join(path.suffixes[-2:]).lower()
    if suffix == ".msh" and start.lstrip().startswith(b"*"):  # as CalculiX's cgx names its meshes
        suffix = ".inp"
    if has_header(start) or (suffix == ".msh" and not is_fluent):
        return gmsh.read
    # Imported when needed: meshio and h5py take long to load.
    return import_module(f"fracctl.mesh.formats.{_READERS.get(suffix, 'others')}").read
