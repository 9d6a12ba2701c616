"""The plate's layout against round heaters that are spread evenly, at least as many and of the same area.

One even layout is a regular grid. The other has the centres of a centroidal Voronoi tessellation of the
plate. All three are then driven optimally: with γ = 0, and `allowed` set to the layout.

    python benchmarks/even_heaters.py [--picture docs/images/demo-plate-even.png]
"""

import argparse
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure
from scipy.cluster.vq import kmeans
from scipy.spatial import KDTree

import fracctl as fc
from fracctl.case.build import build
from fracctl.case.reading import read_case
from fracctl.spaces.components import connected_components

CASE = Path(__file__).resolve().parents[1] / "demos" / "plate.toml"


def coverage(U, layout):
    return U.cell_measures[layout[U.cells].any(axis=1)].sum() / U.measure


def discs(U, centres, share):
    """The smallest equal discs around the centres that cover at least this share of the plate."""
    distance = np.where(U.boundary_nodes, np.inf, KDTree(centres).query(U.points[:, :2])[0])
    return next(
        distance <= radius for radius in np.sort(distance) if coverage(U, distance <= radius) >= share
    )


def grid_centres(U, count):
    """At least `count` of them, in cells that are as nearly square as can be."""
    width, height = U.points[:, :2].max(axis=0)
    rows = round(np.sqrt(count * height / width))
    columns = -(-count // rows)
    return [
        (width * (i + 0.5) / columns, height * (j + 0.5) / rows) for i in range(columns) for j in range(rows)
    ]


def voronoi_centres(U, count):
    random = np.random.default_rng(0)
    sample = random.choice(U.points[:, :2], 20_000, p=U.node_weights / U.measure)
    return kmeans(sample, count, thresh=1e-8, rng=random)[0]


def draw(U, results, path):
    figure = Figure(figsize=(11, 2.9), layout="constrained")
    errors = [result.state[-1] - result.problem.f.target[-1] for result in results.values()]
    largest = np.abs(errors).max()
    for axes, (name, result), error in zip(figure.subplots(1, 3), results.items(), errors, strict=True):
        mesh = (*U.points.T[:2], U.cells)
        colours = axes.tripcolor(*mesh, error, shading="gouraud", cmap="RdBu_r", vmin=-largest, vmax=largest)
        axes.tricontour(*mesh, result.w.x.array > 0, levels=[0.5], colors="black", linewidths=0.8)
        axes.set(title=name, aspect=1, xticks=[], yticks=[], facecolor="0.5")
    figure.colorbar(colours, ax=figure.axes, label="error at the end (K)")
    figure.savefig(path, dpi=70)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--picture", type=Path)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()

    problem = build(read_case(CASE, settings=options.set), MPI.COMM_SELF)
    U, found = problem.U, fc.solve(problem)
    layout = found.w.x.array > 0
    count, share = connected_components(U, layout).total, 1 - found.zero_fraction
    layouts = {
        "fracctl": layout,
        "Voronoi": discs(U, voronoi_centres(U, count), share),
        "grid": discs(U, grid_centres(U, count), share),
    }
    results = {name: fc.solve(problem.replace(gamma=0, allowed=mask)) for name, mask in layouts.items()}
    for name, result in results.items():
        error = result.state - problem.f.target
        rms = U.norm(error) / np.sqrt(U.T * U.measure)
        count = connected_components(U, layouts[name]).total
        print(
            f"{name:8} {count} heaters on {coverage(U, layouts[name]):.1%}: "
            f"error {rms:.2f} K rms, {np.abs(error).max():.1f} K at most; "
            f"f {result.terms.f:.0f}, objective {result.objective:.0f}; converged: {result.converged}"
        )
    if options.picture:
        draw(U, results, options.picture)


if __name__ == "__main__":
    main()
