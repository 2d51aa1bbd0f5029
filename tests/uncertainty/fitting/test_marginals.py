import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtri

from opfcore.uncertainty.fitting import marginals, tables

BOUNDS, UNBOUNDED = np.array([0.0, 100.0]), np.array([-np.inf, np.inf])


def carried(error, own, target, bounds):
    room = np.where(error < 0, *bounds) - own
    return error * (1 + np.divide(own - target, room, out=np.zeros(room.shape), where=room != 0))


def at(classes, quantiles, forecast, bounds, idle=np.nan):
    """The knots of one source at one forecast."""
    idle = np.full((1, len(tables.SCORES)), idle)
    own = marginals.Marginals(classes[None], quantiles[None], idle, bounds[:, None])
    return own.at(np.array([[forecast]], float))[0, 0]


@pytest.mark.parametrize(
    ("error", "own", "expected"), [(-10, 10, -20), (-15, 30, -10), (10, 90, 80), (0, 0, 0)]
)
def test_a_calm_stays_a_calm(error, own, expected):
    classes, quantiles = np.full(16, float(own)), np.full((16, 65), float(error))
    np.testing.assert_allclose(at(classes, quantiles, 20, BOUNDS), expected)
    np.testing.assert_allclose(at(classes, quantiles, 20, UNBOUNDED), error)


@pytest.mark.parametrize("forecast", [0, 3, 10, 12.5, 47, 85, 100])
def test_quantiles_lie_between_those_of_two_classes(forecast):
    classes = np.linspace(10, 85, 16)
    quantiles = np.sort(np.random.default_rng(0).normal(0, 20, (16, 65)))
    moved = carried(quantiles, classes[:, None], forecast, BOUNDS)
    plain = np.clip([np.interp(forecast, classes, own) for own in moved.T], *(BOUNDS - forecast))
    np.testing.assert_allclose(at(classes, quantiles, forecast, BOUNDS), plain, atol=1e-9)
    with_idle = at(classes, quantiles, forecast, BOUNDS, idle=7.0)
    np.testing.assert_allclose(with_idle, plain if forecast else 7, atol=1e-9)


def test_values_of_classes_are_interpolated():
    random = np.random.default_rng(0)
    classes, forecast = np.sort(random.integers(2, 12, (1, 16))) * 1.0, np.arange(0, 14, 0.25)
    values = marginals.pooled(classes[0], random.normal(size=16))
    own = marginals.Marginals(classes, None, None, None)
    found = own.interpolated(values[None], forecast[:, None])[:, 0]
    np.testing.assert_allclose(found, np.interp(forecast, classes[0], values), atol=1e-12)


@pytest.mark.parametrize("hours", [24, 101, 777, 2500])
@pytest.mark.parametrize("levels", [1, 30, 10**6])
def test_a_class_is_fitted_to_the_hours_with_the_nearest_forecasts(hours, levels):
    random = np.random.default_rng(hours)
    forecast = np.sort(random.integers(0, levels + 1, hours)) * 100 / levels
    error = (forecast + random.normal(0, 20, hours)).clip(*BOUNDS) - forecast
    classes, quantiles, scores = marginals.by_class(forecast, error, BOUNDS)
    count, near = marginals.neighbours(hours), []
    ends = forecast[:-count] + forecast[count:]
    for own, middle in enumerate((2 * np.arange(16) + 1) * hours // 32):
        target = forecast[middle]
        first = np.clip(middle - count // 2, (ends < 2 * target).sum(), (ends <= 2 * target).sum())
        distance, moved = np.abs(forecast - target), carried(error, forecast, target, BOUNDS)
        np.testing.assert_allclose(
            np.sort(distance[first : first + count]), np.sort(distance)[:count], atol=1e-12
        )
        near.append(np.sort(moved[first : first + count]))
        members = np.arange(hours) * 16 // hours == own
        gaps = moved[members, None] - near[-1]
        rank = ((gaps > 1e-7).sum(axis=1) + (gaps >= -1e-7).sum(axis=1) + 1) / 2
        assert classes[own] == target
        np.testing.assert_allclose(scores[members], ndtri(rank / (count + 1)), atol=1e-9)
    same, plain = classes[:, None] == classes, tables.quantiles(np.array(near))
    np.testing.assert_allclose(quantiles, [plain[own].mean(axis=0) for own in same], atol=1e-9)


@given(st.integers(0, 2**32), st.sampled_from([1, 4, 10**6]), st.integers(24, 100))
def test_a_score_is_the_mean_rank_among_the_neighbours(seed, levels, hours):
    error = np.random.default_rng(seed).integers(0, levels, hours).astype(float)
    _, _, scores = marginals.by_class(np.arange(hours, dtype=float), error, UNBOUNDED)
    np.testing.assert_allclose(
        scores, stats.norm.ppf(stats.rankdata(error) / (hours + 1)), atol=1e-9
    )
