"""Every option either identifies a problem, or is known to leave its answer alone."""

import dataclasses
import inspect
from functools import cache

from mpi4py import MPI

import pytest

import fracctl as fc
from fracctl.mesh.shapes import built_in
from fracctl.results.fingerprint import Fingerprint
from fracctl.solvers.settings import Settings

OTHER_SPACE = {"T": 2, "steps": 3, "mass": "consistent", "on": "xmin", "components": 2}
OTHER_PROBLEM = {
    "alpha": 2,
    "beta": 2,
    "gamma": 2,
    "p": 0.5,
    "quadrature": "gauss",
    "s": 0.3,
    "kind": "regional",
    "boundary": "free",
    "length": 2,
    "rtol": 1e-4,
    "max_coverage": 0.5,
    "max_amplitude": 2,
    "max_power": 1,
    "allowed": lambda x: x[0] < 0.6,
    "sign": "positive",
}
SAME_PROBLEM = {"format": "dense"}


def keywords(function):
    return {name for name, p in inspect.signature(function).parameters.items() if p.kind is p.KEYWORD_ONLY}


@cache
def square():
    return built_in([[0, 1], [0, 1]], [4, 4], comm=MPI.COMM_SELF)


def fingerprint(space=None, problem=None, settings=None):
    """f is 0, so that its probes cannot stand in for an option that is left out."""
    f = fc.Tracking(fc.SpaceTime(square(), **{"T": 1, "steps": 2} | (space or {})), target=0.0)
    options = {"alpha": 1, "beta": 1, "gamma": 1, "p": 1, "s": 0.25} | (problem or {})
    return Fingerprint.of(fc.Problem(f, **options), settings or {})


def test_every_option_is_tried_here():
    assert keywords(fc.SpaceTime) == OTHER_SPACE.keys()
    assert keywords(fc.Problem) == OTHER_PROBLEM.keys() | SAME_PROBLEM.keys()


@pytest.mark.parametrize("name", OTHER_SPACE | OTHER_PROBLEM | SAME_PROBLEM)
def test_an_option_makes_another_problem(name):
    changes = [
        {name: values[name]} if name in values else {}
        for values in (OTHER_SPACE, OTHER_PROBLEM | SAME_PROBLEM)
    ]
    one, other = fingerprint(), fingerprint(*changes)
    assert (one.difference(other) is None) == (other.difference(one) is None) == (name in SAME_PROBLEM)


def test_an_option_that_a_checkpoint_does_not_know_had_its_default():
    stored = fingerprint()
    del stored.options["actuators.sign"]
    defaults = dataclasses.asdict(Settings())
    assert fingerprint(settings=defaults | {"max_iterations": 5}).difference(stored) is None
    assert "sign was 'any'" in fingerprint(problem={"sign": "positive"}).difference(stored)
    assert "tolerance was 1e-06" in fingerprint(settings={"tolerance": 0.1}).difference(stored)


def test_steady_is_another_problem_than_any_with_times():
    steady = fingerprint({"T": None, "steps": None})
    assert "time.end was None" in fingerprint({"steps": 1}).difference(steady)


def test_amplitudes_that_vary_are_told_apart():
    rising, falling = (
        fingerprint(problem={"max_amplitude": bound}) for bound in (lambda x: 1 + x[0], lambda x: 2 - x[0])
    )
    assert rising.difference(fingerprint(problem={"max_amplitude": lambda x: x[0] + 1})) is None
    for other in (falling, fingerprint(), fingerprint(problem={"max_amplitude": 2})):
        assert "max_amplitude" in rising.difference(other)
        assert "max_amplitude" in other.difference(rising)
