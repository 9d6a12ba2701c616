"""`design_zones`: from an objective and a specification to zones that can be built."""

import difflib
from collections.abc import Mapping
from typing import Any

from threadpoolctl import threadpool_limits

from fracctl.design.checking.checker import Checked, Checker
from fracctl.design.options import DesignOptions
from fracctl.design.outcome import make_design
from fracctl.design.result import Design
from fracctl.design.search.demand import Demand
from fracctl.design.search.polishing import KNOTS
from fracctl.design.search.resuming import SearchState
from fracctl.design.search.stages import Search
from fracctl.design.setting_up import MOST_UNKNOWNS, make_fitter, set_up
from fracctl.design.sparse import derived_weights, envelope_on_pixels, solve_sparse, sparse_problem
from fracctl.design.watch import Callback, Watch
from fracctl.objectives.protocol import Objective, check_objective
from fracctl.problem.options import ProblemOptions
from fracctl.problem.problem import Problem
from fracctl.runtime.errors import InputError
from fracctl.runtime.options import declared

# Weights that pass the checks, with which the limits and the user's weights are checked before any work.
_ANY_WEIGHTS = {
    "alpha": 1.0,
    "beta": 1.0,
    "p": 0.5,
    "s": 0.75,
    "kind": "regional",
    "boundary": "free",
    "gamma": 1.0,
}
# Without `zones`, the search ends when this many more zones have not lowered the worst error by 5 %.
_PATIENCE = 3


def design_zones(
    f: Objective,
    *,
    zones: int | None = None,
    min_width: float,
    sparse: Mapping[str, Any] | None = None,
    callback: Callback | None = None,
    start: str | None = None,
    **options: Any,
) -> Design:
    """Find zones of uniform density, and their signals, that minimise f as built. Collective.

    Args:
        f: Any objective with a scalar control on a line, a plane part, or a flat face of a part.
        zones: At most this many. It may be left out if there is a `tolerance`.
        min_width: A disc of this diameter can travel inside each zone and reach all of it, corners apart.
        sparse: Arguments of `Problem` for the sparse solve, in place of the derived weights.
        callback: Called on all ranks with a `DesignProgress`. If it returns True on any rank, the search
            stops, and the best design so far is checked and returned, not converged.
        start: A `DesignProgress.state`, to go on from.

    Keyword Args:
        channels: The zones share this many signals, each zone with a rating of its own.
        goal: "rms" minimises f, and "worst" the largest error.
        tolerance: The worst error that will do. Without `zones`, the design has the fewest that meet it.
        effort: Multiplies the number of layouts that are tried; 1 by default.
        allowed, sign, max_coverage, max_amplitude, max_power: As for `Problem`. The bounds that f has on its
            state, such as `Heat`'s `max_temperature`, are kept too.

    Raises:
        InputError: An argument cannot be used, or the limits leave no room for a zone.
    """
    check_objective(f)
    specification, actuators = _read_options(options | {"zones": zones, "min_width": min_width})
    given = _read_weights(sparse)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be callable, not {type(callback).__name__}")
    watch = Watch(f.U.comm, callback)
    # The matrices are small, and threads would make the rounding depend on the machine's load.
    with threadpool_limits(1), watch.timing("total"):
        checked_problem = ProblemOptions(**actuators, alpha=1, beta=1, p=1)
        actuators = {name: getattr(checked_problem, name) for name in actuators}
        setting = set_up(f, specification, actuators)
        sparse_problem(f, _ANY_WEIGHTS, actuators, given)
        state = SearchState(setting.identity())
        if start is not None:
            state = _resumed(start, state, specification)
        with watch.timing("model"):
            fitter, on_pixels = make_fitter(setting, lambda share: watch.tell("model", share))
        with watch.timing("sparse"):
            problem = sparse_problem(f, derived_weights(fitter, setting.room), actuators, given)
            result = (
                None
                if watch.stopped
                else solve_sparse(problem, specification.detail, lambda share: watch.tell("sparse", share))
            )
            envelope = envelope_on_pixels(result, on_pixels, setting.room.raster.areas) if result else None
        with watch.timing("search"):
            search = Search(
                Demand(setting.room, fitter.model.coarsened(KNOTS), envelope), fitter, on_pixels, state
            )
            checker = Checker(fitter)
            checked, finished = _run(search, checker, watch)
        with watch.timing("check"):
            watch.tell("check", 0.0, search)
            return make_design(
                setting, search, checker, checked, sparse=result, converged=finished, seconds=watch.seconds
            )


def derived_problem(f: Objective, *, sparse: Mapping[str, Any] | None = None, **options: Any) -> Problem:
    """The problem of the sparse solve that `design_zones` makes for these arguments. Collective."""
    specification, actuators = _read_options(options)
    with threadpool_limits(1):
        setting = set_up(f, specification, actuators)
        weights = derived_weights(make_fitter(setting, lambda _: None)[0], setting.room)
    return sparse_problem(f, weights, actuators, _read_weights(sparse))


def _read_options(options: dict[str, Any]) -> tuple[DesignOptions, dict[str, Any]]:
    """None stands for an option's default."""
    own, limits = declared(DesignOptions), declared(ProblemOptions, "actuators")
    for name in options.keys() - own.keys() - limits.keys():
        advice = "".join(
            f"; did you mean {near}?" for near in difflib.get_close_matches(name, [*own, *limits], 1)
        )
        raise InputError(f"{name} is not an option of design_zones{advice}")
    given = {name: value for name, value in options.items() if value is not None or name == "min_width"}
    specification = DesignOptions(**{name: value for name, value in given.items() if name in own})
    return specification, {name: given.get(name, entry.default) for name, entry in limits.items()}


def _read_weights(sparse: Any) -> dict[str, Any]:
    if not isinstance(sparse, Mapping | None):
        raise InputError(f"sparse must be a dict of arguments of Problem, not {type(sparse).__name__}")
    known = declared(ProblemOptions, "cost") | declared(ProblemOptions, "space")
    for name in (sparse or {}).keys() - known.keys():
        raise InputError(f"sparse has {name!r}, which is not one of {', '.join(known)}")
    return {name: value for name, value in (sparse or {}).items() if value is not None}


def _resumed(text: str, fresh: SearchState, options: DesignOptions) -> SearchState:
    state = SearchState.read(text)
    state.check_same(fresh.identity)
    if state.zones > (options.zones or state.zones):
        raise InputError(
            f"start has come to {state.zones} zones already, which is more than zones = {options.zones}"
        )
    return state


def _run(search: Search, checker: Checker, watch: Watch) -> tuple[Checked | None, bool]:
    """Stage after stage. Returns the best design's check, if it was needed, and whether it finished."""
    options, state, worst = search.fitter.options, search.state, []
    most = min(options.most_zones, MOST_UNKNOWNS // len(search.fitter.model.centre))
    while not watch.stopped:
        for _ in search.stage():
            stop = watch.tell("search", (state.zones - 1 + search.done) / max(most, state.zones), search)
            if stop and search.done < 1:
                return None, False
        if options.zones is None and options.tolerance and search.best and search.best.error:
            worst.append(search.best.error["worst"])
            if worst[-1] < 1.2 * options.tolerance:
                checked = checker.checked(search.best)
                if checked.built.error and checked.built.error["worst"] <= options.tolerance:
                    return checked, True
            if len(worst) > _PATIENCE and min(worst) > 0.95 * min(worst[:-_PATIENCE]):
                return None, True
        if state.zones >= most:
            return None, True
        search.next_stage()
    return None, False
