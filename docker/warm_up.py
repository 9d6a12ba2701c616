"""Solve tiny problems of every sort, so that the kernels, the forms and matplotlib's fonts are cached."""

import tempfile

import fracctl as fc
from fracctl.mesh.shapes import built_in

OPERATORS = [
    {"kind": "integral", "format": "dense"},
    {"kind": "integral", "format": "hierarchical", "boundary": "free"},
    {"kind": "regional", "format": "dense"},
    {"kind": "regional", "format": "hierarchical"},
    {"kind": "spectral", "format": "dense"},
    {"kind": "spectral", "format": "matrix-free"},
]
BOUNDARY = {"xmin": {"transfer": 1}, "xmax": {"flux": 1}}

for cells in ([200], [16, 16], [5, 5, 5]):
    U = fc.SpaceTime(built_in([[0, 1]] * len(cells), cells), T=1, steps=2)
    f = fc.Heat(U, target=1, boundary=BOUNDARY)
    for operator in OPERATORS:
        problem = fc.Problem(f, alpha=1e-3, beta=1e-3, gamma=1e-3, p=0.5, s=0.25, **operator)
        result = fc.solve(problem, max_iterations=2)
    with tempfile.TemporaryDirectory() as folder:
        fc.save(result, folder)
