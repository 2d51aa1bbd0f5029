import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from opfcore.security.merit_order import least_by_merit_order


@given(st.integers(0, 10**6), st.booleans())
def test_the_merit_order_solves_the_linear_program(seed, weights_vary):
    random = np.random.default_rng(seed)
    weights = random.integers(-2, 3, (3, 5) if weights_vary else 5).astype(float)
    low = random.uniform(-5, 5, 5 if weights_vary else (3, 5))
    high = low + random.uniform(0, 9, low.shape)
    total = low.sum(axis=-1) + random.random() * (high - low).sum(axis=-1)
    found = least_by_merit_order(weights, low, high, total)
    rows = np.broadcast_arrays(weights, low, high, np.reshape(total, (-1, 1)))
    for least, (own, *bounds, sums) in zip(found, zip(*rows, strict=True), strict=True):
        plain = linprog(own, A_eq=np.ones((1, 5)), b_eq=sums[0], bounds=np.transpose(bounds))
        assert least == pytest.approx(plain.fun, abs=1e-7)


@pytest.mark.parametrize(("total", "least"), [(-1.0, 2.0), (9.0, 12.0)])
def test_a_total_out_of_reach_leaves_the_units_at_their_limits(total, least):
    weights, low, high = np.array([[1.0, 2.0], [0.0, 1.0], [4.0, 4.0]])
    assert least_by_merit_order(weights, low, high, total) == least
