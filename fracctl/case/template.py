"""The commented case that `fracctl init` writes."""

import json
import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Outline:
    """What a case needs to know of its mesh: the lines that give it, its longest axis, and its groups."""

    mesh: str
    axis: str
    start: float
    length: float
    regions: list[str]
    boundaries: list[str]


SQUARE = Outline(
    mesh="""\
shape = "rectangle"  # or "interval" or "box"; for your own mesh: file = "part.msh"
bounds = [[0, 1], [0, 1]]
cells = [24, 24]""",
    axis="x",
    start=0.0,
    length=1.0,
    regions=[],
    boundaries=["xmin", "xmax", "ymin", "ymax"],
)

_MOST_EXAMPLES = 20

# The numbers are fitted to the mesh's length, so that the case makes sense in any unit.
_TEMPLATE = """\
# Where should heaters go, so that one end of a part warms up and the other does not?
# Run it with: fracctl solve THIS_FILE. A line that begins with # shows a key that you may add.

[mesh]
{mesh}
# scale = 0.001  # multiplies the coordinates (millimetres to metres); restate the lengths below to match
# refine = 1  # halves every edge so many times

[time]
end = 1
steps = 20

[objective]
type = "heat"  # or "tracking", in which the control itself follows the target
target = "t * max(0, 1 - {position})"  # a number, or a formula in t, x, y, z
conductivity = {conductivity:.3g}  # a number, a formula, or a table by region{by_region}
capacity = 1  # density times specific heat
# source = 0
# initial = 0
# observe = {selection}  # where the target counts: a condition, or a list of regions
# final_target = 1
# final_weight = 1  # adds the distance from final_target at the end

[objective.boundary]  # for each group: a temperature, a flux, or a transfer with an ambient
{conditions}default = {{ flux = 0 }}  # the rest is insulated

[cost]
alpha = 1e-3  # the price of the control's energy
beta = 1e-3  # the price of a ragged layout; raise it if the layout follows the mesh
gamma = 5e-3  # the price of covered area; raise it for fewer and smaller actuators
p = 0.5  # 1 is convex; smaller values give sharper layouts

[space]
s = 0.5  # the smoothness of the envelope, between 0 and 1
kind = "regional"  # lets actuators reach the boundary; or "integral" or "spectral"
length = {length:.3g}  # the size of the part, which makes beta independent of the unit of length

[actuators]
sign = "positive"  # heaters cannot cool; or "negative" or "any"
# max_coverage = 0.2  # cover at most this share of the domain; gamma is then searched for
# max_amplitude = 50
# allowed = {selection}  # where actuators may go

[solver]
# method = "mm"  # the published algorithm; the default is "accelerated"
# max_iterations = 10000
"""


def template(outline: Outline) -> str:
    """The text of a case that runs on this mesh."""
    axis, start, length = outline.axis, outline.start, outline.length
    shifted = f"({axis} {'-' if start > 0 else '+'} {abs(start):.9g})" if abs(start) > 1e-9 * length else axis
    conductivity = 0.02 * length**2
    table = ", ".join(f"{_key(region)} = {conductivity:.3g}" for region in outline.regions[:_MOST_EXAMPLES])
    return _TEMPLATE.format(
        mesh=outline.mesh,
        position=f"{shifted} / {length / 2:.3g}",
        conductivity=conductivity,
        by_region=f":\n# conductivity = {{ {table} }}" if table else "",
        selection=f"[{quoted(outline.regions[0])}]" if table else f'"{axis} < {start + 0.75 * length:.9g}"',
        conditions="".join(
            f"# {_key(g)} = {{ temperature = 0 }}\n" for g in outline.boundaries[:_MOST_EXAMPLES]
        ),
        length=length,
    )


def quoted(text: str) -> str:
    """A TOML string on one line, whatever the text holds."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else quoted(name)
