"""Signs that a heat problem is not the one that was meant. All functions are collective."""

import numpy as np

from fracctl.equations.heat.terms import HeatTerms
from fracctl.objectives.state_tracking import StateTracking
from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_any, global_max

# A datum contradicts a boundary at 0 if it has more than this share of its largest size there.
_CONTRADICTS = 0.2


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


def absolute_zero_warnings(terms: HeatTerms, temperature: Floats) -> list[str]:
    coldest = -global_max(terms.Y.comm, -temperature)
    if not coldest < terms.surroundings.absolute_zero - 1e-6:
        return []
    return [
        f"The temperature falls to {coldest:.4g}, below absolute zero. Check temperature_unit and the loads."
    ]
