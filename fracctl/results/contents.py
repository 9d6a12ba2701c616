"""What a result folder holds beside its summary, while it is still distributed. All of it is collective."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracctl.objectives.protocol import Objective
from fracctl.results.actuators import Actuators, cell_regions
from fracctl.results.saved import SavedResult
from fracctl.runtime.arrays import Floats, Indices
from fracctl.runtime.parallel import failing_together, global_any
from fracctl.spaces.by_position import WholeMesh
from fracctl.spaces.numbering import numbering
from fracctl.spaces.selection import Selection, node_mask
from fracctl.spaces.spacetime import SpaceTime


@dataclass(frozen=True)
class MeshFields:
    """The fields on the mesh of a space, by name. Their last axis is this rank's owned nodes."""

    space: SpaceTime
    fields: dict[str, NDArray]

    @property
    def region_names(self) -> dict[int, str]:
        return {region.number: region.label for region in self.space.space.domain.regions}

    def mesh(self) -> WholeMesh:
        """On rank 0; elsewhere it is empty."""
        order = numbering(self.space)
        return WholeMesh(
            order.points, order.cells.astype(np.int64), cell_regions(self.space).astype(np.int32)
        )

    def gathered(self, values: NDArray) -> NDArray:
        """In the order of the `mesh` on rank 0."""
        order, leading = numbering(self.space), values.shape[:-1]
        rows = [order.gather(values[index]) for index in np.ndindex(leading)]
        return np.reshape(rows, (*leading, len(order.points)))

    def datasets(self, group: str) -> Iterator[tuple[str, Any]]:
        """The paths and the data in solution.h5, gathered a time at a time."""
        yield from ((f"{group}mesh/{name}", data) for name, data in vars(self.mesh()).items())
        yield f"{group}fields", None
        for name, values in self.fields.items():
            if values.ndim == 1:
                yield f"{group}fields/{name}", self.gathered(values)
                continue
            for step, row in enumerate(map(self.gathered, values)):
                if row.ndim == 2:  # viewers take a vector as three columns
                    row = np.pad(row, [(0, max(3 - len(row), 0)), (0, 0)]).T
                yield f"{group}fields/{name}/{step}", row
            if values.ndim == 3:
                yield f"{group}fields/{name}@components", np.array(values.shape[1])


@dataclass(frozen=True)
class Contents:
    """The fields on the control's mesh and, if that is only some faces, those on the part.

    Attributes:
        errors: The "rms" and "worst" error at each time, or nothing.
    """

    control: MeshFields
    part: MeshFields | None
    actuators: Actuators
    errors: Mapping[str, Floats]

    @classmethod
    def of(
        cls,
        f: Objective,
        actuators: Actuators,
        *,
        u: Floats,
        w: Floats,
        state: Floats | None,
        allowed: Selection,
        errors: Mapping[str, Floats],
        more: Mapping[str, NDArray],
    ) -> "Contents":
        """For any control of f, with `more` fields on the control's mesh."""
        U = f.U
        control = MeshFields(U, {"w": w, "u": u})
        part = control if U.trace is None else MeshFields(U.state_space, {})
        # The target goes with what follows it, and a user's own f may mean something else by these names.
        home = control if state is None or not _has_shape(U, state, U.state_space.shape) else part
        shape = U.shape if state is None else state.shape
        with failing_together(U.comm):
            target, observed = getattr(f, "target", None), getattr(f, "observed", None)
        if state is not None:
            home.fields["state"] = state
        if _has_shape(U, target, shape):
            home.fields["target"] = np.asarray(target, dtype=float)
        if _has_shape(U, observed, shape[-1:]) and global_any(U.comm, observed == 0):
            home.fields["observed"] = np.asarray(observed, dtype=float)
        if allowed is not None:
            control.fields["allowed"] = node_mask(U, allowed).astype(float)
        control.fields.update(more, actuator=_numbers_at_owned_nodes(U, actuators))
        return cls(control, None if part is control else part, actuators, errors)

    def datasets(self) -> Iterator[tuple[str, Any]]:
        """All of solution.h5. Only rank 0 gets the data, but every rank must go through them."""
        yield from {"times": self.control.space.times, "powers": self.actuators.powers}.items()
        yield from ((f"errors/{name}", values) for name, values in self.errors.items())
        yield from self.control.datasets("")
        yield from self.part.datasets("part/") if self.part else ()

    def whole(self, summary: dict[str, Any]) -> SavedResult:
        """What loading would give, on every rank. Rank 0's summary counts."""
        U, mesh = self.control.space, self.control.mesh()
        meshes = [self.control, *filter(None, [self.part])]
        whole = SavedResult(
            summary=summary,
            **vars(mesh),
            times=U.times,
            fields={name: m.gathered(values) for m in meshes for name, values in m.fields.items()},
            powers=self.actuators.powers,
            errors=dict(self.errors),
            _part=self.part.mesh() if self.part else None,
            _on_part=tuple(self.part.fields) if self.part else (),
        )
        return whole if U.comm.size == 1 else U.comm.bcast(whole)


def _has_shape(U: SpaceTime, values: object, shape: tuple[int, ...]) -> bool:
    return not global_any(U.comm, not isinstance(values, np.ndarray) or values.shape != shape)


def _numbers_at_owned_nodes(U: SpaceTime, actuators: Actuators) -> Indices:
    return numbering(U).scatter(actuators.numbers).astype(np.int32)
