"""Tables 1 to 4 and Figures 1 and 2 of Lentz and Wachsmuth, arXiv:2402.14417, with their numbers beside ours.

    mpirun -n 2 python demos/paper/reproduce.py

The paper does not state how its weight ψ′ is integrated, where Algorithm 1 starts, or how ε falls. So all
four tables are first computed for each plausible combination, and the one that comes closest to them all is
then run with the paper's L = 1 and b = 2. The problems are small and many, so each rank solves its own.
"""

import argparse
import functools
import itertools
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np
from examples import Choices, pose, run
from figures import figure_1, figure_2
from tables import Sizes, distances, our_tables, survey_text, tables_text
from threadpoolctl import threadpool_limits

from fracctl.runtime.parallel import failing_together

WEIGHTS = ("nodal", "midpoint", "gauss", "cellwise", "interpolated")
SCHEDULES = ((1.0, 1.0, 0.5), (0.0, 0.1, 0.5))  # w_0, ε_0, factor
CANDIDATES = [
    *(Choices(weight, *schedule) for schedule, weight in itertools.product(SCHEDULES, WEIGHTS)),
    Choices("gauss", 1.0, 1.0, 0.8),
    Choices("gauss", 0.0, 0.01, 0.5),
]

# From L = 1, backtracking on these examples ends at 16 in every step. Starting there gives the same iterates.
ACCEPTED_L = 16

comm = MPI.COMM_WORLD


@functools.cache
def problem_on_mesh(example, mass):
    return pose(example, mass)


def solve(example, choices, mass, **options):
    shared = problem_on_mesh(replace(example, gamma=1, p=1), mass)
    return run(shared.replace(gamma=example.gamma, p=example.p), choices, **options)


def share_out(function, tasks):
    """{task: function(task)} on every rank."""
    with failing_together(comm):
        mine = {task: function(task) for task in tasks[comm.rank :: comm.size]}
    return {task: value for part in comm.allgather(mine) for task, value in part.items()}


def survey(sizes, candidates):
    """The tables for each candidate, closest to the paper first."""

    def tables(choices):
        outcomes = {example: solve(example, choices, "lumped", L=ACCEPTED_L) for example in sizes.examples()}
        print(f"tried {choices}", flush=True)
        return our_tables(sizes, outcomes)

    found = share_out(tables, candidates)
    return {
        choices: found[choices] for choices in sorted(candidates, key=lambda c: np.mean(distances(found[c])))
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--out", type=Path, default=Path("out/paper"), help="the folder for tables and figures"
    )
    parser.add_argument(
        "--subproblem", choices=("condensed", "full"), default="condensed", help="of the last run"
    )
    parser.add_argument("--mass", choices=("lumped", "consistent"), default="lumped", help="of the last run")
    parser.add_argument(
        "--small", action="store_true", help="coarse meshes and two candidates: a quick check"
    )
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    sizes = Sizes(33, (5, 9, 17), 8, 4) if arguments.small else Sizes()

    ranking = survey(sizes, CANDIDATES[0:4:3] if arguments.small else CANDIDATES)
    closest = next(iter(ranking))
    options = {"L": 1, "b": 2, "subproblem": arguments.subproblem}
    outcomes = share_out(lambda example: solve(example, closest, arguments.mass, **options), sizes.examples())

    if comm.rank == 0:
        tables = tables_text(sizes, outcomes, nodal_errors=ranking[CANDIDATES[0]][2])
        text = f"{survey_text(ranking)}\nThe closest is {closest}.\n\n{tables}"
        (arguments.out / "tables.md").write_text(text, encoding="utf-8")
        figure_1(outcomes[sizes.line(5)]).savefig(arguments.out / "paper-figure-1.png", dpi=90)
        figure_2(outcomes[sizes.square(0.3)]).savefig(arguments.out / "paper-figure-2.png", dpi=90)
        print(f"\n{text}\nThe tables and both figures are in {arguments.out}.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
