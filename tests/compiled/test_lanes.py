import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from opfcore.compiled import lanes
from opfcore.compiled.kernels import kernel
from opfcore.compiled.lanes import LANES, vectors, zeros

PAIRS = arrays(np.float32, (2, LANES), elements=st.floats(-20, 20, width=32))


@kernel(allocates=False)
def operations(singles, number, results):
    a, b, into = vectors(singles, 0)[0], vectors(singles, 1)[0], vectors(results, 0)
    into[0] = 2 * a - b / (1.0 + abs(a))
    into[1] = lanes.maximum(a, b) + lanes.minimum(-a, 0.5)
    into[2] = lanes.where(((a < b) | (a == 0.0)) & ~(b >= 3), a, 7.0)
    into[3] = lanes.copysign(lanes.sqrt(abs(a)), b)
    into[4] = lanes.where(lanes.first(number), lanes.exp(a), lanes.spread(1.0))
    return lanes.total(a), lanes.largest(a), lanes.count(a > b), lanes.some(a > 19)


@given(PAIRS, st.integers(-1, LANES + 1))
def test_each_operation_is_numpys_in_every_lane(singles, number):
    results, (a, b) = zeros(5), singles.astype(float)
    total, *exact = operations(singles, number, results)
    expected = [
        2 * a - b / (1 + abs(a)),
        np.maximum(a, b) + np.minimum(-a, 0.5),
        np.where(((a < b) | (a == 0)) & ~(b >= 3), a, 7),
        np.copysign(np.sqrt(abs(a)), b),
    ]
    np.testing.assert_array_equal(results[:4], expected)
    np.testing.assert_allclose(results[4], np.where(np.arange(LANES) < number, np.exp(a), 1), 1e-15)
    np.testing.assert_allclose(total, a.sum(), atol=1e-12)
    assert exact == [a.max(), (a > b).sum(), (a > 19).any()]


def test_vectors_do_not_straddle_cache_lines():
    assert {zeros(rows, dtype=np.float32).ctypes.data % 64 for rows in range(1, 40)} == {0}
