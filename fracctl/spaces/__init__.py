"""The time grid, nodal spaces, the space of controls, and users' data in them."""
