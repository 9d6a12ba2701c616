"""Meshing STEP, IGES and BREP files with gmsh. Nothing here imports DOLFINx or starts MPI."""
