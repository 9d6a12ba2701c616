from mpi4py import MPI

import numpy as np
import pytest

from fracctl.mesh.naming import with_names
from fracctl.mesh.shapes import built_in
from fracctl.runtime.errors import InputError

pytestmark = pytest.mark.collective


def count(domain, group, dim):
    return MPI.COMM_WORLD.allreduce(
        int((group.entities < domain.mesh.topology.index_map(dim).size_local).sum())
    )


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_condition_names_cells_and_only_the_facets_of_the_boundary(dim):
    domain = with_names(
        built_in([[0, 9]] * dim, [4] * dim, scale=0.001),
        regions={"left": lambda x: x[0] < 0.0045},
        boundaries={"end": lambda x: x[0] == 0.009, "right": lambda x: x[0] > 0.0045},
    )
    assert count(domain, domain.region("left"), dim) == {1: 2, 2: 16, 3: 192}[dim]
    assert count(domain, domain.boundary("right"), dim - 1) == {1: 1, 2: 8, 3: 96}[dim]
    assert np.array_equal(domain.boundary("end").entities, domain.boundary("xmax").entities)
    assert domain.boundary(2 * dim + 1).name == "end"


@pytest.mark.parametrize(
    ("boundaries", "reason"),
    [
        (
            {"far": lambda x: x[0] > 100},
            "boundaries.far holds at the centre of no facet.* x from 0 to 1, y from",
        ),
        ({"xmin": lambda x: x[0] < 1}, "has a group of this name already"),
        ({"default": lambda x: x[0] < 1}, "cannot be called 'default'"),
        ({"text": "x < 1"}, "must be a function of x"),
        ({"value": lambda x: np.where(x[0] > 0.9, 0.5, 1)}, "neither true nor false"),
        ({"all": lambda x: x < 1}, "one truth value for each column"),
    ],
)
def test_refusals_reach_every_rank(boundaries, reason):
    with pytest.raises(InputError, match=reason):
        with_names(built_in([[0, 1], [0, 1]], [3, 3]), regions=None, boundaries=boundaries)
