"""A form's coefficients, cell by cell as DOLFINx's assemblers take them, in about half its own time."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dolfinx
import numpy as np
from dolfinx.fem import Form, Function

from fracctl.runtime.arrays import Floats


def packer(form: Form, coefficients: Sequence[Function]) -> Callable[[], dict[Any, Floats]]:
    """A function that gives what `dolfinx.fem.pack_coefficients(form)` would."""
    if any(function.function_space.element.needs_dof_transformations for function in coefficients):
        return partial(dolfinx.fem.pack_coefficients, form)
    # Packing then only copies, so packing the entries' own numbers shows where each goes. 0 is for no entry.
    arrays = [np.zeros(1), *(function.x.array for function in coefficients)]
    saved = np.concatenate(arrays)
    _fill(arrays, np.arange(len(saved)))
    numbers: Any = dolfinx.fem.pack_coefficients(form)
    _fill(arrays, saved)
    places = {integral: packed.astype(np.intp) for integral, packed in numbers.items()}

    def pack() -> dict[Any, Floats]:
        values = np.concatenate(arrays)
        return {integral: values.take(where, mode="wrap") for integral, where in places.items()}

    return pack


def _fill(arrays: list[Floats], values: np.ndarray) -> None:
    for array in arrays:
        array[:], values = np.split(values, [len(array)])
