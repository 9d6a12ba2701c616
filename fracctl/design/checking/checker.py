"""Simulating a design as built, and tuning its signals again where the mesh was too coarse for them."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fracctl.design.checking.refining import SUBSTEPS, can_be_refined, refined
from fracctl.design.fitting.fitter import Fit, Fitter
from fracctl.design.fitting.sqp import tune, tuned_at
from fracctl.design.posed import Posed
from fracctl.design.result import Check, Error
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import NotEnoughMemoryError

# The optimiser's error and the check's agree if they differ by less than this share; a warning takes more.
_AGREEMENT, _DISAGREEMENT = 0.03, 0.15
_NOISE = 1e-12
# A mesh is refined again, up to three times, as long as its nodes times its times stay below this.
_MOST_REFINEMENTS, _LARGEST = 3, 3e6


class Simulated(NamedTuple):
    error: Error
    objective: float
    overshoots: Floats


class Checked(NamedTuple):
    fit: Fit
    built: Simulated
    check: Check
    warnings: list[str]


@dataclass(eq=False)
class Checker:
    """All methods are collective. `levels` are f on its own mesh, and on those refined so far."""

    fitter: Fitter
    levels: list[Posed] = field(init=False)
    _why_coarse: str = field(init=False, default="this objective cannot be posed on another mesh")

    def __post_init__(self) -> None:
        self.levels = [self.fitter.posed]

    def checked(self, fit: Fit, level: int | None = None) -> Checked:
        """The fit as it is exported. If the check finds a bound broken, it is fitted again with a margin.

        With a `level`, that is how often the mesh is refined.
        """
        fitter, checked = self.fitter, self._tuned_and_checked(fit, self.fitter, level)
        for _ in range(3):
            built, worst = checked.built, checked.built.error["worst"] if checked.built.error else 0.0
            missed = worst - (fitter.options.tolerance or np.inf)
            excess = np.append(built.overshoots * (not fit.overshoot), -1 if fit.rank[1] else missed)
            if not (excess > [1e-3 * worst, 1e-3 * worst, 0]).any() or not checked.check.refinements:
                break
            margins = np.add(fitter.margins, np.where(excess > 0, 1.1 * excess + 2e-3 * worst, 0.0))
            fitter = replace(fitter, margins=tuple(margins))
            fit = fitter.fit(fit.outlines)
            checked = self._tuned_and_checked(fit, fitter, level)
        return checked

    def _tuned_and_checked(self, fit: Fit, fitter: Fitter, level: int | None) -> Checked:
        tuned_on, own = 0, self._simulated(fit, 0)._replace(error=fit.error)
        if not self._reaches(1):
            return Checked(fit, own, self._described(0, 0, own), [])
        # What holds the signals away from f's own minimum is taken to be the same on every mesh.
        forces = fit.tuned.slope.ravel() + fit.calm @ fit.tuned.densities.ravel()
        tilt, expected = 0.0 if fit.tuned.value == fit.unbounded else -forces, own
        while True:
            built = self._simulated(fit, tuned_on + 1)
            agree = self._difference(expected, built) < _AGREEMENT if level is None else tuned_on + 1 >= level
            if agree or not self._reaches(tuned_on + 2):
                break
            tuned_on += 1
            fit = self._retuned(fit, fitter, tuned_on, tilt)
            expected = self._simulated(fit, tuned_on)
        far = [other for other in (own, expected) if self._difference(other, built) > _DISAGREEMENT]
        warnings = [self._disagreement(other, built) for other in far[:1]]
        return Checked(fit, built, self._described(tuned_on + 1, tuned_on, own), warnings)

    def _disagreement(self, expected: Simulated, built: Simulated) -> str:
        (words, found), (_, hoped) = self._measure(built), self._measure(expected)
        if _apart(found, hoped) <= _DISAGREEMENT:
            words, found, hoped = "an objective of", built.objective, expected.objective
        return (
            f"The check finds {words} {found:.3g}, where the optimiser expected {hoped:.3g}: "
            "the mesh or the steps are too coarse for this design. Refine them."
        )

    def _measure(self, simulated: Simulated) -> tuple[str, float]:
        if simulated.error is None:
            return "an objective of", simulated.objective
        goal = self.fitter.options.goal
        return f"{'a' if goal == 'worst' else 'an'} {goal} error of", simulated.error[goal]

    def _difference(self, expected: Simulated, built: Simulated) -> float:
        """Relative. An error at the level of the solvers' rounding is none."""
        if max(abs(expected.objective), abs(built.objective)) < _NOISE * self.fitter.posed.units.value:
            return 0.0
        # The error was watched with finer steps already, so only f, a square, tells of the given ones.
        measures = self._measure(expected)[1], self._measure(built)[1]
        return max(_apart(*measures), _apart(expected.objective, built.objective) / 2)

    def _simulated(self, fit: Fit, level: int) -> Simulated:
        posed = self.levels[level]
        simulation, densities = posed.simulation(fit.outlines), fit.tuned.densities.T
        objective = simulation.value(densities) * posed.units.value
        state = posed.state(simulation.control(densities))
        return Simulated(posed.error(state), objective, posed.overshoots(state))

    def _retuned(self, fit: Fit, fitter: Fitter, level: int, tilt: Floats | float) -> Fit:
        simulation, (densities, channels, *_, gram) = self.levels[level].simulation(fit.outlines), fit.tuned
        program = fitter.program(fit)
        start = tuned_at(simulation, densities, channels, gram)
        return replace(
            fit,
            tuned=tune(
                simulation,
                start,
                program,
                fit.sizes,
                enough=30 * fitter.enough(fit.tuned),
                tilt=tilt,
                calm=fit.calm,
            ),
        )

    def _reaches(self, level: int) -> bool:
        """Whether f can be posed on a mesh that is refined so often, which it then is."""
        if level < len(self.levels):
            return True
        posed = self.levels[0]
        U = posed.f.U
        size = _nodes(posed) * 2 ** (U.mesh.topology.dim * level) * (U.steps * SUBSTEPS + 1)
        if not can_be_refined(posed.f) or level > _MOST_REFINEMENTS or (level > 1 and size > _LARGEST):
            return False
        try:
            self.levels.append(refined(posed, level, SUBSTEPS))
        except NotEnoughMemoryError:
            self._why_coarse = "there is not enough memory for a finer one"
            return False
        return True

    def _described(self, level: int, tuned_on: int, own: Simulated) -> Check:
        nodes, steps = _nodes(self.levels[level]), self.levels[level].f.U.steps
        size = f"{nodes:,} nodes" + (f" and {steps:,} steps" if steps else "")
        if level:
            text = f"The outlines and signals were simulated on a mesh {2**level} times as fine, with {size}."
        else:
            text = f"The outlines were simulated only with the given {size}: {self._why_coarse}."
        if tuned_on:
            text += f" The signals were tuned on one {2**tuned_on} times as fine."
        return Check(
            refinements=level,
            nodes=nodes,
            steps=steps,
            own_error=own.error,
            own_objective=own.objective,
            description=text,
        )


def _apart(one: float, other: float) -> float:
    return abs(one - other) / (max(abs(one), abs(other)) or 1.0)


def _nodes(posed: Posed) -> int:
    return posed.f.U.state_space.V.dofmap.index_map.size_global
