"""Each zone's size and rating, for the tables and the notes."""

from typing import Any, NamedTuple

from fracctl.results.wording import control_mesh


class Column(NamedTuple):
    """A value for each zone, of a `quantity` that `Units` knows."""

    heading: str
    quantity: str
    values: list[float]


def ratings(summary: dict[str, Any]) -> list[Column]:
    """The size, the peak power, the peak density and, unless the design is steady, the energy."""
    zones = summary["design"]["zones"]
    size = ("length", "area")[control_mesh(summary)["dimension"] - 1]
    columns = [
        Column(size, "size", [zone["size"] for zone in zones]),
        *(
            Column(f"peak {name}", name, [peak(zone[name]) for zone in zones])
            for name in ("power", "density")
        ),
    ]
    energy = Column("energy", "energy", [actuator["energy"] for actuator in summary["actuators"]])
    return columns if summary["steady"] else [*columns, energy]


def peak(values: list[float]) -> float:
    """It keeps its sign, so that a cooler is not taken for a heater."""
    return max(values, key=abs)
