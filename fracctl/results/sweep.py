"""The table and the plot of a sweep. Nothing here is collective."""

import csv
import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fracctl.results.escaping import spreadsheet_text, writable
from fracctl.results.folder import claim, is_ours, write_file
from fracctl.results.units import Units
from fracctl.runtime.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TABLE = "sweep.csv"
PLOT = "sweep.png"

_NUMBERS = ("objective", "f", "control", "regularity", "sparsity", "coverage", "zero_fraction", "gamma")
# The header of a table of ours has these, whichever version wrote it.
_FIRST = (*_NUMBERS, "actuators", "converged", "gradients", "warnings", "folder")
_OUTCOME = {
    "rms_error": ("error", "rms"),
    "worst_error": ("error", "worst"),
    "spread": ("error", "spread"),
    "peak_power": ("power", "peak"),
    "energy": ("power", "energy"),
}
_COLUMNS = (*_FIRST, *_OUTCOME, "uniform_rms_error")
_MOST_LABELS = 16


class SweepTable:
    """A row for each run of a sweep over `key`. Each run has a numbered result folder inside `folder`."""

    def __init__(self, key: str, folder: Path, runs: int) -> None:
        self._key, self._folder, self._runs = key, folder, runs
        self._rows: list[dict[str, Any]] = []
        self._units, self._of_designs = Units({}), False

    @property
    def next_folder(self) -> Path:
        return self._folder / f"run-{len(self._rows) + 1:0{len(str(self._runs))}}"

    @property
    def is_complete(self) -> bool:
        """Whether every run was made, and converged."""
        return sum(row["converged"] for row in self._rows) == self._runs

    def claim(self) -> None:
        """Make sure that the folder can be written, and that nothing foreign would be replaced."""
        for path, ours in ((self._folder / TABLE, _is_our_table), (self._folder / PLOT, is_ours)):
            if path.exists() and not ours(path):
                raise InputError(
                    f"{path} was not written by fracctl, and the sweep would replace it. "
                    "Move it, or choose another folder."
                )
        claim(self.next_folder)

    def add(self, value: str, summary: dict[str, Any]) -> None:
        """Enter the run that was saved in `next_folder`."""
        row = summary | summary["terms"] | {"value": value, "folder": self.next_folder.name}
        row["coverage"], row["gradients"] = 1 - summary["zero_fraction"], summary["evaluations"]["gradient"]
        row["actuators"], row["warnings"] = len(summary["actuators"]), len(summary["warnings"])
        row |= {name: (summary[entry] or {}).get(key) for name, (entry, key) in _OUTCOME.items()}
        row["uniform_rms_error"] = summary["uniform"] and summary["uniform"]["error"]["rms"]
        self._units = Units(summary)
        self._of_designs = "design" in summary
        self._rows.append({name: row[name] for name in ("value", *_COLUMNS)})

    def write(self) -> None:
        """Replace the table and the plot with those of the runs so far."""
        text = io.StringIO()
        lines = csv.writer(text)
        lines.writerow([spreadsheet_text(self._key), *_COLUMNS])
        lines.writerows([_cell(row["value"]), *(row[name] for name in _COLUMNS)] for row in self._rows)
        write_file(self._folder / TABLE, text.getvalue().encode())
        write_file(self._folder / PLOT, self._plot())

    def text(self) -> str:
        """The main columns, for a terminal."""
        rows = self._rows
        columns = {self._key: [row["value"] for row in rows]}
        for name in ("rms_error", "worst_error", "peak_power"):
            if all(row[name] is not None for row in rows):
                columns[name.replace("_", " ")] = [
                    self._units.amount(row[name], _OUTCOME[name][0]) for row in rows
                ]
        formats = {
            "coverage": ".1%",
            "actuators": "",
            "objective": ".8g",
            "f": ".6g",
            "gamma": ".4g",
            "gradients": "",
        }
        if self._of_designs:  # they have no costs beside f, and no γ
            formats = {name: formats[name] for name in ("coverage", "actuators", "f")}
        columns |= {name: [format(row[name], spec) for row in rows] for name, spec in formats.items()}
        columns["converged"] = ["yes" if row["converged"] else "NO" for row in rows]
        lines = [tuple(columns), *zip(*columns.values(), strict=True)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        table = ["  ".join(map(str.rjust, line, widths)) for line in lines]
        return "\n".join([*table, f"results in {self._folder}: {TABLE}, {PLOT} and a folder for each run"])

    def _plot(self) -> bytes:
        from fracctl.results.plots import style  # only rank 0 pays for matplotlib

        figure = style.new_figure(6.4, 4.0)
        axes = figure.subplots()
        if self._of_designs:
            self._plot_designs(axes)
            return style.png(figure)
        coverage, f = [100 * row["coverage"] for row in self._rows], [row["f"] for row in self._rows]
        axes.plot(coverage, f, color=style.BLUE, linewidth=1)
        spacing, labelled = -(-len(self._rows) // _MOST_LABELS), set()
        for index, row in enumerate(self._rows):
            point = coverage[index], f[index]
            axes.plot(*point, "o" if row["converged"] else "x", color=style.ACCENT)
            if index % spacing == 0 and point not in labelled:
                labelled.add(point)
                place: dict[str, Any] = {"xytext": (5, 5), "textcoords": "offset points", "parse_math": False}
                axes.annotate(writable(row["value"])[:24], point, color=style.INK, fontsize=9, **place)
        if min(f) > 0 and max(f) > 30 * min(f):
            axes.set_yscale("log")
        axes.margins(0.1)
        title = f"Each point is labelled with its {writable(self._key)}".replace("$", r"\$")
        style.dress(axes, "coverage (%)", "f", title=title, grid=True)
        return style.png(figure)

    def _plot_designs(self, axes: "Axes") -> None:
        """What a designer asks is how the error falls with the key; the coverage may not change at all."""
        from fracctl.results.plots import style

        has_error = all(row["rms_error"] is not None for row in self._rows)
        curves = {"worst_error": style.ACCENT, "rms_error": style.BLUE} if has_error else {"f": style.BLUE}
        for name, colour in curves.items():
            axes.plot([row[name] for row in self._rows], "o-", color=colour, label=name.split("_")[0])
        label = self._units.label("error as built", "error") if has_error else "f"
        style.dress(axes, writable(self._key).replace("$", r"\$"), label, grid=True)
        shown = range(0, len(self._rows), -(-len(self._rows) // _MOST_LABELS))
        axes.set_xticks(
            shown, [writable(self._rows[index]["value"])[:24] for index in shown], parse_math=False
        )
        if has_error:
            axes.set_ylim(bottom=0)
            axes.legend(frameon=False, fontsize=9)


def _cell(value: str) -> str:
    try:
        float(value)
    except ValueError:
        return spreadsheet_text(value)
    return value


def _is_our_table(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return ",".join(_FIRST).encode() in file.readline(4096)
    except OSError:
        return False
