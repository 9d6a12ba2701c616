"""The last descents of a stage, with the model centred at the design itself, where its slope is f's own."""

import shapely

from fracctl.design.fitting.fitter import Fit, Fitter
from fracctl.design.model.building import centred
from fracctl.design.model.rounding import rounded
from fracctl.design.room import Room
from fracctl.design.search.descent import Candidate, descend
from fracctl.design.simulation import Simulation

# While shapes are moved, their signals change only linearly between this many times.
KNOTS = 9
_MOST_ROUNDS, _WORTHWHILE = 5, 0.02


def polished(
    candidate: Candidate, fitter: Fitter, on_pixels: Simulation, room: Room
) -> tuple[Fit, Candidate]:
    """Collective. All ranks take the same steps."""
    fit, model = fitter.fit(candidate.outlines, plain=True), fitter.model
    for _ in range(_MOST_ROUNDS):
        field = rounded(fit.tuned.densities, 22).T @ room.raster.shares(fit.outlines)
        local = centred(on_pixels, model.curvature, model.supply, field).coarsened(KNOTS)
        try:
            moved, _ = descend(candidate.shapes, local, model.value, room, price=candidate.price, legs=2)
        except shapely.errors.GEOSException:
            break
        if moved is None:
            break
        other = fitter.fit(moved.outlines, plain=True)
        gain = (fit.unbounded - other.unbounded) / (abs(fit.unbounded - model.value) or 1.0)
        if gain > 1e-4:
            fit, candidate = other, moved
        if gain < _WORTHWHILE:
            break
    return fitter.fit(candidate.outlines), candidate
