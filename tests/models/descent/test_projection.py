import cvxpy as cp
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from opfcore.compiled.kernels import kernel
from opfcore.models.descent.adam import FeasibleSet, project


@kernel()
def project_first_row(feasible, point, metric):
    project(feasible, 0, point, metric)


@given(
    st.integers(0, 10**6),
    st.integers(1, 12),
    st.sampled_from([0.0, 0.01, 0.5, 1.0]),
    st.sampled_from([0.0, 0.3, 30.0]),
)
def test_equals_the_quadratic_program(seed, size, fullness, price):
    random = np.random.default_rng(seed)
    low = random.normal(size=size)
    high = low + random.uniform(0, 3, size) * (random.random(size) < 0.8)
    total = (low + fullness * (high - low)).sum()
    point, step = 4 * random.normal(size=size), 10 ** random.uniform(-1.5, 1.5, size)
    schedule = random.uniform(low, high) * (price > 0)

    x = cp.Variable(size)
    distance = cp.sum(cp.square(x - point) / step) / 2 + price * cp.norm1(x - schedule)
    program = cp.Problem(cp.Minimize(distance), [low <= x, x <= high, cp.sum(x) == total])
    program.solve(solver=cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)

    totals, prices = np.array([total]), np.array([price])
    feasible = FeasibleSet(low[None], high[None], totals, schedule[None], prices, step[None])
    project_first_row(feasible, point, step)
    np.testing.assert_allclose(point, x.value, atol=1e-4)
    assert abs(point.sum() - total) < 1e-11
    stays = (np.abs(x.value - schedule) < 1e-8) & (0 < fullness < 1)
    np.testing.assert_array_equal(point[stays], schedule[stays])
