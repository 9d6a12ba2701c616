"""Any equation that is written in UFL."""
