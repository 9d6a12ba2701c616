"""Arrows for a vector field in a view."""

import numpy as np

from fracctl.results.plots.views import View
from fracctl.runtime.arrays import Floats

# About so many arrows would stand along the side of a square view.
_ACROSS = 16
# Shorter arrows, as a share of the longest, would be specks.
_SHORTEST = 0.04


def arrow_strokes(view: View, vectors: Floats, longest: float) -> Floats:
    """The shafts and barbs, (segments, 2, 2), in the view's pixels from its lower left corner.

    Each square of a grid has one arrow, at the centroid of the field's length, to miss no small actuator.
    """
    window = view.panel.window
    pixel = (window.high - window.low) / [window.columns, window.rows]
    seen = np.nan_to_num(view.sampling @ (vectors.T @ view.panel.directions[: len(vectors)]))
    lengths = np.linalg.norm(seen, axis=1)
    places = np.column_stack([view.pixels % window.columns, view.pixels // window.columns]) + 0.5
    side = np.sqrt(window.rows * window.columns) / _ACROSS
    squares = (places // side).astype(int) @ [1, window.columns]
    weights = np.bincount(squares, lengths)

    def mean(values: Floats) -> Floats:
        sums = np.column_stack([np.bincount(squares, lengths * column) for column in values.T])
        return sums[weights > 0] / weights[weights > 0, None]

    centres, arrows = mean(places), mean(seen)
    shares = np.linalg.norm(arrows, axis=1) / longest
    centres, arrows, shares = (values[shares > _SHORTEST] for values in (centres, arrows, shares))
    arrows = (arrows / pixel) @ [1, 1j]  # a slender part is drawn stretched
    arrows *= 1.3 * side * np.sqrt(shares) / np.abs(arrows)
    tips = centres @ [1, 1j] + arrows / 2
    ends = tips - np.outer([1, 0.3 + 0.17j, 0.3 - 0.17j], arrows)
    strokes = np.stack([np.broadcast_to(tips, ends.shape), ends], axis=-1).reshape(-1, 2)
    return np.stack([strokes.real, strokes.imag], axis=-1)
