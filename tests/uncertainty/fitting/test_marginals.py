import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from opfcore.uncertainty.fitting import marginals

UNBOUNDED = np.array([-np.inf, np.inf])


@pytest.mark.parametrize("law", [stats.norm(), stats.laplace(), stats.t(4)], ids=["n", "l", "t"])
def test_the_tails_reach_beyond_the_history(law):
    samples = law.rvs((300, 400), np.random.default_rng(0))
    tables = marginals.quantiles(np.sort(samples))
    assert (np.diff(tables) >= 0).all()
    for level, most in ((0.01, 1.1), (0.001, 1.7), (0.0002, 3.3)):
        low, high = (
            [np.interp(stats.norm.ppf(own), marginals.SCORES, table) for table in tables]
            for own in (level, 1 - level)
        )
        passed = (law.cdf(low) + law.sf(high)).mean() / 2
        assert level / 10 < passed < most * level


def test_a_calm_stays_a_calm():
    own, bounds = np.array([10.0, 30.0, 90.0, 0.0]), np.array([0.0, 100.0])
    carried = marginals.carried(np.array([-10.0, -15.0, 10.0, 0.0]), own, 20.0, bounds)
    np.testing.assert_allclose(carried, [-20, -10, 80, 0])
    unbounded = marginals.carried(np.array([-5.0, 5.0]), own[:2], 20.0, np.array([-np.inf, np.inf]))
    np.testing.assert_allclose(unbounded, [-5, 5])


@given(st.integers(0, 2**32), st.sampled_from([1, 30, 10**6]), st.integers(0, 599))
def test_the_neighbours_have_the_nearest_forecasts(seed, levels, middle):
    forecast = np.sort(np.random.default_rng(seed).integers(0, levels + 1, 600)).astype(float)
    (first,) = marginals.nearest(forecast, np.array([middle]), 150)
    distance = np.abs(forecast - forecast[middle])
    assert sorted(distance[first : first + 150]) == sorted(distance)[:150]


@given(st.integers(0, 2**32), st.sampled_from([1, 4, 10**6]), st.integers(24, 100))
def test_a_score_is_the_mean_rank_among_the_neighbours(seed, levels, hours):
    error = np.random.default_rng(seed).integers(0, levels, hours).astype(float)
    _, _, scores = marginals.by_class(np.arange(hours, dtype=float), error, UNBOUNDED)
    np.testing.assert_allclose(
        scores, stats.norm.ppf(stats.rankdata(error) / (hours + 1)), atol=1e-9
    )


def test_a_table_is_read_as_by_interpolation():
    random = np.random.default_rng(0)
    table, scores = np.sort(random.normal(size=(2, 3, 65))), random.normal(0, 4, (2, 3, 50))
    plain = [
        [np.interp(x, marginals.SCORES, y) for x, y in zip(*pair, strict=True)]
        for pair in zip(scores, table, strict=True)
    ]
    np.testing.assert_allclose(marginals.at_scores(table, scores), plain, atol=1e-7)
