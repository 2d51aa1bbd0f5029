import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import binom, norm

from opfcore.uncertainty.gaussian import Gaussian, Grouped, box_muller
from opfcore.uncertainty.recorded import correlation_time

STD = np.array([1.0, 2.0, 5.0])


def uniform(correlation):
    return np.where(np.eye(3), 1.0, correlation)


GENERAL = np.array([[1, 0.58, 0.86], [0.58, 1, 0.17], [0.86, 0.17, 1]])
SINGULAR = np.array([[1, -1, 0.3], [-1, 1, -0.3], [0.3, -0.3, 1]])


@pytest.mark.parametrize(
    ("errors", "correlation"),
    [(Gaussian(STD, value), uniform(value)) for value in (0.0, 0.4, 1.0, -0.5)]
    + [(Gaussian.from_matrix(STD, matrix), matrix) for matrix in (GENERAL, SINGULAR)]
    + [(Grouped(STD, groups=((np.arange(3), np.linalg.cholesky(GENERAL)),)), GENERAL)],
)
@pytest.mark.parametrize("single", [False, True])
def test_gaussian_errors_have_the_stated_covariance(errors, correlation, single):
    draws = errors.draw(np.random.default_rng(0), 200_000, single).astype(float) / STD
    np.testing.assert_allclose(draws.mean(axis=0), 0, atol=0.01)
    np.testing.assert_allclose(np.cov(draws.T), correlation, atol=0.012)
    assert errors.total_std_mw == pytest.approx(np.sqrt(STD @ correlation @ STD))


def test_single_precision_draws_are_normal_far_into_the_tails():
    draws = box_muller(np.random.default_rng(0), 4_000_000, 5)
    for values in (draws.ravel(), draws.sum(axis=1) / np.sqrt(5)):
        for level in (0.0, 1.0, 2.5, 3.5, 4.3):
            least, most = binom.interval(0.9999, len(values), norm.sf(level))
            assert least <= np.count_nonzero(values > level) <= most
            assert least <= np.count_nonzero(values < -level) <= most


@pytest.mark.parametrize("memory", [0.0, 0.5, 0.9])
def test_correlation_time_of_an_autoregression(memory):
    shocks = np.random.default_rng(0).standard_normal((100_000, 2))
    series = lfilter([1], [1, -memory], shocks, axis=0)
    assert correlation_time(series) == pytest.approx((1 + memory) / (1 - memory), rel=0.1)


def test_a_constant_record_has_no_memory():
    assert correlation_time(np.ones((50, 2))) == 1
