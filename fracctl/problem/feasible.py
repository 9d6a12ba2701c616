"""The feasible set: |u| ≤ w at every time and node, and 0 ≤ w ≤ upper.

A control has the shape (times, nodes), or (times, components, nodes) if it is a vector. An array that is
called *pointwise* here has the shape (times, nodes) in both cases. Nothing in this module communicates.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fracctl.runtime.arrays import Floats, Mask

# A vector that was scaled to the length w has that length only to rounding.
_ROUNDING = 1e-14


class Constraint(NamedTuple):
    """`normal`·u ≤ `share`·w at every time and node, which holds with the pointwise `slack`."""

    normal: Floats
    share: float
    slack: Floats


@dataclass(frozen=True)
class FeasibleSet(ABC):
    """The pairs (u, w) with 0 ≤ w ≤ `upper` and u(t, x) ∈ w(x) K, for a convex set K that holds 0.

    Attributes:
        upper: At each owned node: 0 where no actuator may go, and inf where there is no limit.
    """

    upper: Floats

    @property
    def allowed(self) -> Mask:
        """The owned nodes at which w may be positive."""
        return self.upper > 0

    def envelope(self, u: Floats) -> Floats:
        """The smallest w that lets through all of u that has a permitted direction."""
        return self.reach(u).max(axis=0)

    def project(self, u: Floats, w: Floats) -> tuple[Floats, Floats]:
        """A feasible point: w clipped to its bounds, and u to that w."""
        w = np.clip(w, 0.0, self.upper)
        return self.clip(u, w), w

    @abstractmethod
    def length(self, u: Floats) -> Floats:
        """|u|, pointwise."""

    @abstractmethod
    def dot(self, u: Floats, v: Floats) -> Floats:
        """u·v, pointwise. Leading axes, as of a stack of controls, are kept."""

    @abstractmethod
    def spread(self, pointwise: np.ndarray) -> np.ndarray:
        """A view of a pointwise array that broadcasts against a control."""

    @abstractmethod
    def reach(self, u: Floats) -> Floats:
        """The r ≥ 0, pointwise, for which |u − clip(u, w)|² is (r − w)₊² plus a term without w."""

    @abstractmethod
    def clip(self, u: Floats, w: Floats) -> Floats:
        """The control nearest to u, point by point, under the envelope w."""

    @abstractmethod
    def inactive(self, u: Floats, w: Floats) -> Mask:
        """Pointwise, whether a feasible u is strictly inside its constraints."""

    def normal(self, u: Floats, w: Floats) -> Floats:
        """u/|u| where a feasible u touches a positive envelope, else 0: how `clip` answers a change of w."""
        length = self.length(u)
        return u / self.spread(np.where(self.inactive(u, w) | (length == 0), np.inf, length))

    @abstractmethod
    def tangential(self, v: Floats, u: Floats, w: Floats) -> Floats:
        """The part of v along which a feasible u can move while w and its active constraints stay.

        This is an orthogonal projection at each point. v may be a stack of controls.
        """

    @abstractmethod
    def constraints(self, u: Floats, w: Floats, force: Floats) -> list[Constraint]:
        """Those that tie u to w, linearised at u. At a corner, the normal is the one nearest to `force`."""


@dataclass(frozen=True)
class Interval(FeasibleSet):
    """Scalar controls, with −`down`·w ≤ u ≤ `up`·w. `sign` is "any", "positive" or "negative"."""

    sign: str

    @property
    def up(self) -> float:
        return float(self.sign != "negative")

    @property
    def down(self) -> float:
        return float(self.sign != "positive")

    def length(self, u: Floats) -> Floats:
        return np.abs(u)

    def dot(self, u: Floats, v: Floats) -> Floats:
        return u * v

    def spread(self, pointwise: np.ndarray) -> np.ndarray:
        return pointwise

    def reach(self, u: Floats) -> Floats:
        if self.sign == "any":
            return np.abs(u)
        return np.maximum(u if self.sign == "positive" else -u, 0.0)

    def clip(self, u: Floats, w: Floats) -> Floats:
        return np.clip(u, -self.down * w, self.up * w) + 0.0  # the sum turns −0.0 into 0.0

    def inactive(self, u: Floats, w: Floats) -> Mask:
        return (u < self.up * w) & (u > -self.down * w)

    def tangential(self, v: Floats, u: Floats, w: Floats) -> Floats:
        return v * self.inactive(u, w)

    def constraints(self, u: Floats, w: Floats, force: Floats) -> list[Constraint]:
        one = np.ones(())
        return [Constraint(one, self.up, self.up * w - u), Constraint(-one, self.down, self.down * w + u)]


@dataclass(frozen=True)
class Ball(FeasibleSet):
    """Vector controls, whose Euclidean length is at most w."""

    def length(self, u: Floats) -> Floats:
        return np.sqrt(self.dot(u, u))

    def dot(self, u: Floats, v: Floats) -> Floats:
        return np.einsum("...ci,...ci->...i", u, v)

    def spread(self, pointwise: np.ndarray) -> np.ndarray:
        return pointwise[..., None, :]

    def reach(self, u: Floats) -> Floats:
        return self.length(u)

    def clip(self, u: Floats, w: Floats) -> Floats:
        length = self.length(u)
        factor = np.divide(w, length, out=np.ones_like(length), where=length > w)
        return u * self.spread(factor) + 0.0

    def inactive(self, u: Floats, w: Floats) -> Mask:
        return self.length(u) < (1 - _ROUNDING) * w

    def tangential(self, v: Floats, u: Floats, w: Floats) -> Floats:
        normal = self.normal(u, w)
        return (v - normal * self.spread(self.dot(v, normal))) * (w > 0)

    def constraints(self, u: Floats, w: Floats, force: Floats) -> list[Constraint]:
        length = self.length(u)
        outward = np.where(self.spread(length > 0), u, force)
        size = self.length(outward)
        return [Constraint(outward / self.spread(np.where(size > 0, size, np.inf)), 1.0, w - length)]
