"""A table as a function of the time and the place."""

import hashlib
from collections.abc import Sequence

import numpy as np

from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError


class Table:
    """Linear between the `values` at `points`, whose columns are the `axes`, in the order t, x, y, z.

    Attributes:
        unit: That of the values, as the header gives it.
        length: The longest of its ranges in x, y and z.
        digest: Of the numbers, however they were saved and ordered.
    """

    def __init__(self, axes: str, points: Floats, values: Floats, lines: Sequence[int], unit: str) -> None:
        from fracctl.case.tables.interpolation import Linear  # SciPy is too slow to import for every case

        self.axes, self.unit = axes, unit
        points, values = points + 0.0, values + 0.0  # turns −0 into 0
        distinct, first, same = np.unique(points, axis=0, return_index=True, return_inverse=True)
        earlier = first[same.ravel()]
        if (differs := values != values[earlier]).any():
            row = int(differs.argmax())
            hint = "; for a jump, set the two times a little apart" * (axes == "t")
            raise InputError(
                f"lines {lines[earlier[row]]} and {lines[row]} give two values for "
                f"{self._place(points[row])}{hint}"
            )
        self.digest = hashlib.sha256(axes.encode() + distinct.tobytes() + values[first].tobytes()).hexdigest()
        self.length = float(np.ptp(points, axis=0)["t" in axes :].max(initial=0))
        self._linear = Linear(distinct, values[first], timed="t" in axes)

    def __call__(self, t: float, x: Floats) -> Floats:
        """The values at the columns of x, with NaN outside the range."""
        if x.shape[1] == 0:
            return np.zeros(0)
        asked = x[:, :1] if self.axes == "t" else x
        return np.broadcast_to(self._linear(self._points(t, asked)), x.shape[1:])

    def why_outside(self, t: float, x: Floats) -> str:
        """Why there is no value at this one point."""
        point = self._points(t, x[:, None])[0]
        for index in np.flatnonzero(self._linear.beyond(point)):
            axis, low, high = self.axes[index], self._linear.low[index], self._linear.high[index]
            return f"covers {axis} from {low:g} to {high:g}, and has no value for {axis} = {point[index]:g}"
        return f"has no value for {self._place(point)}, which its points do not surround"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def _points(self, t: float, x: Floats) -> Floats:
        coordinates = dict(zip("txyz", (np.full(x.shape[1], t), *x), strict=True))
        return np.column_stack([coordinates[axis] for axis in self.axes])

    def _place(self, point: Floats) -> str:
        return ", ".join(f"{axis} = {value:g}" for axis, value in zip(self.axes, point, strict=True))
