"""Choosing the solver for a sparse matrix, and making sure that a solve succeeded."""

from contextlib import suppress

from petsc4py import PETSc

from fracctl.linear.cholesky import SplitCholesky, separators, use_serial_cholesky
from fracctl.linear.lu import SerialLU
from fracctl.runtime.errors import ConvergenceError

# Multigrid takes over where the factor grows too large: in 3D its cost grows with the square of the nodes.
_MOST_NODES_3D = 100_000
_MOST_NODES_A_RANK = 1_000_000
_MOST_SEPARATORS = 4_000
# On fewer nodes, or in 1D, PETSc's own solve ends before a call of Python has paid for itself.
_FEWEST_NODES_FOR_PANELS = 1000


def positive_definite_solver(
    matrix: PETSc.Mat, typical: PETSc.Mat, *, dim: int, options_prefix: str, krylov: str = "cg"
) -> PETSc.KSP:
    """A solver for many right-hand sides. `matrix` is `typical`, or may change while staying close to it.

    Only `typical` has to be positive definite, if the `krylov` method suits `matrix`.
    """
    solver = PETSc.KSP().create(matrix.comm)
    solver.setOptionsPrefix(options_prefix)
    solver.setOperators(matrix, typical)
    direct = _factor_is_small(typical, dim)
    pc = solver.getPC()
    if not direct:
        pc.setType("gamg")
    elif matrix.comm.size == 1 and not _panels_pay(matrix, dim):
        use_serial_cholesky(pc)
    else:
        pc.setType("python")
        pc.setPythonContext(SplitCholesky())
    chosen = pc.getType()
    pc.setFromOptions()
    exact = direct and matrix is typical and pc.getType() == chosen
    solver.setType("preonly" if exact else krylov)
    solver.setTolerances(rtol=1e-12, atol=0.0)
    solver.setFromOptions()
    return solver


def speed_up_lu(solver: PETSc.KSP, *, dim: int) -> None:
    """Replace PETSc's own LU by one in panels where that pays. The matrix has to stay as it is."""
    matrix = solver.getOperators()[0]
    if _panels_pay(matrix, dim):
        with suppress(ArithmeticError):
            solver.setPC(PETSc.PC().createPython(SerialLU(matrix), comm=matrix.comm))
            solver.setOperators(matrix)


def bare_factor(solver: PETSc.KSP) -> SplitCholesky | None:
    """The factor, set up, if a solve is nothing but that, and no option asks PETSc to watch it."""
    pc, options = solver.getPC(), PETSc.Options(solver.getOptionsPrefix()).getAll()
    if solver.getType() != "preonly" or pc.getType() != "python" or any("ksp_" in key for key in options):
        return None
    solver.setUp()
    factor = pc.getPythonContext()
    return factor if isinstance(factor, SplitCholesky) and not pc.getFailedReason() else None


def _panels_pay(matrix: PETSc.Mat, dim: int) -> bool:
    return dim > 1 and matrix.getSize()[0] >= _FEWEST_NODES_FOR_PANELS


def _factor_is_small(matrix: PETSc.Mat, dim: int) -> bool:
    most = _MOST_NODES_3D if dim == 3 else _MOST_NODES_A_RANK * matrix.comm.size
    return matrix.getSize()[0] <= most and len(separators(matrix)) <= _MOST_SEPARATORS


def check_converged(solver: PETSc.KSP | PETSc.SNES, what: str, time: float | None = None) -> None:
    """Raise unless the solver's last solve succeeded. PETSc gives all ranks the same reason."""
    reason = solver.getConvergedReason()
    if reason <= 0:
        names = {code: name for name, code in vars(solver.ConvergedReason).items() if name.isupper()}
        when = "" if time is None else f" at t = {time:g}"
        raise ConvergenceError(
            f"{what} could not be solved{when}: PETSc's {type(solver).__name__} with the options "
            f"prefix {solver.getOptionsPrefix()!r} ended with {names.get(reason, reason)}"
        )
