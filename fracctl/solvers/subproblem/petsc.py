"""What both subproblems need of PETSc: users' options, and failures that are noticed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpi4py import MPI

from petsc4py import PETSc

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import FracctlError, InputError
from fracctl.runtime.parallel import global_any
from fracctl.runtime.text import suggestion
from fracctl.solvers.settings import Settings

_COMMON_OPTIONS = [
    *(
        f"{solver}_{name}"
        for solver in ("snes", "ksp")
        for name in ("type", "rtol", "atol", "max_it", "monitor")
    ),
    "pc_type",
    "pc_factor_mat_solver_type",
]


class SubproblemError(FracctlError):
    """SNES or KSP did not solve a subproblem."""


@contextmanager
def users_options(settings: Settings) -> Iterator[None]:
    """Put `petsc_options` into PETSc's database under the prefix, and restore it afterwards."""
    database = PETSc.Options(settings.options_prefix or None)
    options = {name.removeprefix("-"): value for name, value in settings.petsc_options.items()}
    before = {name: database.getString(name, "") for name in options if database.hasName(name)}
    try:
        for name, value in options.items():
            database.delValue(name)  # or PETSc would remember that `hasName` has read it
            database.setValue(name, value)
        yield
    finally:
        for name in options:
            database.delValue(name)
        for name, value in before.items():
            database.setValue(name, value or None)


def unread_options(settings: Settings, comm: MPI.Comm) -> list[str]:
    """A warning for each of `petsc_options` that PETSc has not read, within `users_options`. Collective."""
    warnings = []
    for name in (name.removeprefix("-") for name in settings.petsc_options):
        if not global_any(comm, PETSc.Options().used(settings.options_prefix + name)):  # it adds no prefix
            hint = "" if name in _COMMON_OPTIONS else suggestion(name, _COMMON_OPTIONS)
            warnings.append(
                f"petsc_options: {name} had no effect{hint}. It is misspelt, or its solver did not run."
            )
    return warnings


@contextmanager
def blaming_options(prefix: str) -> Iterator[None]:
    """Report an error inside PETSc as one in the user's options, if there are any."""
    PETSc.Sys.pushErrorHandler("python")
    try:
        yield
    except PETSc.Error as error:
        if error.__cause__ is not None and not isinstance(error.__cause__, PETSc.Error):
            raise error.__cause__ from None  # raised by a callback
        reason = " ".join(line.partition("] ")[2] for line in str(error).splitlines()[-2:]) or str(error)
        if not PETSc.Options(prefix or None).getAll():
            raise SubproblemError(f"PETSc failed in the subproblem ({reason})") from error
        raise InputError(
            f"petsc_options: PETSc cannot solve the subproblem with the options under {prefix!r} ({reason})"
        ) from error
    finally:
        PETSc.Sys.popErrorHandler()


def prefer_energy_norm(ksp: PETSc.KSP) -> None:
    """Let CG judge residuals in the norm that no scaling changes, unless the options chose otherwise."""
    if ksp.getType() == "cg" and not PETSc.Options(ksp.getOptionsPrefix()).hasName("ksp_norm_type"):
        ksp.setNormType(PETSc.KSP.NormType.NATURAL)


def failure(snes: PETSc.SNES, residual: float, wanted: float) -> SubproblemError:
    """The error that says how a SNES ended short of its tolerance."""
    reason = _name(PETSc.SNES.ConvergedReason, snes.getConvergedReason())
    if snes.ksp.getConvergedReason() < 0:
        reason += f", KSP {_name(PETSc.KSP.ConvergedReason, snes.ksp.getConvergedReason())}"
    return SubproblemError(
        f"the subproblem did not converge: SNES ended with {reason} after {snes.getIterationNumber()} steps, "
        f"at a residual of {residual:.1e} where {wanted:.1e} was needed "
        f"(its PETSc options have the prefix {snes.getOptionsPrefix() or ''!r})"
    )


def _name(reasons: type, code: int) -> str:
    return next((name for name, value in vars(reasons).items() if value == code), str(code))


class AsksItsMatrix:
    """The context of a preconditioner that applies the `approximate_inverse()` of its matrix's context."""

    _inverse: Callable[[Floats], Floats]

    def setUp(self, pc: PETSc.PC) -> None:
        self._inverse = pc.getOperators()[1].getPythonContext().approximate_inverse()

    def apply(self, _: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self._inverse(x.array_r)


def shell_matrix(comm: MPI.Comm, local_size: int, context: object) -> PETSc.Mat:
    """A square matrix whose operations are the methods of `context`."""
    sizes = (local_size, PETSc.DETERMINE)
    matrix = PETSc.Mat().createPython((sizes, sizes), context, comm=comm)
    matrix.setUp()
    return matrix
