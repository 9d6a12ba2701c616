"""A seeded family of thin plates with holes, sinks and forbidden regions, and a specification for each."""

import tempfile
from pathlib import Path

import gmsh
import numpy as np
from measuring import comm

import fracctl as fc


def plate(seed):
    """An objective, and the arguments of `design_zones`. Odd seeds are transient."""
    random = np.random.default_rng(seed)
    size = np.array([random.uniform(0.2, 0.4), random.uniform(0.15, 0.25)])
    holes = _apart(random, size, random.integers(0, 4))
    sink, keep_out = (
        np.append(random.uniform(0.15, 0.85, 2) * size, random.uniform(0.02, 0.04)) for _ in "ab"
    )
    transient, strength = seed % 2, random.choice([0, 60, 200])
    boundary = {"default": {"transfer": random.uniform(5, 40), "ambient": 20}}
    if holes:
        boundary["holes"] = {"transfer": random.uniform(20, 150), "ambient": 20}
    f = fc.Heat(
        fc.SpaceTime(_mesh(size, holes), **({"T": 900, "steps": 15} if transient else {})),
        conductivity=random.choice([20, 50, 170]),
        thickness=0.008,
        faces={
            "front": {"transfer": lambda x: 10 + strength * np.exp(-(_distance(x, sink) ** 2)), "ambient": 20}
        },
        boundary=boundary,
        **(
            {
                "capacity": 2.5e6,
                "initial": 20,
                "target": lambda t, x: 60 - 40 * np.cos(np.pi * min(t / 600, 1)),
            }
            if transient
            else {"target": 100}
        ),
    )
    return f, {
        "zones": int(random.integers(2, 6)),
        "min_width": random.uniform(0.012, 0.025),
        "max_coverage": random.choice([0.2, 0.35, 0.5, 1.0]),
        "allowed": (lambda x: _distance(x, keep_out) > 1) if random.random() < 0.5 else None,
        "sign": "positive",
    }


def _distance(x, disc):
    """From the disc's centre, in radii."""
    return np.hypot(x[0] - disc[0], x[1] - disc[1]) / disc[2]


def _apart(random, size, count):
    holes = []
    while len(holes) < count:
        radius = random.uniform(0.008, 0.025)
        centre = random.uniform(radius + 0.015, size - radius - 0.015)
        if all(np.hypot(*(centre - hole[:2])) > radius + hole[2] + 0.015 for hole in holes):
            holes.append(np.append(centre, radius))
    return holes


def _mesh(size, holes):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(comm.bcast(folder), "plate.msh")
        if comm.rank == 0:
            gmsh.initialize(readConfigFiles=False, interruptible=False)
            gmsh.option.setNumber("General.Terminal", 0)
            gmsh.option.setNumber("Mesh.MeshSizeMax", 0.007)
            occ = gmsh.model.occ
            corners = [
                occ.addPoint(*corner * size, 0) for corner in np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
            ]
            rim = occ.addCurveLoop([occ.addLine(corners[side - 1], corners[side]) for side in range(4)])
            circles = [occ.addCircle(x, y, 0, radius) for x, y, radius in holes]
            face = occ.addPlaneSurface([rim, *(occ.addCurveLoop([circle]) for circle in circles)])
            occ.synchronize()
            gmsh.model.addPhysicalGroup(2, [face], name="plate")
            if holes:
                gmsh.model.addPhysicalGroup(1, circles, name="holes")
            gmsh.model.mesh.generate(2)
            gmsh.write(str(path))
            gmsh.finalize()
        return fc.read_mesh(path, comm=comm)
