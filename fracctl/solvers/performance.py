"""What a control achieves and what it takes, as results state them: its error, power and energy."""

import numpy as np

from fracctl.objectives.protocol import Objective
from fracctl.objectives.tracking_error import TrackingError
from fracctl.runtime.arrays import Floats


def error_figures(error: TrackingError) -> dict[str, float]:
    """The spread alone would hide a part that ends evenly too cold, so "final_rms" goes with it."""
    final = error.rms_by_time[np.isfinite(error.rms_by_time)][-1]
    return {"rms": error.rms, "worst": error.worst, "spread": error.spread, "final_rms": float(final)}


def delivery_weights(f: Objective) -> Floats:
    """For how long each time's power acts. The θ scheme weights a step's ends by 1 − θ and θ."""
    return getattr(f, "delivery_weights", f.U.time_weights)


def total_power(f: Objective, u: Floats) -> dict[str, float]:
    """The "peak" of ∫|u| and its integral, the "energy"; for a scalar also "net_energy", ∬u. Collective."""
    U, durations = f.U, delivery_weights(f)
    lengths = np.abs(u) if U.components is None else np.linalg.norm(u, axis=1)
    powers = U.comm.allreduce(lengths @ U.node_weights)
    total = {"peak": float(powers.max()), "energy": float(durations @ powers)}
    if U.components is None:
        total["net_energy"] = U.comm.allreduce(float(durations @ u @ U.node_weights))
    return total
