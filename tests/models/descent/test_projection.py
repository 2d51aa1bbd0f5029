import cvxpy as cp
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from opfcore.compiled.kernels import kernel
from opfcore.models.descent.adam import FeasibleSet, project


@kernel()
def project_first_row(feasible, point, metric):
    project(feasible, 0, point, metric)


@given(st.integers(0, 10**6), st.integers(1, 12), st.sampled_from([0.0, 0.01, 0.5, 1.0]))
def test_equals_the_quadratic_program(seed, size, fullness):
    random = np.random.default_rng(seed)
    low = random.normal(size=size)
    high = low + random.uniform(0, 3, size) * (random.random(size) < 0.8)
    total = (low + fullness * (high - low)).sum()
    point, step = 4 * random.normal(size=size), 10 ** random.uniform(-1.5, 1.5, size)

    x = cp.Variable(size)
    distance = cp.sum(cp.square(x - point) / step)
    program = cp.Problem(cp.Minimize(distance), [low <= x, x <= high, cp.sum(x) == total])
    program.solve(solver=cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)

    feasible = FeasibleSet(low[None], high[None], np.array([total]), np.ones_like(low[None]))
    project_first_row(feasible, point[None], step[None])
    np.testing.assert_allclose(point, x.value, atol=1e-5)
    assert abs(point.sum() - total) < 1e-11
