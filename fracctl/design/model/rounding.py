"""Rounding the model's data, so that the search sees the same numbers on any ranks and in any units.

Sums over a mesh differ in their last bits with its partition, and a search among local minima would magnify
that into another design. All that is rounded here is far more accurate than the model itself.
"""

import numpy as np
from numpy.typing import ArrayLike

from fracctl.runtime.arrays import Floats


def rounded(values: ArrayLike, bits: int, scale: float | None = None) -> Floats:
    """To multiples of a power of two near `scale` / 2^bits. The scale is by default the largest value."""
    values = np.asarray(values, dtype=float)
    scale = np.abs(values).max(where=np.isfinite(values), initial=0.0) if scale is None else scale
    # The odd factor keeps a scale that is itself a power of two from falling on either side.
    quantum = 2.0 ** (np.frexp(1.37 * scale)[1] - bits)
    return np.round(values / quantum) * quantum + 0.0


def rounded_number(value: float, bits: int = 24) -> float:
    return float(rounded(value, bits))
