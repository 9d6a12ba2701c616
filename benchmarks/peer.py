"""Run by operators.py in a Python that has PyNucleus: assemble on a given mesh, and multiply."""

import sys
import time

import numpy as np
from PyNucleus_fem import P1_DoFMap
from PyNucleus_fem.mesh import mesh2d
from PyNucleus_nl.kernels import getFractionalKernel

job = np.load(sys.argv[1])
points, cells = job["points"].copy(), job["cells"].astype(np.int32)
clockwise = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0
cells[clockwise] = cells[clockwise, ::-1]
dofs = P1_DoFMap(mesh2d(points, cells))
node_of_dof = np.empty(dofs.num_dofs, dtype=int)
numbers = np.array(dofs.dofs)
node_of_dof[numbers[numbers >= 0]] = cells[numbers >= 0]

start = time.process_time()  # so that other work on the machine does not count against it
A = dofs.assembleNonlocal(getFractionalKernel(2, float(job["s"])), matrixFormat=str(job["format"]))
print(time.process_time() - start, flush=True)

# Then multiply, as often as the other side asks: it writes x to the file and a line to us.
for _ in sys.stdin:
    x = np.load(sys.argv[2])
    inner = x[node_of_dof]
    start = time.perf_counter()
    product = A * inner
    seconds = time.perf_counter() - start
    x[:] = 0
    x[node_of_dof] = product
    np.save(sys.argv[2], x)
    print(seconds, flush=True)
