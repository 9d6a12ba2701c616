"""The commented case that `fracctl init` writes."""

import json
import math
import re

from fracctl.case.outline import CAPACITY, CONDUCTIVITY, ROOM, TRANSFER, WARM, Outline, warm_up

SQUARE = Outline(
    mesh="""\
shape = "rectangle"  # or "interval" or "box"; for your own part: file = "part.step" or "part.msh"
bounds = [[0, 0.2], [0, 0.2]]
cells = [24, 24]""",
    dim=2,
    axis="x",
    start=0.0,
    length=0.2,
    measure=0.04,
    surface=0.8,
    boundaries=["xmin", "xmax", "ymin", "ymax"],
)

_MOST_EXAMPLES = 20
# Without and with a design.
_COVERAGE = (
    "# max_coverage = 0.2  # cover at most this share; gamma is then searched for",
    "max_coverage = 0.4  # the share that heaters may cover; without it, all",
)
_AIR = f"{{ transfer = {TRANSFER:g}, ambient = {ROOM:g} }}"

_TEMPLATE = """\
# Where should heaters go, so that an aluminium part warms up evenly from {room:g} °C to {warm:g} °C?
# Run it with: fracctl solve THIS_FILE. A line that begins with # shows a key that you may add.

[mesh]
{mesh}
# refine = 1  # halves every edge so many times
# boundaries = {{ tip = {tip} }}  # names a part of the boundary; likewise regions

[time]
end = {end}  # s
steps = 15

[objective]
type = "heat"
temperature_unit = "C"  # or "K"; with it, everything else is in SI
{thickness}\
conductivity = {conductivity:g}  # W/(m K); copper has 400, stainless steel 15, glass 1{by_region}
capacity = {capacity}  # J/(m³ K), density times specific heat; copper has 3.4e6, steel 3.8e6, glass 2e6
initial = {room:g}
target = "{room:g} + {rise:g}*{progress}"  # a number, or a formula in t, x, y, z
# observe = {selection}  # where the target counts: a condition, or a list of groups
# weight = "t > {ramp}"  # so that only the hold counts
# max_temperature = {limit:g}

{faces}\
[objective.boundary]  # for each group: a temperature, a flux, or a transfer and an emissivity with an ambient
{conditions}default = {air}  # the rest is in still air; W/(m² K)

{aim}
[actuators]
{on}\
sign = "positive"  # heaters cannot cool; or "negative" or "any"
{coverage}
# max_amplitude = {amplitude}  # {unit}
# max_power = {power}  # {power_unit}, of all heaters together
# allowed = {half}  # where heaters may go
"""

_WEIGHTS = """\
# These weights ask where power is needed. For heaters that can be built, run init with --zones instead.
[cost]  # fitted to this job, which needs about {density} {unit} on a quarter of the {heated}
alpha = {alpha}  # the price of the control's energy
beta = {beta}  # the price of a ragged layout; raise it if the layout follows the mesh
gamma = {gamma}  # the price of covered area; raise it for fewer and smaller heaters
p = 0.5  # 1 is convex; smaller values give sharper layouts

[space]
s = 0.75  # the smoothness of the envelope, above 0 and at most 1
kind = "regional"  # lets heaters reach the boundary; or "integral" or "spectral"
length = {length}  # about the size of a heater
"""

_DESIGN = """\
[design]
zones = {zones}  # at most so many heaters, each of one piece and of uniform density
min_width = {width}  # m; no heater can be made narrower
# channels = 1  # the zones share so many signals, each zone with a rating of its own
# goal = "worst"  # the error to minimise; by default "rms"
# tolerance = 1  # K; the worst error that will do. Without zones, the fewest that meet it
# effort = 0.2  # a quick draft; above 1, a longer search
"""

_FACES = f"""\
[objective.faces]  # of the plate; one that is left out is insulated
front = {_AIR}
back = {_AIR}

"""


def template(part: Outline, zones: int | None = None) -> str:
    """The text of a case that runs on this part: a design with so many `zones`, or a sparse solve."""
    job = warm_up(part)
    table = ", ".join(f"{_key(region)} = {CONDUCTIVITY:g}" for region in part.regions[:_MOST_EXAMPLES])
    rest = f", default = {CONDUCTIVITY:g}" * (len(part.regions) > _MOST_EXAMPLES)
    half, tip = (f'"{part.axis} > {part.start + share * part.length:.9g}"' for share in (0.5, 0.9))
    # A design's ramp is rounded, since the error at a corner is set by the steps and not by the zones.
    progress = f"min(t/{_number(job.ramp)}, 1)"
    return _TEMPLATE.format(
        room=ROOM,
        warm=WARM,
        rise=WARM - ROOM,
        limit=WARM + 5,
        mesh=part.mesh,
        tip=tip,
        half=half,
        end=_number(1.5 * job.ramp, 3),
        ramp=_number(job.ramp),
        progress=progress if zones is None else f"sin(pi/2*{progress})**2",
        thickness=f"thickness = {_number(job.thickness)}  # m; a 2D part is a thin plate\n"
        if job.thickness
        else "",
        conductivity=CONDUCTIVITY,
        capacity=_number(CAPACITY),
        by_region=f"\n# conductivity = {{ {table}{rest} }}  # by region" if len(part.regions) > 1 else "",
        selection=f"[{quoted(part.regions[0])}]" if len(part.regions) > 1 else half,
        faces=_FACES * bool(job.thickness),
        conditions="".join(
            f"# {_key(g)} = {{ temperature = {ROOM:g} }}\n" for g in part.boundaries[:_MOST_EXAMPLES]
        ),
        air=_AIR,
        aim=_weights(part) if zones is None else _design(part, zones),
        coverage=_COVERAGE[zones is not None],
        unit=_density_unit(part),
        on=f'on = "{part.face}"  # the heaters are films on this face\n' if part.face else "",
        amplitude=_number(2 * job.density, 1),
        power=_number(2 * job.power, 1),
        power_unit="W/m²" if part.dim == 1 else "W",
    )


def _weights(part: Outline) -> str:
    job = warm_up(part)
    return _WEIGHTS.format(
        density=_number(job.density, 1),
        unit=_density_unit(part),
        heated="face" if part.face else "part",
        alpha=_number(job.alpha),
        beta=_number(job.beta),
        gamma=_number(job.gamma),
        length=_number(part.length / 4),
    )


def _design(part: Outline, zones: int) -> str:
    """The width suits a slender part or a ring too: a strip is twice its area over its perimeter wide."""
    if part.dim == 1:
        width = part.measure / 20
    elif part.dim == 2:
        width = min(math.sqrt(part.measure) / 10, 0.7 * part.measure / part.surface)
    else:
        width = min(math.sqrt(part.face_area) / 10, part.face_area / part.length / 4)
    return _DESIGN.format(zones=zones, width=_number(width, 1))


def _density_unit(part: Outline) -> str:
    return "W/m²" if part.dim == 2 or part.face else "W/m³"


def quoted(text: str) -> str:
    """A TOML string on one line, whatever the text holds."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else quoted(name)


def _number(value: float, digits: int = 2) -> str:
    """As one would type it: 450, or 2.4e6."""
    return re.sub(r"e\+?(-?)0*", r"e\1", format(float(f"{value:.{digits}g}"), "g"))
