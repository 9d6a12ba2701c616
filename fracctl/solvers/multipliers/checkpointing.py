"""What a `State` holds of the method of multipliers. The names of its entries begin with "limits_"."""

from dataclasses import replace

import numpy as np

from fracctl.problem.lagrangian import AugmentedLagrangian
from fracctl.solvers.multipliers.rounds import Round
from fracctl.solvers.progress import STATE_MULTIPLIER, Iterate, State

_SIGNS = "limits_signs"


def with_entries(iterate: Iterate, this: Round, lagrangian: AugmentedLagrangian) -> Iterate:
    """The iterate with all that is needed to go on from it."""
    scalars, arrays = dict(iterate.scalars), dict(iterate.arrays)
    for prefix, part in _parts(this, lagrangian).items():
        for name, value in vars(part).items():
            if isinstance(value, np.ndarray):
                arrays[prefix] = value
            else:
                scalars[f"{prefix}_{name}"] = value
    if lagrangian.signs is not None:
        arrays[_SIGNS] = lagrangian.signs
    return replace(iterate, scalars=scalars, arrays=arrays)


def restore(state: State, this: Round, lagrangian: AugmentedLagrangian) -> None:
    """The inverse of `with_entries`. Entries that the state lacks come from a run without that limit."""
    lagrangian.signs = state.arrays.get(_SIGNS)
    for prefix, part in _parts(this, lagrangian).items():
        for name, value in vars(part).items():
            if isinstance(value, np.ndarray):
                setattr(part, name, np.ascontiguousarray(state.arrays.get(prefix, value)))
            else:
                setattr(part, name, state.scalars.get(f"{prefix}_{name}", value))


def _parts(this: Round, lagrangian: AugmentedLagrangian) -> dict[str, object]:
    parts = {"limits_round": this, "limits_power": lagrangian.on_power, STATE_MULTIPLIER: lagrangian.on_state}
    return {prefix: part for prefix, part in parts.items() if part}
