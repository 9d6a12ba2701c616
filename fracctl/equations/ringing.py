"""Noticing a result that alternates from step to step, as the θ scheme lets it."""

import numpy as np

from fracctl.equations.schemes import Scheme
from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_max
from fracctl.spaces.spacetime import SpaceTime

# A zigzag counts from this share of the field's range on.
_NOTICEABLE = 0.03


def ringing_warnings(U: SpaceTime, scheme: Scheme, fields: dict[str, Floats]) -> list[str]:
    """What to tell the user of fields, by name and at the times of the grid, that ring. Collective."""
    if scheme.theta is None:
        return []
    shares = {name: _zigzag(U, values) for name, values in fields.items()}
    ringing = [
        f"the {name} by {share:.0%} of its range" for name, share in shares.items() if share > _NOTICEABLE
    ]
    if not ringing:
        return []
    return [
        f"The result rings: it alternates from step to step, {' and '.join(ringing)}. The time scheme with "
        f"theta = {scheme.theta:g} does not damp that. Leave theta out for a scheme that does."
    ]


def _zigzag(U: SpaceTime, values: Floats) -> float:
    """The largest change that is reversed in each of the next two steps, over the range of the values."""
    largest = 0.0
    for first in range(len(values) - 3):
        changes = np.diff(values[first : first + 4], axis=0)
        changes[1] *= -1
        largest = max(largest, changes.min(axis=0).max(initial=0.0), -changes.max(axis=0).min(initial=0.0))
    span = global_max(U.comm, values) + global_max(U.comm, -values)
    return global_max(U.comm, largest) / (span or 1.0)
