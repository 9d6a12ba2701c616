"""Signs that a heat problem is not the one that was meant. All functions are collective."""

from numbers import Real

import numpy as np

from fracctl.equations.heat.surroundings import Supply
from fracctl.equations.heat.terms import HeatTerms
from fracctl.objectives.state_tracking import StateTracking
from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_any, global_max
from fracctl.spaces.data import sampled_values
from fracctl.spaces.spacetime import SpaceTime

# A datum contradicts a boundary at 0 if it has more than this share of its largest size there.
_CONTRADICTS = 0.2
# A load is looked at so often in each step, and the steps may be off by this share of all its heat.
_SAMPLES_A_STEP, _SKIPPED = 8, 0.1
# In J/(m³ K). Even air has more, and the specific heats of metals, per kg, are less.
_LEAST_CAPACITY = 1e3


def unasked_boundary_warnings(terms: HeatTerms, cost: StateTracking, *, in_si: bool) -> list[str]:
    """A boundary without a condition is held at 0, which suits model problems and hardly any real part."""
    comm, held = terms.Y.comm, terms.surroundings.fixed_unasked
    if not global_any(comm, held):
        return []
    data = {
        "initial": terms.given_initial,
        "the target": cost.final_target if cost.target is None else cost.target,
    }
    # A real part's target speaks for its boundary even if only the inside is observed.
    where = held if global_any(comm, held & cost.patch.nodes) or not in_si else cost.patch.nodes
    for (name, values), nodes in zip(data.items(), (held, where), strict=True):
        highest, lowest = global_max(comm, values[..., nodes]), -global_max(comm, -values[..., nodes])
        extreme = max(highest, lowest, key=abs)
        if abs(extreme) > _CONTRADICTS * global_max(comm, np.abs(values)):
            return [
                f"The boundary is held at the temperature 0 where no condition is given, but {name} reaches "
                f"{extreme:.4g}. If 0 is not meant, give the boundary a default: flux = 0 insulates it, "
                "and a transfer with an ambient cools it."
            ]
    return []


def weight_warnings(terms: HeatTerms, cost: StateTracking) -> list[str]:
    if cost.final_weight or global_any(terms.Y.comm, cost.weight * cost.patch.node_weights):
        return []
    return ["weight is 0 at all times and observed nodes, so no error counts."]


def skipped_load_warnings(terms: HeatTerms) -> list[str]:
    """Loads are read at the times of the grid, so a pulse between two of them is lost."""
    shares = {supply.name: _skipped_share(terms.Y, supply) for supply in terms.supplies}
    return [
        f"The time steps are too long for {name}: it is taken as linear between the times, and the heat that "
        f"it has supplied is then off by up to {share:.0%} of the total. Take more steps."
        for name, share in shares.items()
        if share > _SKIPPED
    ]


def _skipped_share(Y: SpaceTime, supply: Supply) -> float:
    if Y.time.steady or isinstance(supply.data, Real | np.ndarray):
        return 0.0

    def powers(steps: Floats) -> Floats:
        """The net and the gross power at each of these times."""
        values = sampled_values(Y, supply.data, steps, name=supply.name, nodes=supply.weights > 0)
        return Y.comm.allreduce(np.array([values @ supply.weights, np.abs(values) @ supply.weights]))

    at_times = powers(np.arange(Y.steps + 1.0))
    taken = (at_times[:, 1:] + at_times[:, :-1]) / 2
    positions = (np.arange(_SAMPLES_A_STEP) + 0.5) / _SAMPLES_A_STEP
    try:
        given = np.mean([powers(np.arange(Y.steps) + position) for position in positions], axis=0)
    except (LookupError, ValueError):  # it need have no values between the times
        return 0.0
    return float(np.abs(np.cumsum(taken[0] - given[0])).max() / (max(taken[1].sum(), given[1].sum()) or 1.0))


def unit_warnings(terms: HeatTerms, cost: StateTracking, temperature: Floats) -> list[str]:
    """Values that no real part has, in a problem that is declared to be in SI."""
    comm, zero, warnings = terms.Y.comm, terms.surroundings.absolute_zero, []
    target = cost.final_target if cost.target is None else cost.target
    for name, values in (("target", target), ("temperature", temperature)):
        if (coldest := -global_max(comm, -values)) < zero - 1e-6:
            warnings.append(
                f"The {name} falls to {coldest:.4g}, below absolute zero. "
                "Check temperature_unit and the loads."
            )
    if not terms.Y.time.steady and global_max(comm, terms.given_initial) == zero:
        warnings.append("The part starts at absolute zero. If that is not meant, give initial.")
    if not terms.Y.time.steady and terms.greatest_capacity < _LEAST_CAPACITY:
        warnings.append(
            f"A capacity of {terms.greatest_capacity:g} J/(m³ K) is less than any solid has. "
            "It is the density times the specific heat: 2.4e6 for aluminium."
        )
    return warnings
