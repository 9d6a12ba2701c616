"""The accelerated method's gradients and objectives, beside the paper's algorithm.

    python benchmarks/methods.py [convex] [nonconvex] [square] [family]

Without an argument all four run, which takes some minutes. Times are those of `solve` with its assembly.
"""

import sys

from measuring import say
from problems import heat_example, paper_square, random_problem

import fracctl as fc

CONVEX_OPTIMUM = 0.00537957177
# The paper's algorithm followed by exact minimisation over one nodal value at a time.
NODE_BY_NODE = {1: 2.5185891, 0.9: 2.61168, 0.7: 2.80163, 0.3: 3.10568, 0.1: 3.19578, 0.05: 3.21502}
FAMILY = 36


def line(result):
    return (
        f"objective {result.objective:<14.10g} gradients {result.evaluations['gradient']:<5} "
        f"stationarity {result.stationarity:.0e}  {result.seconds['total']:5.1f} s"
    )


def convex():
    say(f"The convex heat example, whose optimum on the first mesh is {CONVEX_OPTIMUM}")
    for refine in (1, 2, 4):
        say(f"  {128 * refine} cells, {64 * refine:3} steps: {line(fc.solve(heat_example(refine=refine)))}")


def nonconvex():
    say("The non-convex heat examples")
    for gamma, p in ((5e-3, 0.3), (1e-2, 0.1)):
        say(f"  gamma = {gamma:<5}, p = {p}: {line(fc.solve(heat_example(gamma=gamma, p=p)))}")


def square():
    say("The paper's 2D example, and its ratio to the node-by-node search")
    fc.solve(paper_square(p=1))  # loads the compiled kernels
    for p, reference in NODE_BY_NODE.items():
        result = fc.solve(paper_square(p=p))
        say(f"  p = {p:<4}: {line(result)}  {result.objective / reference:.7f}")


def family():
    say("Random problems: the objective over that of mm, and the gradients of both")
    ratios, counts = [], [0, 0]
    for seed in range(FAMILY):
        problem = random_problem(seed)
        results = fc.solve(problem), fc.solve(problem, method="mm")
        ratios.append(results[0].objective / results[1].objective)
        gradients = [result.evaluations["gradient"] for result in results]
        verdict = "" if results[0].converged else " NOT converged"
        counts = [total + more for total, more in zip(counts, gradients, strict=True)]
        say(
            f"  {seed:2} {type(problem.f).__name__:8} {problem.U.mesh.topology.dim}D p = {problem.p:<4} "
            f"{ratios[-1]:.8f} {gradients[0]:5} {gradients[1]:5}{verdict}"
        )
    worse, better = sum(ratio > 1 + 1e-6 for ratio in ratios), sum(ratio < 0.99 for ratio in ratios)
    say(f"  worse than mm in {worse} of {FAMILY}")
    say(f"  over 1 % better in {better}, by up to {1 - min(ratios):.0%}")
    say(f"  gradients in all: {counts[0]} against {counts[1]}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (convex, nonconvex, square, family)}
    for name in sys.argv[1:] or parts:
        parts[name]()
