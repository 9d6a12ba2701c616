"""The Gram matrix of the model's directions over some of their entries, kept up from step to step."""

import numpy as np

from fracctl.runtime.arrays import Floats, Mask

# The entries of each direction that are gathered at once, which stay in the processor's cache.
_BLOCK = 4096


class MaskedGram:
    """Z diag(mask) Zᵀ on this rank. Few entries of the mask change in a step, and one row of Z at most."""

    def __init__(self) -> None:
        self._mask: Mask | None = None
        self._matrix = np.zeros((0, 0))

    def at(self, rows: Floats, mask: Mask, restricted_rows: Floats, restricted_mask: Mask) -> Floats:
        """For the `rows` of Z, which may have grown in number. The restricted ones have all the mask's."""
        known, before = len(self._matrix), np.zeros_like(mask) if self._mask is None else self._mask
        if len(rows) > known + 1:
            known, before, self._matrix = len(rows), np.zeros_like(mask), np.zeros((len(rows),) * 2)
        for sign, entries in ((1, np.flatnonzero(mask > before)), (-1, np.flatnonzero(mask < before))):
            for start in range(0, len(entries), _BLOCK):
                block = rows[:known].take(entries[start : start + _BLOCK], axis=1)
                self._matrix = self._matrix + sign * (block @ block.T)
        if len(rows) > known:
            self._matrix = np.pad(self._matrix, (0, 1))
            self._matrix[-1] = self._matrix[:, -1] = restricted_rows @ (restricted_rows[-1] * restricted_mask)
        self._mask = mask
        return self._matrix

    def mix(self, matrix: Floats) -> None:
        """Follow a change of Z to `matrix` Z."""
        if matrix.shape[1] == len(self._matrix):
            self._matrix = matrix @ self._matrix @ matrix.T
        else:
            self._matrix = np.zeros((0, 0))
