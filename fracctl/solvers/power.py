"""The power and the energy that a control delivers."""

import numpy as np

from fracctl.objectives.protocol import Objective
from fracctl.runtime.arrays import Floats


def delivery_weights(f: Objective) -> Floats:
    """For how long each time's power acts. The θ scheme weights a step's ends by 1 − θ and θ."""
    return getattr(f, "delivery_weights", f.U.time_weights)


def magnitude(u: Floats) -> Floats:
    """|u| at each time and node, for scalar and vector controls."""
    return np.linalg.norm(u, axis=1) if u.ndim == 3 else np.abs(u)


def total_power(f: Objective, u: Floats) -> dict[str, float]:
    """The "peak" of ∫|u| and its integral, the "energy"; for a scalar also "net_energy", ∬u. Collective."""
    U, durations = f.U, delivery_weights(f)
    powers = U.comm.allreduce(magnitude(u) @ U.node_weights)
    total = {"peak": float(powers.max()), "energy": float(durations @ powers)}
    if U.components is None:
        total["net_energy"] = U.comm.allreduce(float(durations @ u @ U.node_weights))
    return total
