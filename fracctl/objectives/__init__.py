"""The function f: its protocol, tracking, heat, any state equation in UFL, and the Taylor test."""

from fracctl.fenics import require_dolfinx

require_dolfinx()
