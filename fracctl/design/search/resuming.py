"""The state of a search as text."""

import json
import math
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
import shapely
from shapely import Polygon

from fracctl.design.search.descent import Candidate
from fracctl.design.search.pool import MOVES, Pool
from fracctl.runtime.errors import InputError

_FORMAT = "fracctl design 1"


@dataclass(eq=False)
class SearchState:
    """All that a search needs to go on.

    Attributes:
        identity: Numbers and words, by name, that tell the problem from others.
        zones, rounds: The number of zones that the search has come to, and the rounds that are done with it.
        work: That of these rounds.
        best: The outlines of the best design so far.
    """

    identity: dict[str, Any]
    zones: int = 1
    rounds: int = 0
    work: float = 0.0
    pool: Pool = field(default_factory=Pool)
    best: list[Polygon] = field(default_factory=list)
    history: list[dict[str, float]] = field(default_factory=list)

    def text(self) -> str:
        members = [
            {
                "family": type(member.shapes).__name__,
                "arrays": [getattr(member.shapes, array.name).tolist() for array in fields(member.shapes)],  # type: ignore[arg-type]
                "outlines": _written(member.outlines),
                "excess": member.excess,
                "price": member.price,
            }
            for member in self.pool.members
        ]
        return json.dumps(vars(self) | {"format": _FORMAT, "pool": members, "best": _written(self.best)})

    @classmethod
    def read(cls, text: Any) -> Self:
        families = {family.__name__: family for family in MOVES}
        try:
            data = json.loads(text)
            if data["format"] != _FORMAT:
                raise ValueError(f"its format is {data['format']!r}")
            members = [
                Candidate(
                    families[member["family"]](*map(np.array, member["arrays"])),
                    _read(member["outlines"]),
                    float(member["excess"]),
                    float(member["price"]),
                )
                for member in data["pool"]
            ]
            counts = int(data["zones"]), int(data["rounds"]), float(data["work"])
            return cls(
                dict(data["identity"]), *counts, Pool(members), _read(data["best"]), list(data["history"])
            )
        except (KeyError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
            raise InputError(f"start is not the state of a design, or it is damaged ({error})") from None

    def check_same(self, identity: dict[str, Any]) -> None:
        """Refuse to go on with another problem."""
        for name, ours in identity.items():
            theirs = self.identity.get(name)
            close = (
                isinstance(ours, float)
                and isinstance(theirs, float)
                and math.isclose(ours, theirs, rel_tol=1e-6)
            )
            if ours != theirs and not close:
                raise InputError(f"start is the state of another design: it differs in {name}")


def _written(outlines: list[Polygon]) -> list[str]:
    return [outline.wkb_hex for outline in outlines]


def _read(texts: list[str]) -> list[Polygon]:
    return [shapely.from_wkb(text) for text in texts]
