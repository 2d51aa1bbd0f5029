import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from opfcore.uncertainty.fitting import learner
from opfcore.uncertainty.history import ShortHistory
from tests.uncertainty.histories import CAPACITY, at_hour, errors, learnt, solar, wind

METHODS = ("fitted", "gaussian", "recorded")
YEAR = wind(365)
NOON = 100 * 24 + 12


def test_scenarios_depend_on_the_hour_and_not_on_the_chunks():
    model, forecast = learnt(*YEAR), [20, 40, 60]
    whole = errors(model, NOON, forecast, 9000)
    np.testing.assert_array_equal(errors(model, NOON, forecast, 9000, 700), whole)
    assert abs(np.corrcoef(whole[:, 0], errors(model, NOON + 1, forecast, 9000)[:, 0])[0, 1]) < 0.05


def test_errors_grow_with_the_forecast_as_the_true_ones_do():
    forecast = np.array([15.0, 35.0, 60.0])
    drawn, levels = errors(learnt(*YEAR), NOON, forecast), np.array([[0.05], [0.95]])
    true = 0.08 * forecast * stats.t(5).ppf(levels)
    np.testing.assert_allclose(np.quantile(drawn, levels[:, 0], axis=0), true, rtol=0.25)


def test_large_errors_come_together():
    drawn = errors(learnt(*YEAR), NOON, [40, 40, 40], 200_000)
    tau = stats.kendalltau(*drawn[:5000, :2].T).statistic
    assert np.sin(np.pi / 2 * tau) == pytest.approx(0.6, abs=0.05)
    low = drawn < np.quantile(drawn, 0.002, axis=0)
    # With this correlation, a Gaussian copula gives 0.12 and Student's 0.31.
    assert low[low[:, 0], 1].mean() == pytest.approx(0.31, abs=0.08)


@settings(max_examples=25)
@given(st.lists(st.sampled_from([0, 100]) | st.floats(0, CAPACITY), min_size=3, max_size=3))
def test_output_stays_within_zero_and_capacity(forecast):
    random = np.random.default_rng(0)
    wild = np.clip(random.uniform(-30, 130, (2, 3, 480)), 0, CAPACITY)
    output = forecast + errors(learnt(*wild), 200, forecast, 2000)
    assert -2e-5 <= output.min() <= output.max() <= CAPACITY + 2e-5  # Draws have single precision.
    assert output.std(axis=0).min() > 10


@pytest.mark.parametrize("method", METHODS)
def test_solar_has_no_error_at_night_and_wind_still_has(method):
    model = learnt(*np.concatenate([solar(40), wind(40, 1)], axis=1), method)
    night, day = errors(model, 240, [0, 0]), errors(model, 252, [30, 30])
    assert not night[:, 0].any()
    assert night[:, 1].any()
    assert day[:, 0].std() > 3


def test_the_night_does_not_thin_the_errors_of_dawn():
    assert (errors(learnt(*solar(60)), 247, [2.0]) == 0).mean() < 0.01


@pytest.mark.parametrize("method", ["fitted", "gaussian"])
def test_the_night_does_not_thin_the_dependence_of_sun_and_wind(method):
    forecast, actual = wind(200, 2, correlation=0.8)
    lit = np.arange(4800) % 24 >= [[14], [0]]
    always, by_day = (
        np.corrcoef(errors(learnt(own * forecast, own * actual, method), 20, [40, 40]).T)[0, 1]
        for own in (1, lit)
    )
    assert by_day == pytest.approx(always, abs=0.04)


def test_hundreds_of_sites_with_fewer_hours_than_sites():
    forecast, actual = wind(15, 300, correlation=0.3)
    total = errors(learnt(forecast, actual), 24 * 7, np.full(300, 40), 4000).sum(axis=1)
    true = 0.08 * 40 * np.sqrt(5 / 3) * np.sqrt(300 + 300 * 299 * 0.3)
    assert total.std() == pytest.approx(true, rel=0.25)


