"""From `rtol` to the orders of the quadratures and expansions."""

from math import log2
from typing import NamedTuple

import numpy as np
from scipy.special import binom

from fracctl.arrays import Floats

T = dict(far=0.1, facet=1.0, bd=1.0, ext=1.0, order=0, mu=0.5)


class Accuracy(NamedTuple):
    limits: Floats
    facet_level: float
    boundary_level: float
    exterior: float


def accuracy_for(dim: int, s: float, rtol: float, kind: str) -> Accuracy:
    digits = -np.log10(rtol)
    order = T["order"] or 2 * round(digits)
    n = np.arange(2, order + 2)
    sizes = binom(n + dim + 2 * s - 1, n) * T["mu"] ** n
    limits = np.concatenate([[0, 0], (T["far"] * rtol / sizes) ** (2 / n)])
    near = rtol * (s if kind == "regional" else 1)
    return Accuracy(limits, -log2(T["facet"] * near), -log2(T["bd"] * near), T["ext"] * near)
