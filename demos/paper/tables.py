"""The paper's four tables beside ours. Its figures are from Lentz and Wachsmuth, arXiv:2402.14417."""

from dataclasses import dataclass

import numpy as np
from examples import REPORTED, Example, squared_errors

TABLE_1 = {0: 0, 1: 18.5, 5: 43, 10: 68}
TABLE_2 = np.array(
    [
        [5.5871e-3, 1.6573e-2, 0.15402, 1.9887],
        [4.1156e-3, 1.2061e-2, 0.11178, 1.9465],
        [3.657e-3, 1.0559e-2, 0.08259, 1.9173],
        [2.5632e-3, 7.198e-3, 0.05709, 1.8918],
        [5.126e-06, 9.6418e-06, 0.0233, 1.858],
        [1.3119e-07, 1.9858e-08, 0.00835, 1.8431],
        [0, 0, 0, 1.8347],
    ]
)
TABLE_3 = np.array([[4.2395e-04, 2.2583e-04], [8.6495e-05, 3.2757e-05], [4.5303e-05, 1.2886e-05]])
TABLE_4 = {1: 13, 0.9: 20, 0.7: 31, 0.3: 37, 0.1: 32, 0.05: 25}


@dataclass(frozen=True)
class Sizes:
    """Nodes in 1D (as many in time as in space), and cells along an axis and steps in 2D."""

    reference: int = 257
    coarse: tuple[int, ...] = (33, 65, 125)
    cells_2d: int = 33
    steps_2d: int = 24

    def line(self, gamma, nodes=None):
        cells = (nodes or self.reference) - 1
        return Example(1, cells, cells, gamma, 0.01)

    def square(self, p):
        return Example(2, self.cells_2d, self.steps_2d, 1, p)

    def examples(self):
        """All that the tables need. Table 3 does not give its γ: this takes Figure 1's."""
        return [*map(self.line, TABLE_1), *(self.line(5, n) for n in self.coarse), *map(self.square, TABLE_4)]


def our_tables(sizes, outcomes):
    """Our numbers, in the shapes of the paper's. Table 3 is compared with squared errors."""
    return (
        np.array([outcomes[sizes.line(gamma)].percent_zero for gamma in TABLE_1]),
        outcomes[sizes.line(1)].convergence,
        np.array([squared_errors(outcomes[sizes.line(5, n)], outcomes[sizes.line(5)]) for n in sizes.coarse]),
        np.array([outcomes[sizes.square(p)].percent_zero for p in TABLE_4]),
    )


def distances(tables):
    """For each table, the mean of |ours − paper's| / (ours + paper's) over the paper's non-zero entries."""
    published = (np.array([*TABLE_1.values()]), TABLE_2, TABLE_3, np.array([*TABLE_4.values()]))
    pairs = [
        (np.nan_to_num(ours[paper > 0]), paper[paper > 0])
        for ours, paper in zip(tables, published, strict=True)
    ]
    return [float(np.mean(abs(ours - paper) / (ours + paper))) for ours, paper in pairs]


def markdown(title, header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return f"### {title}\n\n" + "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def survey_text(tables_by_choices):
    """The candidates, closest first."""
    rows = [
        [
            choices.weight,
            f"{choices.start:g}",
            f"{choices.epsilon:g} · {choices.factor:g}^k",
            ", ".join(f"{share:.0f}" for share in tables[0][1:]),
            *(f"{distance:.2f}" for distance in distances(tables)),
            f"{np.mean(distances(tables)):.3f}",
        ]
        for choices, tables in tables_by_choices.items()
    ]
    header = [
        "weight",
        "w_0",
        "ε_k",
        "% zero, γ = 1, 5, 10",
        "Table 1",
        "Table 2",
        "Table 3",
        "Table 4",
        "mean",
    ]
    return markdown("Distance from the paper's tables", header, rows)


def tables_text(sizes, outcomes, nodal_errors):
    """The four tables, with the paper's numbers in brackets."""
    _, convergence, errors, _ = our_tables(sizes, outcomes)
    shares = ["% zero (paper)", "objective", "zero control", "stationarity"]
    formats = (".1e", ".1e", ".4f", ".4f")
    table_1 = [[gamma, *share_row(outcomes[sizes.line(gamma)], paper)] for gamma, paper in TABLE_1.items()]
    table_2 = [
        [
            k,
            *(
                f"{a:{form}} ({b:{form}})" if b else "–"
                for a, b, form in zip(ours, paper, formats, strict=True)
            ),
        ]
        for k, ours, paper in zip(REPORTED, convergence, TABLE_2, strict=True)
    ]
    table_4 = [[p, *share_row(outcomes[sizes.square(p)], paper)] for p, paper in TABLE_4.items()]
    return "\n".join(
        [
            markdown("Table 1: the support against γ, in 1D", ["γ", *shares], table_1),
            markdown(
                "Table 2: the iterates for γ = 1",
                [
                    "k",
                    "error of u in U (paper)",
                    "error of w in W (paper)",
                    "error of Φ₀ (paper)",
                    "Φ₀ (paper)",
                ],
                table_2,
            ),
            table_3_text(sizes, {"nodal": nodal_errors, "closest": errors}),
            markdown("Table 4: the support against p, in 2D", ["p", *shares], table_4),
        ]
    )


def table_3_text(sizes, errors_by_weight):
    rows = [
        [
            name,
            n,
            *(f"{a**0.5:.1e}" for a in ours),
            *(f"{a:.1e} ({b:.1e})" for a, b in zip(ours, paper, strict=True)),
        ]
        for name, errors in errors_by_weight.items()
        for n, ours, paper in zip(sizes.coarse, errors, TABLE_3, strict=True)
    ]
    header = ["weight", "N", "u", "w", "u, squared (paper)", "w, squared (paper)"]
    return markdown(f"Table 3: L² errors against N = {sizes.reference}, for γ = 5", header, rows)


def share_row(outcome, paper):
    objectives = (f"{value:.5f}" for value in (outcome.objective, outcome.zero_control_objective))
    return [f"{outcome.percent_zero:.1f} ({paper:g})", *objectives, f"{outcome.stationarity:.0e}"]
