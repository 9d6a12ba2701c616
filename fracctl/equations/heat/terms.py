"""The heat equation, discrete in space:  d/dt H(y) + K(t) y + N(t, y) = load(t) + the control's load.

H is the stored heat, K the conduction and the transfer, and N all else that depends on the temperature y.
"""

from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from fracctl.equations.heat.conditions import Conditions
from fracctl.equations.heat.laws import separate_laws
from fracctl.equations.heat.materials import read_conductivity, read_property, read_thickness
from fracctl.equations.heat.matrices import mass_matrix, stiffness_matrix
from fracctl.equations.heat.nonlinear_terms import Conduction, NonlinearTerm, Radiation, Source, Storage
from fracctl.equations.heat.surroundings import Supply, Surroundings
from fracctl.equations.schemes import Instant
from fracctl.runtime.arrays import Floats
from fracctl.runtime.errors import InputError
from fracctl.runtime.parallel import global_any, global_max
from fracctl.spaces.components import connected_components
from fracctl.spaces.data import Data, nodal_values
from fracctl.spaces.products import Multiplier
from fracctl.spaces.spacetime import SpaceTime

SUBSET = PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN
SAME = PETSc.Mat.Structure.SAME_NONZERO_PATTERN


class HeatData(NamedTuple):
    """The arguments of `Heat` that make the equation."""

    conductivity: Data
    capacity: Data
    source: Data
    initial: Data
    thickness: Data | None
    boundary: Conditions | None
    faces: Conditions | None
    temperature_unit: str | None


