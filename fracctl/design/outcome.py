"""Putting a design together from the end of its search."""

import numpy as np

from fracctl.design.checking.checker import Checked, Checker
from fracctl.design.checking.free_bound import free_bound
from fracctl.design.fitting.fitter import Fit
from fracctl.design.posed import Posed
from fracctl.design.result import Design, Drawing, Layout, Zone
from fracctl.design.search.even import even_layout
from fracctl.design.search.stages import Search
from fracctl.design.setting_up import Setting
from fracctl.design.verdict import binding_limits, shortfalls
from fracctl.objectives.tracking import Tracking
from fracctl.runtime.errors import ConvergenceError
from fracctl.solvers.result import Result

# A zone whose energy is less than this share of the largest one's, or mere rounding, is left out.
_IDLE = 1e-6


def make_design(
    setting: Setting,
    search: Search,
    checker: Checker,
    checked: Checked | None,
    *,
    sparse: Result | None,
    converged: bool,
    seconds: dict[str, float],
) -> Design:
    """Collective. `checked` is the check of the search's best design, if there has been one."""
    posed, options, room = search.fitter.posed, setting.options, setting.room
    if not converged:
        search.offer_pool()
        search.offer_even(options.zones or search.state.zones)
    if search.best is None:
        raise ConvergenceError(
            "no layout was found that keeps the limits; allow more area, or narrower zones"
        )
    checked = checked or checker.checked(search.best)
    zones = _zones(checked.fit, posed)
    area = sum(zone.size for zone in zones) / posed.f.U.measure
    even = None
    if outlines := even_layout(room, len(zones), area) if zones else []:
        rival = checker.checked(search.fitter.fit(outlines), checked.check.refinements)
        even = Layout(
            zones=_zones(rival.fit, posed), error=rival.built.error, objective=rival.built.objective
        )
    free = free_bound(checker, checked, search.on_pixels)
    binding = binding_limits(search, checked, free)
    u = posed.simulation(checked.fit.outlines).control(checked.fit.tuned.densities.T)

    unmet = shortfalls(checked, search, free, binding)
    warnings = [*unmet, *checked.warnings]
    if not converged:
        warnings.append(
            f"The search was stopped on request, at {search.state.zones} zones. This is its best design."
        )
    if not zones:
        warnings.append("No zone lowers the objective, so the design has none. Is the sign the right one?")
    if callable(getattr(posed.f, "warnings", None)):
        warnings += posed.f.warnings(u)
    error = checked.built.error
    return Design(
        zones=zones,
        error=error,
        objective=checked.built.objective,
        f=posed.f,
        options=options,
        actuators=setting.actuators,
        u=u,
        w=posed.f.U.function(np.abs(u).max(axis=0), name="w"),
        state=None if isinstance(posed.f, Tracking) else posed.state(u),
        coverage=area,
        met=error["worst"] <= options.tolerance if options.tolerance and error else None,
        shortfalls=unmet,
        binding=binding,
        check=checked.check,
        even=even,
        free_error=free.error,
        free_objective=free.objective,
        sparse=sparse,
        drawing=_drawing(setting),
        converged=converged,
        warnings=warnings,
        history=search.state.history,
        evaluations=dict(posed.counts),
        seconds=seconds,
    )


def _zones(fit: Fit, posed: Posed) -> list[Zone]:
    """From left to right, without those that are never on."""
    densities, areas = fit.tuned.densities, fit.sizes[0]
    energies = areas * np.abs(densities).sum(axis=1)
    used = np.flatnonzero(energies > _IDLE * max(energies.max(), 1e-3))
    order = sorted(used, key=lambda zone: (*np.round(fit.outlines[zone].centroid.coords[0], 2), areas[zone]))
    channels = list(dict.fromkeys(fit.tuned.channels[order]))
    return [
        Zone(
            number=number,
            channel=channels.index(fit.tuned.channels[zone]) + 1,
            size=float(areas[zone] * posed.f.U.measure),
            density=densities[zone] * posed.units.density,
            outline=posed.mesh.chart.rings(fit.outlines[zone]),
        )
        for number, zone in enumerate(order, 1)
    ]


def _drawing(setting: Setting) -> Drawing:
    mesh = setting.posed.mesh
    axes = mesh.chart.axes
    if len(axes) == 1:
        across = np.eye(3)[np.abs(axes[0]).argmin()]
        across -= across @ axes[0] * axes[0]
        axes = np.vstack([axes, across / np.linalg.norm(across)])
    origin = mesh.chart.origin - mesh.chart.origin @ axes.T @ axes
    return Drawing(
        part=mesh.outlines(mesh.part), allowed=mesh.outlines(setting.room.allowed), origin=origin, axes=axes
    )
