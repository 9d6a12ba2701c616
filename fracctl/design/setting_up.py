"""From f and a specification to a search that can begin. Everything that is refused is refused here."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fracctl.design.allowed import make_room
from fracctl.design.chart import Chart, ChartedMesh
from fracctl.design.checking.refining import SUBSTEPS, can_be_refined, refined
from fracctl.design.fitting.fitter import Fitter
from fracctl.design.model.best_signals import Supply
from fracctl.design.model.building import build_model, natural_units
from fracctl.design.model.rounding import rounded, rounded_number
from fracctl.design.options import DesignOptions
from fracctl.design.posed import Posed
from fracctl.design.room import Room
from fracctl.design.simulation import Simulation, Units
from fracctl.problem.arguments import as_amplitude
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_max, global_sum, require_memory

_SIGNS = {"any": 0, "positive": 1, "negative": -1}
# By dimension, the most modes that the model has.
_MODES = {1: 48, 2: 240}
# The state is watched between the times too, as long as that makes no more steps than this.
_WATCHED_STEPS = 80
# The signals' program is dense. It has one unknown for each zone at each time.
MOST_UNKNOWNS = 6000


@dataclass(frozen=True, eq=False)
class Setting:
    """A specification that can be worked on. `amplitude` is the largest density at each owned node."""

    posed: Posed
    options: DesignOptions
    actuators: dict[str, Any]
    amplitude: Floats
    room: Room

    def identity(self) -> dict[str, Any]:
        """What a search that is resumed must share with this one. It may go on to more zones."""
        f, options = self.posed.f, vars(self.options)
        U = f.U
        numbers = {
            name: value for name, value in self.actuators.items() if name not in ("allowed", "max_amplitude")
        }
        gradient = f.gradient(U.zeros())
        return {
            **{name: value for name, value in options.items() if name not in ("zones", "tolerance")},
            **numbers,
            "the mesh or the steps": f"{U.V.dofmap.index_map.size_global} nodes, {U.steps} steps",
            "allowed": self.room.allowed.area + sum(self.room.allowed.centroid.coords[0]),
            "max_amplitude": global_sum(U.comm, U.node_weights / (self.amplitude + (self.amplitude == 0))),
            "the objective": float(f.value(U.zeros())),
            "the objective's gradient": U.norm(gradient),
            "the bounds on the state": str(self.posed.bounds),
        }


def set_up(f: Any, options: DesignOptions, actuators: dict[str, Any]) -> Setting:
    """Collective."""
    U = f.U
    mesh = ChartedMesh(U, Chart.of(U))
    given = actuators["max_amplitude"]
    amplitude = np.full(U.shape[-1], np.inf) if given is None else as_amplitude(U, given)
    room = make_room(mesh, actuators["allowed"], amplitude, options, actuators["max_coverage"])
    if options.zones and options.channels and options.channels > options.zones:
        raise InputError(
            f"channels = {options.channels} is more than zones = {options.zones}; a channel needs a zone"
        )
    if (unknowns := (options.zones or 1) * len(U.times)) > MOST_UNKNOWNS:
        raise InputError(
            f"{options.zones or 1} zones at {len(U.times):,} times have {unknowns:,} densities, "
            f"and the limit is {MOST_UNKNOWNS:,}; use fewer steps"
        )
    require_memory(
        U.comm,
        8.0 * (room.raster.size * (1000 + 20 * len(U.times)) + 6 * unknowns**2),
        purpose="the model of the objective",
        advice="Use fewer steps, or fewer ranks on each machine.",
    )
    posed = Posed(f, mesh, Units(), Counter())
    if (options.tolerance or options.goal == "worst") and not posed.has_error:
        name = "tolerance" if options.tolerance else 'goal = "worst"'
        raise InputError(
            f"{name} needs an objective with a state and a target, and this one has no error to measure"
        )
    return Setting(posed, options, actuators, amplitude, room)


def make_fitter(setting: Setting, tell: Callable[[float], object]) -> tuple[Fitter, Simulation]:
    """The model of f with what fits signals by it, and f for fields on the raster. Collective."""
    posed, raster = setting.posed, setting.room.raster
    U, weights = posed.f.U, rounded(posed.f.U.time_weights / posed.f.U.T, 24)
    on_pixels = Simulation(posed.f, posed.mesh.pixel_loads(raster), counts=posed.counts)
    units = natural_units(on_pixels, raster, weights)
    on_pixels = replace(on_pixels, units=units)
    power = setting.actuators["max_power"]
    supply = Supply(
        _SIGNS[setting.actuators["sign"]],
        _on_pixels(setting.amplitude / units.density, on_pixels, raster.areas),
        # Rounded down, so that the limit itself is kept.
        np.inf if power is None else rounded_number((1 - 1e-6) * power / (units.density * U.measure)),
        setting.options.channels,
    )
    modes = min(round(_MODES[U.dim] * setting.options.detail), U.V.dofmap.index_map.size_global // 2)
    model = build_model(on_pixels, raster, supply, weights, max(modes, 2), tell)
    posed = replace(posed, units=units)
    return Fitter(posed, _watched(posed), model, raster, setting.amplitude, setting.options), on_pixels


def _watched(posed: Posed) -> Posed:
    steps = posed.f.U.steps
    if not (0 < 2 * steps <= _WATCHED_STEPS and can_be_refined(posed.f)):
        return posed
    return refined(posed, 0, SUBSTEPS if SUBSTEPS * steps <= _WATCHED_STEPS else 2)


def _on_pixels(amplitude: Floats, on_pixels: Simulation, areas: Floats) -> Floats:
    U = on_pixels.f.U
    if (largest := global_max(U.comm, amplitude)) == -global_max(U.comm, -amplitude):
        return np.full(len(areas), rounded_number(largest))
    means = on_pixels.pulled_back(np.broadcast_to(amplitude, U.shape)).sum(axis=0)
    return rounded(means / (areas * U.measure * U.T * on_pixels.units.density), 16)
