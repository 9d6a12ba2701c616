import numpy as np
import pytest

from fracctl.results import stream
from fracctl.spaces.numbering import numbering
from tests.results.examples import space

pytestmark = pytest.mark.collective


@pytest.mark.parametrize("cells", [[1], [4, 3]])
def test_arrays_keep_their_shape_and_type(cells, comm, common_path):
    U = space(comm, cells)
    x = U.points[:, 0]
    fields = {
        "mask": x > 0.5,
        "counts": numbering(U).index,
        "a.b": np.multiply.outer(np.arange(24.0).reshape(2, 12), x),
        "none": np.empty((0, *U.shape)),
    }
    stream.write(common_path / "file.h5", numbering(U), {}, fields)
    read = stream.read_fields(common_path / "file.h5", numbering(U))
    assert list(read) == list(fields)
    for name, values in fields.items():
        np.testing.assert_array_equal(read[name], values, strict=True)


def test_a_file_that_rank_0_cannot_open_stops_all_ranks(comm, common_path):
    U = space(comm, [6])
    with pytest.raises(FileNotFoundError):
        stream.write(common_path / "missing" / "file.h5", numbering(U), {}, {"u": U.zeros()})
    assert comm.allreduce(1) == comm.size
