"""The fitted model against histories whose true errors are known."""

import numpy as np
import pytest
from scipy import stats

from opfcore.uncertainty.fitted import LEVELS
from opfcore.uncertainty.fitting.calibration import PARTS, RANKS, Edges, Widening, stretched
from opfcore.uncertainty.fitting.fit import Predicted
from opfcore.uncertainty.fitting.tables import SCORES
from tests.uncertainty.histories import at_hour, errors, hourly_errors, learnt, wind

EDGE = stats.norm.isf(0.04)
CORRELATION = np.array([[1, 0.2, -0.1], [0.2, 1, 0.6], [-0.1, 0.6, 1]])
DAYS = 150
HOUR = np.arange(24 * DAYS)
LAST_DAY = 24 * (DAYS - 1)
NOISE = np.random.default_rng(0).standard_normal((4, len(HOUR)))


def from_past(error_mw, forecast_mw=50.0):
    forecast_mw = np.broadcast_to(forecast_mw, error_mw.shape).copy()
    return learnt(forecast_mw, forecast_mw + error_mw, bounds=(-np.inf, np.inf), past=True)


def interval(model, hour, forecast_mw=(50,)):
    table = at_hour(model, hour, forecast_mw).wind.quantiles_mw
    return np.interp([0.05, 0.95], LEVELS, table[0])


def test_errors_that_never_change_are_not_widened():
    np.testing.assert_allclose(interval(from_past(NOISE[:1]), LAST_DAY), [-1.645, 1.645], rtol=0.12)


@pytest.mark.parametrize(("bias", "size"), [(2, 1), (0, 2), (0, 0.5)])
def test_quantiles_follow_a_drift_within_weeks(bias, size):
    error_mw = np.where(HOUR >= 24 * (DAYS - 40), bias + size * NOISE[:1], NOISE[:1])
    low, high = interval(from_past(error_mw), LAST_DAY)
    true = stats.norm(bias, size)
    assert 0.002 < true.cdf(low) < 0.075
    assert 0.002 < true.sf(high) < 0.075


def test_errors_follow_the_time_of_day():
    model = from_past(NOISE[:1] * (2 + np.cos(HOUR * np.pi / 12)))
    night, noon = (np.ptp(interval(model, LAST_DAY + hour)) / 3.29 for hour in (0, 12))
    assert night == pytest.approx(3, rel=0.2)
    assert noon == pytest.approx(1, rel=0.35)


def test_a_farm_that_alone_is_forecast_to_be_windy_falls_short():
    actual = 50 + 10 * NOISE[0]
    forecast = actual + 5 * NOISE[1:]
    model = from_past(actual - forecast, forecast)
    alone, together = (interval(model, LAST_DAY, [55, own, own]).mean() for own in (45, 55))
    assert alone < together - 4


def test_errors_of_load_go_together_with_those_of_wind():
    load = from_past(0.8 * NOISE[:1] - 0.6 * NOISE[1:2])
    drawn = errors(hourly_errors(from_past(NOISE[1:2]), load), LAST_DAY, [50], load_mw=[50])
    assert np.corrcoef(drawn.T)[0, 1] == pytest.approx(-0.6, abs=0.06)


def test_the_record_widens_a_total_that_the_correlation_misses():
    """On a few days all farms err together, which no constant correlation describes."""
    random = np.random.default_rng(1)
    is_storm = random.random(len(HOUR)) < 0.12
    own = random.standard_normal((12, len(HOUR)))
    error_mw = np.where(is_storm, np.sign(NOISE[0]) * np.abs(own), own)
    model, real = hourly_errors(from_past(error_mw)), np.abs(error_mw.sum(axis=0))
    total = np.abs(errors(model, LAST_DAY, [50] * 12).sum(axis=1))
    assert (real > np.quantile(total, 0.92)).mean() < 0.09
    assert np.quantile(total, 0.92) == pytest.approx(np.quantile(real, 0.92), rel=0.15)


def test_a_record_gives_back_the_quantiles_of_its_ranks():
    edges = stats.norm.ppf(np.arange(RANKS + 1) / RANKS)
    laws = [stats.norm(*own) for own in ((0.1, 1.2), (0, 1.1), (0, 1), (0, 1.3), (-0.2, 1.2))]
    found = Widening.from_record(10**4 * np.diff([law.cdf(edges) for law in laws]), 1e6)
    for own, law in zip((*found.totals, found.net), laws[::2], strict=True):
        assert own == pytest.approx((-law.ppf(0.04), law.isf(0.04)), abs=0.02)
    assert found.patterns == pytest.approx((1.1 * EDGE, 1.3 * EDGE), abs=0.02)


def test_a_calm_record_narrows_nothing_and_a_short_history_widens():
    calm = np.zeros((PARTS, RANKS))
    calm[:, RANKS // 2] = 100
    assert Widening.from_record(calm, 1e9).net == pytest.approx((EDGE, EDGE))
    assert Widening.from_record(0 * calm, 5).net.low > 1.3 * EDGE


def test_a_total_and_its_pattern_are_stretched_apart():
    weight_mw = np.array([3.0, -1.0, -2.0])
    edges = Edges(1.5 * EDGE - 0.5, 1.5 * EDGE + 0.5)
    mean, after = stretched(np.zeros(3), CORRELATION, weight_mw, edges, 1.2)
    variance = weight_mw @ CORRELATION @ weight_mw
    pattern = np.eye(3)[0] - (CORRELATION @ weight_mw)[0] / variance * weight_mw
    assert weight_mw @ after @ weight_mw == pytest.approx(1.5**2 * variance)
    assert pattern @ after @ pattern == pytest.approx(1.2**2 * pattern @ CORRELATION @ pattern)
    assert weight_mw @ mean == pytest.approx(0.5 * np.sqrt(variance))


@pytest.mark.parametrize(("net", "expected"), [(1.0, 1.2), (1.2, 1.2), (1.5, 1.5)])
def test_the_net_error_is_not_widened_twice(net, expected):
    std_mw, sign = np.array([3.0, 1.0, 2.0]), np.array([1.0, -1.0, -1.0])
    predicted = Predicted(np.outer(std_mw, SCORES)[None], np.zeros((1, 3)), np.ones((1, 3)))
    part = Edges(1.2 * EDGE, 1.2 * EDGE)
    widening = Widening((part, part), part, Edges(net * EDGE, net * EDGE))
    after, joined = widening.applied(predicted, CORRELATION, sign)
    old_mw, new_mw = sign * std_mw, sign * std_mw * after.scale[0]
    assert new_mw @ joined @ new_mw == pytest.approx(expected**2 * old_mw @ CORRELATION @ old_mw)


@pytest.mark.parametrize("fault", ["exact", "stuck", "one outlier", "ended"])
def test_a_degenerate_site_spoils_no_other(fault):
    forecast, actual = wind(45)
    if fault == "exact":
        actual[0] = forecast[0]
    elif fault == "stuck":
        forecast[0] = actual[0] = 0
    elif fault == "one outlier":
        actual[0] = forecast[0] + 30 * (np.arange(24 * 45) == 100)
    else:
        actual[0, 48:] = np.nan
    drawn = errors(learnt(forecast, actual, past=True), 24 * 44, [40 * (fault != "stuck"), 40, 40])
    assert np.isfinite(drawn).all()
    np.testing.assert_allclose(drawn[:, 1:].std(axis=0), 0.08 * 40 * np.sqrt(5 / 3), rtol=0.35)
