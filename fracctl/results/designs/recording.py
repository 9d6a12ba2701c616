"""A design as a result folder holds it: its fields, and its summary. All of it is collective."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import shapely

from fracctl.design.result import Design, Layout, Zone
from fracctl.objectives.tracking_error import tracking_error
from fracctl.problem.evaluations import CountedObjective
from fracctl.results.actuators import Actuators, cell_regions
from fracctl.results.contents import Contents
from fracctl.results.designs.plan import Plane
from fracctl.results.summary import heading, plain, setting
from fracctl.runtime.arrays import Floats
from fracctl.runtime.parallel import global_sum, on_root
from fracctl.solvers.performance import delivery_weights
from fracctl.solvers.result import Result
from fracctl.spaces import p1
from fracctl.spaces.numbering import numbering
from fracctl.spaces.spacetime import SpaceTime


def design_contents(design: Design) -> Contents:
    """The zones on f's own mesh, each as one actuator."""
    U, error = design.f.U, tracking_error(design.f, design.state)
    nodes = U.shape[-1]
    return Contents.of(
        design.f,
        _as_actuators(design),
        u=design.u,
        w=design.w.x.array[:nodes],
        state=design.state,
        allowed=design.actuators["allowed"],
        errors={"rms": error.rms_by_time, "worst": error.worst_by_time} if error else {},
        more={"sparse_w": design.sparse.w.x.array[:nodes]} if design.sparse else {},
    )


def design_summary(
    design: Design, actuators: list[dict[str, Any]], case: Mapping[str, Any] | None
) -> dict[str, Any]:
    """It has every entry that a sparse result's has, with None for those that a design lacks."""
    f, U = design.f, design.f.U
    at_zero, entry = CountedObjective(f).trial_value(U.zeros()), _design_entry(design)
    return on_root(
        U.comm,
        lambda: plain(
            {
                **heading(f, error=design.error, power=_total_power(design)),
                "uniform": None,
                "converged": design.converged,
                "iterations": len(design.history),
                "resumed_at": None,
                "objective": design.objective,
                "terms": {"f": design.objective, "control": 0.0, "regularity": 0.0, "sparsity": 0.0},
                "zero_control_objective": at_zero,
                "zero_fraction": 1 - design.coverage,
                "gamma": None,
                "stationarity": None,
                "residuals": {},
                "method": "design",
                "operator_format": None,
                "evaluations": {"value": 0, "gradient": 0} | design.evaluations,
                "seconds": design.seconds,
                "warnings": list(dict.fromkeys([*design.warnings, *U.domain.notices])),
                **setting(U, _tables(design) if case is None else case),
                "design": entry,
                "actuators": actuators,
                "history": design.history,
            }
        ),
    )


def _design_entry(design: Design) -> dict[str, Any]:
    return {
        "error": design.error,
        **({} if design.met is None else {"met": design.met}),
        "shortfalls": design.shortfalls,
        "binding": design.binding,
        "specification": vars(design.options),
        "check": asdict(design.check),
        "free": {"error": design.free_error, "objective": design.free_objective},
        "sparse": design.sparse and _sparse_entry(design.sparse),
        "times": design.times,
        "zones": [*map(_zone_entry, design.zones)],
        "even": design.even and _layout_entry(design.even),
        "drawing": {**vars(design.drawing), "from_outside": _is_seen_from_outside(design)},
    }


def _zone_entry(zone: Zone) -> dict[str, Any]:
    return {
        name: getattr(zone, name) for name in ("number", "channel", "size", "density", "power", "outline")
    }


def _layout_entry(layout: Layout) -> dict[str, Any]:
    return {"error": layout.error, "objective": layout.objective, "zones": [*map(_zone_entry, layout.zones)]}


def _sparse_entry(sparse: Result) -> dict[str, Any]:
    tables = sparse.problem.tables()
    return {
        "error": sparse.error,
        "objective": sparse.terms.f,
        "coverage": 1 - sparse.zero_fraction,
        "converged": sparse.converged,
        "cost": tables["cost"],
        "space": tables["space"],
    }


def _tables(design: Design) -> dict[str, Any]:
    """What stands for the case of a design that was made in Python. Fields in space are left out."""
    U = design.f.U
    return {
        **({} if U.time.steady else {"time": {"end": U.T, "steps": U.steps}}),
        "objective": {"type": type(design.f).__name__},
        "design": vars(design.options),
        "actuators": {name: v for name, v in design.actuators.items() if isinstance(v, float | int | str)},
    }


def _powers(design: Design) -> Floats:
    return np.reshape([zone.power for zone in design.zones], (-1, len(design.times))).T


def _total_power(design: Design) -> dict[str, float]:
    """From the zones: where a heater touches a cooler, the nodal control cancels some of both."""
    powers, durations = _powers(design), delivery_weights(design.f)
    total = np.abs(powers).sum(axis=1)
    return {"peak": total.max(), "energy": durations @ total, "net_energy": durations @ powers.sum(axis=1)}


def _as_actuators(design: Design) -> Actuators:
    """Only rank 0 has the mesh, and so the right nodes and regions."""
    U, powers, durations = design.f.U, _powers(design), delivery_weights(design.f)
    order, regions = numbering(U), cell_regions(U)
    names = {region.number: region.label for region in U.space.domain.regions}
    plane = Plane.of(vars(design.drawing), U.dim)
    nodes, centres = plane.flat(order.points), plane.flat(order.points[order.cells].mean(axis=1))
    numbers, entries = np.zeros(len(nodes), dtype=np.int64), []
    for zone, power in zip(design.zones, powers.T, strict=True):
        shape = plane.shape(zone.outline)
        # Round-off must not lose the nodes on an outline that follows the boundary.
        reach = shape.buffer(1e-8 * shape.length)
        numbers[shapely.contains_xy(reach, nodes) & (numbers == 0)] = zone.number
        covered = np.unique(regions[shapely.contains_xy(reach, centres) & (regions >= 0)])
        entries.append(
            {
                "number": zone.number,
                "centre": plane.point(shape.centroid),
                "size": zone.size,
                "bounds": [zone.outline[0].min(axis=0), zone.outline[0].max(axis=0)],
                "nodes": np.count_nonzero(numbers == zone.number),
                "regions": [names[region] for region in covered],
                "peak_amplitude": np.abs(zone.density).max(),
                "peak_at": plane.point(plane.middle(shape)),
                "peak_power": zone.rating,
                "energy": durations @ np.abs(power),
                "net_energy": durations @ power,
            }
        )
    return Actuators(entries, powers, numbers, np.empty((*powers.shape, 0)))


def _is_seen_from_outside(design: Design) -> bool | None:
    """Whether a solid part lies behind the drawing of its face; None for other parts."""
    Y: SpaceTime = design.f.U.state_space
    if (Y.dim, design.f.U.dim) != (3, 2):
        return None
    drawing = design.drawing
    heights = ((p1.node_points(Y.V) - drawing.origin) @ np.cross(*drawing.axes))[Y.cells]
    on_plane = (np.abs(heights) < 1e-6 * Y.measure ** (1 / 3)).sum(axis=1) == 3
    return global_sum(Y.comm, np.sign(heights[on_plane].sum(axis=1))) < 0
