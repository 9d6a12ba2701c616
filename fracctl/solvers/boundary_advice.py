"""Noticing that it is the zero boundary of w that keeps actuators from where they are wanted."""

from fracctl.problem.problem import Problem
from fracctl.problem.stationarity import Multipliers
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_max

# A pull on w below this share of another is rounding.
_NOTHING = 1e-9


def boundary_warning(problem: Problem, w: Floats, multipliers: Multipliers) -> str | None:
    """What to tell the user, if anything, of the stationary point with this envelope. Collective.

    With β > 0 a zero boundary is part of the norm, and is mentioned only if it leaves the control no effect.
    """
    comm, gamma = problem.U.comm, problem.sparsity.gamma
    # The multiplier of w = 0 is what a unit of w would gain there; inside, that of the sparsity term is.
    pull = global_max(comm, multipliers.nu[(problem.amplitude_bounds > 0) & ~problem.limits.allowed])
    inside, amplitude = global_max(comm, multipliers.gamma_lambda), global_max(comm, w)
    if pull <= _NOTHING * max(inside, problem.alpha * problem.U.T * amplitude):
        return None
    if amplitude == 0 and inside <= _NOTHING * pull:
        return (
            'The control lowers f only at the boundary, where boundary = "zero" holds w at 0, so no actuator '
            f"can act. {_cure(problem)}"
            + " Actuators on a face are best posed with on."
            * (problem.U.on is None)
        )
    if amplitude or problem.p == 1 or gamma == 0:
        price = gamma * (amplitude or 1.0) ** (problem.p - 1)
    else:  # no layout shows what a unit of w costs, but the boundary may be far better than the rest
        price = 2 * inside
    if problem.beta or pull <= price:
        return None
    return (
        'Actuators would pay at the boundary, but boundary = "zero" holds w at 0 there, although with '
        f"beta = 0 no norm asks for that. {_cure(problem)}"
    )


def _cure(problem: Problem) -> str:
    try:
        problem.replace(boundary="free")
        option = 'boundary = "free"'
    except InputError:
        option = 'kind = "regional" and boundary = "free"'
    return f"Give {option}" + ", or leave out s" * (problem.beta == 0 and problem.boundary is None) + "."
