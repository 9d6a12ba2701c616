"""The record of a run: its history, its best point, and its state for a checkpoint."""

from typing import NamedTuple

from fracctl.problem.sparsity import zero_fraction
from fracctl.runtime.arrays import Floats
from fracctl.solvers.progress import Iterate, Progress, Run, Scalars, State

_NUMBERS = ("value", "objective", "gamma")


class Best(NamedTuple):
    """The point that a run returns if it ends now."""

    u: Floats
    w: Floats
    value: float
    objective: float
    gamma: float
    gradient: Floats | None = None


class Record:
    """Keeps what the methods have in common. Its own entries in a `State` begin with "run_"."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.history: list[dict[str, float]] = []
        self.best: Best | None = None
        self.converged = False
        if run.resumed:
            self._restore(run.resumed)

    def add(self, iterate: Iterate) -> None:
        names = ("objective", "smoothed", "epsilon", "L", "newton")
        self.history.append({name: getattr(iterate, name) for name in names})
        self.converged = iterate.converged
        point = Best(
            iterate.u,
            iterate.w,
            iterate.value,
            iterate.objective,
            self._gamma(iterate),
            iterate.gradient,
        )
        if (
            iterate.converged
            or self.best is None
            or iterate.is_best
            or (iterate.is_best is None and _is_better(point, self.best))
        ):
            self.best = point

    def progress(self, iterate: Iterate) -> Progress:
        """The report on the iterate that was added last."""
        return Progress(
            iteration=len(self.history),
            u=iterate.u,
            w=iterate.w,
            objective=iterate.objective,
            smoothed=iterate.smoothed,
            epsilon=iterate.epsilon,
            L=iterate.L,
            newton=iterate.newton,
            stationarity=iterate.stationarity,
            zero_fraction=zero_fraction(self._run.problem.U, iterate.w),
            gamma=self._gamma(iterate),
            state=self._state(iterate),
        )

    def _gamma(self, iterate: Iterate) -> float:
        return self._run.problem.sparsity.gamma if iterate.gamma is None else iterate.gamma

    def _state(self, iterate: Iterate) -> State:
        run, best = self._run, self.best
        scalars: Scalars = {
            **iterate.scalars,
            "run_method": run.settings.method,
            "run_values": run.f.values,
            "run_gradients": run.f.gradients,
            "run_converged": self.converged,
            "run_warnings": "\n".join(run.warnings),
        }
        arrays = {**iterate.arrays, "u": iterate.u, "w": iterate.w}
        if best:
            scalars |= {f"run_{name}": getattr(best, name) for name in _NUMBERS}
            if best.u is not iterate.u or best.w is not iterate.w:
                arrays |= {"run_u": best.u, "run_w": best.w}
        return State(scalars, arrays, self.history.copy())

    def _restore(self, state: State) -> None:
        run, scalars, arrays = self._run, state.scalars, state.arrays
        self.history = list(state.history)
        self.converged = bool(scalars["run_converged"])
        run.f.values += int(scalars["run_values"])
        run.f.gradients += int(scalars["run_gradients"])
        run.warnings.extend(str(scalars["run_warnings"]).splitlines())
        if state.is_restart:
            return
        u, w = arrays.get("run_u", arrays["u"]), arrays.get("run_w", arrays["w"])
        value, objective, gamma = (float(scalars[f"run_{name}"]) for name in _NUMBERS)
        self.best = Best(u, w, value, objective, gamma)


def _is_better(new: Best, old: Best) -> bool:
    # Objectives with different γ cannot be compared, and a search for γ only improves.
    return new.gamma != old.gamma or new.objective <= old.objective
