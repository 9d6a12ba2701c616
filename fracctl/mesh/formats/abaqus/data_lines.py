"""The numbers under *Node and *Element."""

import re

import numpy as np

from fracctl.mesh.formats.abaqus.cards import Card
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError

_SOLIDS = {
    **dict.fromkeys((4, 10), "tetra"),
    **dict.fromkeys((5, 13, 14), "pyramid"),
    **dict.fromkeys((6, 15, 18), "wedge"),
    **dict.fromkeys((8, 20, 27), "hexahedron"),
}
_PLANES = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_LINES = {2: "line", 3: "line"}
# The group in each pattern is the number of nodes.
_FAMILIES = (
    (r"(?:(?:D|DC|A|Q|EM)?C3D|[FQ]3D|SC|CSS)(\d+)", _SOLIDS),
    (r"(?:CPS|CPEG?|(?:D|DC|A|EM)C2D|(?:SF)?M3D|R3D|STRI|DS|S)(\d)", _PLANES),
    (r"(?:T[23]D|(?:D|DC|A)C1D|R2D|RB[23]D)(\d)", _LINES),
)
# Masses, springs, connectors and the like, which take up no space.
_DISCRETE = r"MASS|HEATCAP|ROTARYI|SPRING|DASHPOT|CONN[23]D|DCOUP|D?GAP|JOINT|ITS|D$"


def node_table(card: Card, system: Card | None) -> Floats:
    """Rows of a label and x, y, z. `system` is the *System in force."""
    lines = [line.rstrip(", ").lower().replace("d", "e") for line in card.lines]
    try:
        rows = np.pad(np.loadtxt(lines, delimiter=",", ndmin=2), ((0, 0), (0, 3)))[:, :4]
    except ValueError:  # a coordinate that is left out is 0
        rows = np.array([[float(x.strip() or 0) for x in f"{line},,,".split(",")[:4]] for line in lines])
    kind = card.options.get("system", "R").upper()[:1]
    if kind in ("C", "S"):
        radius, angle, height = rows[:, 1], np.radians(rows[:, 2]), rows[:, 3]
        if kind == "S":
            radius, height = radius * np.cos(np.radians(height)), radius * np.sin(np.radians(height))
        rows[:, 1:] = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])
    if system is not None and system.lines:
        rows[:, 1:] = _placed(rows[:, 1:], system)
    return rows


def _placed(points: Floats, system: Card) -> Floats:
    """*System gives the origin, then perhaps a point on the x axis, then perhaps one in the xy plane."""
    first, second = (
        [float(x.strip() or 0) for x in f"{line},,,,,".split(",")[:6]] for line in [*system.lines, ""][:2]
    )
    origin, x = np.array(first[:3]), np.subtract(first[3:], first[:3])
    if len(system.lines[0].rstrip(", ").split(",")) <= 3:
        return points + origin
    if len(system.lines) > 1:
        z = np.cross(x, second[:3] - origin)
    else:
        x, z = x * [1, 1, 0], np.array([0.0, 0.0, 1.0])
    axes = np.array([x, np.cross(z, x), z])
    return origin + points @ (axes / np.linalg.norm(axes, axis=1, keepdims=True))


def element_table(card: Card) -> tuple[str | None, Floats]:
    """The shape, and rows of a label and the nodes, corners first. Discrete elements have only a label."""
    kind = card.options.get("type", "").upper()
    if re.match(_DISCRETE, kind):
        return None, np.array([float(line.partition(",")[0]) for line in card.lines]).reshape(-1, 1)
    shape, size = _shape(kind)
    rows = _records(card.lines, size + 1, kind)
    return shape, rows[:, [0, 1, 3, 2]] if shape == "line" and size == 3 else rows


def _records(lines: list[str], width: int, kind: str) -> Floats:
    """An element begins a line and may go on in the next. CalculiX ignores more nodes on a single line."""
    lines = [line.replace(",", " ") for line in lines]
    starts, position, missing = [], 0, 0
    for count in (len(line.split()) for line in lines):
        if missing == 0 and count:
            starts.append(position)
            missing = max(width - count, 0)
        elif (missing := missing - count) < 0:
            break
        position += count
    if missing:
        raise InputError(
            f"it is cut off or damaged: an element of the type {kind} does not have {width - 1} nodes"
        )
    return np.fromstring(" ".join(lines), sep=" ")[np.array(starts, dtype=int)[:, None] + np.arange(width)]


def _shape(kind: str) -> tuple[str, int]:
    if beam := re.match(r"(?:B|PIPE)[23](\d)", kind):
        return "line", 2 + (beam[1] == "2")
    for pattern, shapes in _FAMILIES:
        if (match := re.match(pattern, kind)) and int(match[1]) in shapes:
            return shapes[int(match[1])], int(match[1])
    if "AX" in kind:
        raise InputError(
            f"it has axisymmetric elements, of the type {kind!r}, and fracctl would take their section for "
            "a flat plate. Revolve the section into a solid, or if a plate is meant use a type such as DC2D4"
        )
    raise InputError(
        f"it has elements of the type {kind!r}, which fracctl does not know. "
        "Export the mesh with continuum elements, such as DC3D4 or DC2D3"
    )
