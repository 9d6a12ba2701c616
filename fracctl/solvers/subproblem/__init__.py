"""The convex model that a method minimises in each step, and its two solvers on SNES/VI."""
