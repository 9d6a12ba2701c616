"""State equations: each maps a control to a state, and solves its adjoint for any source."""