class HeatTerms:
    """The data, read and assembled. All methods are collective.

    Attributes:
        load: Of the shape of a state.
        supplies: The source and the fluxes in it.
        greatest_capacity: That of the part; infinite if it depends on the temperature somewhere.
        storage: The part of H that is not linear, or None.
        nonlinear: The parts of N.
        fixed: The numbers of the owned nodes with a given temperature.
    """

    def __init__(self, U: SpaceTime, data: HeatData) -> None:
        self.U, self.Y = U, U.state_space
        Y, space = self.Y, self.Y.space
        if data.faces and data.thickness is None:
            raise InputError("faces belong to a thin plate: give its thickness")
        source, source_laws = separate_laws(space, data.source, "source", positive=False)
        sources = nodal_values(Y, source, name="source")
        initial = nodal_values(Y, data.initial, name="initial", step=0)
        thickness = read_thickness(Y, data.thickness)
        capacity, capacity_laws = read_property(Y, data.capacity, "capacity")
        conductivity, conductivity_laws = read_conductivity(Y, data.conductivity)
        self.surroundings = around = Surroundings(
            Y, data.boundary, data.faces, thickness=thickness, temperature_unit=data.temperature_unit
        )
        self.load = space.apply_mass(sources) + around.load
        self.supplies = [Supply("source", source, space.node_weights), *around.supplies]
        self.greatest_capacity = np.inf if capacity_laws else global_max(Y.comm, capacity)
        self.given_initial, self.initial = initial, np.where(around.fixed, around.temperature[0], initial)
        self.fixed = np.flatnonzero(around.fixed)

        self._capacity = mass_matrix(space, thickness * capacity)
        self._conduction = stiffness_matrix(space, thickness[..., None] * conductivity)
        self.varying_transfer = around.transfer if len(around.transfer) > 1 else []
        if len(around.transfer) == 1:
            self._conduction.axpy(1.0, around.transfer[0], SUBSET)
        self.stored = Multiplier(self._capacity, diagonal=space.lumped)
        self._conduct = Multiplier(self._conduction)
        self._transfers = [Multiplier(matrix) for matrix in self.varying_transfer]
        self._free = self._conduction.createVecRight()
        self._free.array_w[:] = ~around.fixed
        self._any_fixed = global_any(Y.comm, around.fixed)

        self.storage = (
            Storage(space, capacity_laws, thickness) if capacity_laws and not Y.time.steady else None
        )
        self.nonlinear: list[NonlinearTerm] = [Source(space, law) for law in source_laws]
        if around.emission is not None:
            self.nonlinear.append(Radiation(around.emission, around.absolute_zero))
        if conductivity_laws:
            self.nonlinear.append(Conduction(space, conductivity_laws, thickness))
        self._check_control_acts()
        if Y.time.steady:
            self._check_cooled()

    @property
    def is_linear(self) -> bool:
        return self.storage is None and not self.nonlinear

    def control_load(self, u: Floats) -> Floats:
        """∫ u v over the control's domain, of the shape of a state."""
        load = self.U.space.apply_mass(u)
        return load if self.U.trace is None else self.U.trace.extend(load)

    def control_gradient(self, by_load: Floats) -> Floats:
        """The gradient by u, from the partial derivatives by `control_load`, which it may overwrite."""
        # The control enters through the mass matrix in space, which the Riesz map would only undo.
        by_load = by_load if self.U.trace is None else self.U.trace.restrict(by_load)
        return self.U.time.solve_mass(by_load, overwrite=True)

    def conducted(self, when: Instant, y: Floats) -> Floats:
        """K(t) y."""
        product = self._conduct(y)
        for step, share in when.shares if self.varying_transfer else ():
            product += share * self._transfers[step](y)
        return product

    def stage_matrix(self, rate: float, when: Instant | None, into: PETSc.Mat | None = None) -> PETSc.Mat:
        """`rate` times the capacity matrix, plus K at one time or, for None, its mean over all."""
        matrix = self._conduction.copy(into, SAME)
        matrix.axpy(rate, self._capacity, SAME)
        count = len(self.varying_transfer)
        shares = when.shares if when and count else [(step, 1 / count) for step in range(count)]
        for step, share in shares:
            matrix.axpy(share, self.varying_transfer[step], SUBSET)
        return matrix

    def constrain(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """Uncouple the fixed nodes in place. They keep their diagonal, which has the right units."""
        if self._any_fixed:
            diagonal = matrix.getDiagonal()
            matrix.diagonalScale(self._free, self._free)
            matrix.setDiagonal(diagonal)
            diagonal.destroy()
        return matrix

    def check_regular(self, matrix: PETSc.Mat) -> None:
        """Conduction alone leaves the mean temperature open, and a factorisation would not notice."""
        if not self._any_fixed and matrix.getRowSum().sum() < 1e-12 * matrix.getDiagonal().sum():
            small = "boundary: the transfer" if self.Y.time.steady else "capacity"
            raise InputError(
                f"{small} is lost in rounding beside the conductivity, with this mesh"
                f"{'' if self.Y.time.steady else ' and time step'}, and no boundary holds the temperature; "
                "are all in the same units?"
            )

    def _check_control_acts(self) -> None:
        trace, around = self.U.trace, self.surroundings
        if trace is not None and not global_any(self.U.comm, trace.restrict(1.0 * ~around.fixed)):
            unasked = global_any(self.U.comm, trace.restrict(1.0 * around.fixed_unasked))
            raise InputError(
                "boundary holds the temperature on all of the actuators' face"
                f"{' (at 0, by default)' * unasked}, so they could have no effect. "
                "Give that face a flux, which may be 0, or a transfer"
            )

    def _check_cooled(self) -> None:
        """Each connected body needs a way to lose heat."""
        Y, around = self.Y, self.surroundings
        cooled = around.fixed.copy()
        for matrix in around.transfer:
            cooled |= matrix.getDiagonal().array_r > 0
        for term in self.nonlinear:
            cooled |= term.may_cool
        bodies = connected_components(Y, np.ones_like(cooled))
        if uncooled := np.count_nonzero(bodies.sums(Y, cooled) == 0):
            what = (
                "the part"
                if bodies.total == 1
                else f"{uncooled} of the mesh's {bodies.total} separate bodies"
            )
            raise InputError(
                f"boundary: nothing cools {what}, so there is no steady temperature. Give a boundary or "
                "a face a temperature, a transfer or an emissivity, or pose the problem over time"
            )
