"""The free density on the check's mesh, where it bounds the design as built."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fracctl.design.checking.checker import Checked, Checker
from fracctl.design.model.building import centred
from fracctl.design.model.free_density import free_optimum
from fracctl.design.result import Error
from fracctl.design.simulation import Simulation
from fracctl.objectives.tracking_error import tracking_error

# It is optimised again on that mesh if the design's f is less than this many times its own.
_NEAR = 10.0
# An error that fills the part at one time, and is this many times the usual one, comes from the steps.
_ABRUPT = 2.5


class FreeBound(NamedTuple):
    """`kink` is a time at which it lags behind a target that turns faster than its steps allow, or None."""

    error: Error
    objective: float
    kink: float | None


def free_bound(checker: Checker, checked: Checked, on_pixels: Simulation) -> FreeBound:
    """Collective."""
    fitter, posed, fit = checker.fitter, checker.levels[checked.check.refinements], checked.fit
    model, raster, time = fitter.model, fitter.raster, fitter.posed.f.U.time
    on_pixels = replace(on_pixels, f=posed.f, loads=posed.mesh.pixel_loads(raster), in_time=posed.in_time)
    value, centre, built = (
        on_pixels.value(model.centre),
        model.centre,
        checked.built.objective / posed.units.value,
    )
    if built < value + _NEAR * abs(value):
        start = min(centre, fit.tuned.densities.T @ raster.shares(fit.outlines), key=on_pixels.value)
        model = centred(on_pixels, model.curvature, model.supply, start)
        model = free_optimum(on_pixels, model, time.weights / time.T, 3)
        value, centre = model.value, model.centre
    if built < value:  # the design is one such density
        return FreeBound(checked.built.error, checked.built.objective, None)
    state, kink = posed.state(on_pixels.control(centre)), None
    if (error := tracking_error(posed.f, state)) and (step := int(np.nanargmax(error.worst_by_time))):
        abrupt = error.rms_by_time[step] > max(_ABRUPT * error.rms, error.worst / 2)
        kink = float(posed.f.U.times[step]) if abrupt else None
    return FreeBound(posed.error(state), value * posed.units.value, kink)
