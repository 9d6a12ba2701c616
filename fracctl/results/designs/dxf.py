"""layout.dxf: closed polylines, on a layer for each zone and one for the part."""

import io
import re
from typing import Any

from ezdxf import units
from ezdxf.colors import RGB
from ezdxf.enums import TextEntityAlignment
from ezdxf.filemanagement import new

from fracctl.results.designs.plan import Plan, rings, zone_colour
from fracctl.results.designs.statements import drawing_notes
from fracctl.results.folder import MARK

# The oldest version that is UTF-8.
_VERSION = "R2007"
_GREY, _BLACK_OR_WHITE = 8, 7


def dxf_file(plan: Plan, summary: dict[str, Any]) -> bytes:
    document = new(_VERSION, units=units.MM if plan.unit else units.InsertUnits.Unitless)
    document.header["$MEASUREMENT"] = 1
    space, height = document.modelspace(), plan.extent / 60
    layers = {"PART": plan.part}
    document.layers.add("PART", color=_BLACK_OR_WHITE)
    if plan.keep_out:
        layers["KEEP_OUT"] = plan.keep_out
        document.layers.add("KEEP_OUT", color=_GREY)
    document.layers.add("NOTES", color=_BLACK_OR_WHITE)
    on_notes = {"layer": "NOTES"}
    for number, zone in enumerate(plan.zones, 1):
        layers[f"ZONE_{number}"] = [zone]
        layer = document.layers.add(f"ZONE_{number}", color=1 + (number - 1) % 6)
        layer.rgb = RGB.from_hex(zone_colour(number))
        label = space.add_text(str(number), height=height, dxfattribs=on_notes)
        label.set_placement(plan.plane.middle(zone).coords[0], align=TextEntityAlignment.MIDDLE_CENTER)
    for name, shapes in layers.items():
        for ring in (ring for shape in shapes for ring in rings(shape)):
            space.add_lwpolyline(ring.tolist(), format="xy", close=True, dxfattribs={"layer": name})

    left, bottom, right, top = plan.bounds
    bottom -= height
    for note in drawing_notes(plan, summary):
        bottom -= 1.8 * height
        space.add_text(_literal(note), height=height, dxfattribs=on_notes).set_placement((left, bottom))
    right = max(right, left + plan.extent)
    space.reset_extents((left, bottom, 0), (right, top, 0))
    document.set_modelspace_vport(
        1.2 * max(top - bottom, plan.extent / 1.5), ((left + right) / 2, (bottom + top) / 2)
    )
    text = io.StringIO()
    document.write(text)
    return f"999\n{MARK}\n{text.getvalue()}".encode()  # 999 is the code of a comment


def _literal(text: str) -> str:
    """In a group's name, CAD programs would take %% for a code, %< for a field, and ^ or \\ for an escape."""
    return re.sub(r"%(?=[%<])|[\^\\\x00-\x1f]", "?", text)