def test_gaps_of_one_site_cost_the_others_little():
    forecast, actual = wind(40)
    holed = actual.copy()
    holed[0, ::2] = np.nan
    whole, partial = (at_hour(learnt(forecast, own), 0, [40] * 3).wind for own in (actual, holed))
    np.testing.assert_allclose(partial.std_mw[1:], whole.std_mw[1:], rtol=0.1)
    assert np.isfinite(partial.quantiles_mw).all()
    np.testing.assert_allclose(partial.correlation, whole.correlation, atol=0.1)


@settings(max_examples=25)
@given(
    st.sampled_from(METHODS),
    st.integers(120, 839),
    st.integers(0, 3),
    st.integers(0, 34),
    st.booleans(),
)
def test_an_hour_sees_all_days_but_the_withheld_ones(method, hour, withheld, changed, past):
    forecast, actual = wind(35)
    other = actual.copy()
    other[:, 24 * changed : 24 * changed + 24] /= 2
    before, after = (
        at_hour(learnt(forecast, own, method, withheld, past=past), hour, forecast[:, hour])
        for own in (actual, other)
    )
    ahead = changed - hour // 24
    is_withheld = ahead >= -withheld and (past or ahead <= withheld)
    assert (pickle.dumps(before) == pickle.dumps(after)) == is_withheld


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_later_data_changes_no_bit_of_an_hour_that_learns_from_the_past(
    method, is_large, monkeypatch
):
    monkeypatch.setattr(learner, "_LARGE", 0 if is_large else 10**9)
    learner._learners.clear()
    forecast, actual = np.concatenate([solar(60), wind(60, 2)], axis=1)
    forecast, hour = forecast.round(), 24 * 45 + 13
    whole, early = (
        at_hour(learnt(forecast[:, :end], actual[:, :end], method, past=True), hour, [20, 30, 40])
        for end in (None, 24 * 43)
    )
    learner._learners.clear()
    assert pickle.dumps(whole) == pickle.dumps(early)


def test_the_days_of_a_week_that_share_a_large_fit_withhold_each_other(monkeypatch):
    monkeypatch.setattr(learner, "_LARGE", 0)
    forecast, actual = wind(60)
    other = actual.copy()
    other[:, 24 * 46 : 24 * 51] /= 2  # Days 42 to 48 are a week.
    before, after = (at_hour(learnt(forecast, own), 24 * 48, [40] * 3) for own in (actual, other))
    learner._learners.clear()
    assert pickle.dumps(before) == pickle.dumps(after)


@pytest.mark.parametrize("method", METHODS)
def test_an_hour_with_too_little_past_says_so(method):
    model = learnt(*wind(10), method, past=True)
    with pytest.raises(ShortHistory, match=r"wind errors from: 0 steps before 1970-01-01.*24 are"):
        at_hour(model, 71, [40] * 3)
    assert errors(model, 72, [40] * 3, 100).std() > 1


def test_an_hour_does_not_depend_on_those_that_were_asked_for_before():
    used, forecast = learnt(*wind(40)), [20, 40, 60]
    for hour in (0, 900, 810):
        errors(used, hour, forecast, 10)
    again, fresh = errors(used, 800, forecast), learnt(*wind(40))
    learner._learners.clear()
    assert pickle.dumps(used) == pickle.dumps(fresh)
    np.testing.assert_array_equal(again, errors(fresh, 800, forecast))


def test_a_learnt_gaussian_has_the_second_moments_of_the_other_days():
    forecast, actual = wind(30)
    seen = np.delete(actual + 3 - forecast, slice(8 * 24, 13 * 24), axis=1)
    gaussian = at_hour(learnt(forecast, actual + 3, "gaussian"), 245, np.ones(3)).wind
    loadings = gaussian.root * gaussian.std_mw
    np.testing.assert_allclose(loadings.T @ loadings, seen @ seen.T / seen.shape[1])


def test_a_site_without_actuals_gets_its_stated_error_independently():
    forecast, actual = wind(30)
    actual[2] = np.nan
    fitted = at_hour(learnt(forecast, actual), 0, np.full(3, 50.0), std_mw=7.0).wind
    assert fitted.std_mw[2] == pytest.approx(7, rel=1e-3)
    np.testing.assert_allclose(fitted.correlation[2], [0, 0, 1], atol=1e-9)
