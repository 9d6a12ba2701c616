"""Which limits bind, and what the user is told first if the specification is not met."""

from dataclasses import replace
from typing import Any

import numpy as np

from fracctl.design.checking.checker import Checked
from fracctl.design.checking.free_bound import FreeBound
from fracctl.design.fitting.fitter import Fit
from fracctl.design.polygons import opened
from fracctl.design.search.stages import Search

_ADVICE = {
    "zones": "allow more zones",
    "channels": "allow more channels",
    "min_width": "allow narrower zones",
    "max_coverage": "allow more area",
    "max_power": "allow more power",
    "max_amplitude": "allow a higher density",
    "sign": "let the zones both heat and cool",
    "allowed": "allow zones in more of the part",
    "steps": "take more steps, or round off the target's kink",
    "max_temperature": "allow a higher temperature",
    "min_temperature": "allow a lower temperature",
}
_ONLY_FOR_ZONES = ("zones", "channels", "min_width", "max_coverage")
# A geometric limit costs what this much more room would gain. One that costs next to nothing does not bind.
_MORE_ROOM, _NEGLIGIBLE = 0.25, 0.005


def binding_limits(search: Search, checked: Checked, free: FreeBound) -> list[str]:
    """The limits that the design has reached, by the share of f that each is estimated to cost.

    If even a free density misses the tolerance, those that hold for it too come first.
    """
    fit, floor = checked.fit, search.floor
    scale = (fit.tuned.value if fit.error else fit.tuned.value - floor) or 1.0
    gains = {name: gain / scale for name, gain in _supply_gains(search, fit).items()}
    for name, share in _room_shares(search, fit).items():
        gains[name] = share * (fit.unbounded - floor) / scale
    worst = fit.error["worst"] if fit.error else 0.0
    for name, overshoot in zip(("min_temperature", "max_temperature"), checked.built.overshoots, strict=True):
        # Signals that were held to a bound keep a margin for the check.
        if overshoot > -(0.03 if fit.tuned.value == fit.unbounded else 0.2) * worst:
            cost = (fit.tuned.value - fit.unbounded) / scale
            gains[name] = 1.0 if fit.overshoot else max(cost, 2 * _NEGLIGIBLE)
    if fit.error and search.demand.room.allowed.area < 1 - 1e-6:
        # What the free density leaves, and the supply does not explain.
        gains["allowed"] = floor / scale - max(
            gains.get(name, 0.0) for name in ("max_power", "max_amplitude", "sign")
        )
    tolerance = search.fitter.options.tolerance or np.inf
    hopeless = free.error is not None and free.error["rms"] > tolerance
    # Too little power makes a state lag in the same way.
    if free.kink and free.error and max(gains[name] for name in ("max_power", "max_amplitude", "sign")) < 0.1:
        gains["steps"] = 1.0 if free.error["worst"] > tolerance else floor / scale
    reached = [name for name in gains if gains[name] > _NEGLIGIBLE]
    return sorted(reached, key=lambda name: (hopeless and name in _ONLY_FOR_ZONES, -gains[name]))


def _supply_gains(search: Search, fit: Fit) -> dict[str, float]:
    """What the model gains with these zones when one limit on their densities is lifted."""
    model, shares = search.demand.model, search.demand.room.raster.shares(fit.outlines)
    lifted: dict[str, dict[str, Any]] = {
        "max_power": {"power": np.inf},
        "max_amplitude": {"amplitude": np.full(shares.shape[1], np.inf)},
        "sign": {"sign": 0},
        "channels": {"channels": None},
    }
    value = model.evaluate(shares).value
    return {
        name: value - replace(model, supply=replace(model.supply, **change)).evaluate(shares).value
        for name, change in lifted.items()
    }


def _room_shares(search: Search, fit: Fit) -> dict[str, float]:
    """The share of the gap to the free density that more room would close, for each limit reached."""
    room, areas, state = search.demand.room, fit.sizes[0], search.state
    if room.dim == 1:
        narrow = areas[areas < (1 + _MORE_ROOM) * room.width].sum() / areas.sum()
    else:
        narrow = (
            1
            - sum(opened(zone, (1 + _MORE_ROOM) * room.width / 2).area for zone in fit.outlines) / areas.sum()
        )
    shares: dict[str, float] = {"min_width": _MORE_ROOM * narrow * (narrow > 0.05)}
    if room.area_is_limited and areas.sum() > 0.97 * room.max_area and state.pool.members:
        shares["max_coverage"] = 1 - (1 + _MORE_ROOM) ** -max(state.pool.members[0].price, 0.1)
    if len(areas) >= state.zones:
        # The gap closes about as it did with the last zone.
        unit = search.fitter.posed.units.value
        before = [entry["objective"] / unit for entry in state.history if entry["zones"] < state.zones]
        gap = before[-1] - search.floor if before else 0.0
        shares["zones"] = max(1 - (fit.tuned.value - search.floor) / gap, 0.05) if gap > 0 else 0.5
    return shares


def shortfalls(checked: Checked, search: Search, free: FreeBound, binding: list[str]) -> list[str]:
    """A sentence for each part of the specification that the design as built does not meet."""
    error, tolerance, sentences = checked.built.error, search.fitter.options.tolerance, []
    worst = error["worst"] if error else 0.0
    if tolerance and worst > tolerance:
        sentence = (
            f"The tolerance {tolerance:g} is not met: the best design found has a worst error of {worst:.3g}."
        )
        if free.error and free.error["rms"] > tolerance:
            sentence += f" No design meets it: a free density leaves {free.error['rms']:.3g} rms."
        elif free.error and free.error["worst"] > tolerance:
            when = f", near t = {free.kink:.3g}" if free.kink else ""
            sentence += f" Even the best free density has {free.error['worst']:.3g}{when}."
        sentences.append(sentence + _advice(binding))
    names, bounds = ("min_temperature", "max_temperature"), search.fitter.posed.bounds
    for name, bound, overshoot in zip(names, bounds, checked.built.overshoots, strict=True):
        if overshoot > 3e-3 * worst:
            others = [other for other in binding if other != name]
            sentences.append(
                f"{name} = {bound:g} is not met: the best design found misses it by {overshoot:.3g}."
                + _advice(others)
            )
    return sentences


def _advice(binding: list[str]) -> str:
    if not binding:
        return " No limit of the specification binds: the part itself cannot follow the target more closely."
    others = f" ({' and '.join(binding[1:3])} also bind{'s' * (len(binding) == 2)})" if binding[1:] else ""
    return f" The limit that binds most is {binding[0]}{others}: {_ADVICE[binding[0]]}."
