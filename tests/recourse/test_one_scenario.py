import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from opfcore.recourse.policy import respond


@given(st.integers(0, 10**6), st.integers(1, 12), st.floats(-0.2, 1.2))
def test_one_scenario_gets_the_outputs_that_bisection_gives_it_among_others(seed, units, level):
    random = np.random.default_rng(seed)
    low = random.uniform(-20, 50, units)
    high = low + random.choice([0, 30, 200], units)
    p0 = random.uniform(low - 10, high + 10)
    alpha = random.choice([0, 1e-12, 1e-3, 0.4], units)
    demand = np.array([low.sum() + level * (high - low).sum()])
    alone = respond(p0, alpha, low, high[:, None], demand)
    twice = respond(p0, alpha, low, high[:, None].repeat(2, axis=1), demand.repeat(2))
    np.testing.assert_allclose(alone.output_mw[:, 0], twice.output_mw[:, 0], atol=1e-8)
    np.testing.assert_allclose(alone.shortfall_mw[0], twice.shortfall_mw[0], atol=1e-8)
