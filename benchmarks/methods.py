"""The accelerated method's gradients and objectives, beside the paper's algorithm.

    python benchmarks/methods.py [convex] [published] [nonconvex] [square] [family]

Without an argument all five run, which takes some minutes. Times are those of `solve` with its assembly.
"""

import sys

from measuring import say
from problems import heat_example, paper_square, random_problem
from references import convex_optimum, node_by_node

import fracctl as fc

FAMILY = 36


def line(result):
    return (
        f"objective {result.objective:<14.10g} gradients {result.evaluations['gradient']:<5} "
        f"stationarity {result.stationarity:.0e}  {result.seconds['total']:5.1f} s"
    )


def convex():
    optimum = convex_optimum(heat_example())
    say(f"The convex heat example, whose optimum on the first mesh is {optimum:.9g} by FISTA")
    for refine in (1, 2, 4):
        say(f"  {128 * refine} cells, {64 * refine:3} steps: {line(fc.solve(heat_example(refine=refine)))}")


def published():
    say("The convex heat example by the paper's algorithm, with its L = 1")
    problem = heat_example()
    optimum, excesses = fc.solve(problem).objective, [1e-2, 1e-3]

    def report(progress):
        if progress.objective < optimum * (1 + excesses[0]):
            gradients = progress.state.scalars["run_gradients"]
            say(f"  within {excesses.pop(0):g} of the optimum after {gradients} gradients")
        return not excesses

    fc.solve(problem, method="mm", L=1, callback=report)


def nonconvex():
    say("The non-convex heat examples")
    for gamma, p in ((5e-3, 0.3), (1e-2, 0.1)):
        say(f"  gamma = {gamma:<5}, p = {p}: {line(fc.solve(heat_example(gamma=gamma, p=p)))}")


def square():
    say("The paper's 2D example; then the node-by-node search's objective, and the ratio to it")
    fc.solve(paper_square(p=1))  # loads the compiled kernels
    for p in (1, 0.9, 0.7, 0.3, 0.1, 0.05):
        result, reference = fc.solve(paper_square(p=p)), node_by_node(paper_square(p=p))
        say(f"  p = {p:<4}: {line(result)}  {reference:.6f} {result.objective / reference:.7f}")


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
    parts = {part.__name__: part for part in (convex, published, nonconvex, square, family)}
    for name in sys.argv[1:] or parts:
        parts[name]()
