import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from opfcore.uncertainty import marginals
from opfcore.uncertainty.fit_check import fit_table
from opfcore.uncertainty.fitted import DEGREES, LEVELS, Fitted
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.streams import Purpose, Stream, Uncertainty
from tests.uncertainty.histories import CAPACITY, HOUR, learnt, solar, wind

METHODS = ("fitted", "gaussian", "recorded")
YEAR = wind(365)
NOON = 100 * 24 + 12


def errors(model, hour, forecast_mw, size=50_000, chunk=10**6):
    forecast_mw = np.asarray(forecast_mw, float)
    own = model.at(hour * HOUR, forecast_mw, 0 * forecast_mw)
    uncertainty = Uncertainty(Gaussian(np.empty(0)), own, second=hour * HOUR)
    return np.vstack([w for _, w in uncertainty.draw(Stream(Purpose.TRAINING, size, 0), chunk)])


def test_a_draw_is_the_quantile_of_a_student_copula():
    root = np.linalg.cholesky([[1, 0.7], [0.7, 1]])
    laws = stats.laplace(0, 10), stats.gumbel_r(-3, 5)
    fitted = Fitted(np.array([law.ppf(LEVELS) for law in laws]), root)
    drawn = fitted.draw(np.random.default_rng(1), np.random.default_rng(2), 20_000)
    normal = np.random.default_rng(1).standard_normal((20_000, 2)) @ root.T
    scale = np.sqrt(DEGREES / np.random.default_rng(2).chisquare(DEGREES, (20_000, 1)))
    uniform = stats.t(DEGREES).cdf(normal * scale)
    for site, law in enumerate(laws):
        np.testing.assert_allclose(drawn[:, site], law.ppf(uniform[:, site]), 2e-3, 1e-3)
    np.testing.assert_allclose(fitted.std_mw, [law.std() for law in laws], 1e-3)


def test_scenarios_depend_on_the_hour_and_not_on_the_chunks():
    model, forecast = learnt(*YEAR), [20, 40, 60]
    whole = errors(model, NOON, forecast, 9000)
    np.testing.assert_allclose(errors(model, NOON, forecast, 9000, 700), whole, 1e-12, 1e-12)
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


@pytest.mark.parametrize("law", [stats.norm(), stats.laplace(), stats.t(4)], ids=["n", "l", "t"])
def test_the_tails_reach_beyond_the_history(law):
    samples = law.rvs((300, 400), np.random.default_rng(0))
    tables = np.array([marginals.quantiles(sample) for sample in samples])
    assert (np.diff(tables) >= 0).all()
    for level, most in ((0.01, 1.1), (0.001, 1.7), (0.0002, 3.3)):
        low, high = (
            [np.interp(own, LEVELS, table) for table in tables] for own in (level, 1 - level)
        )
        passed = (law.cdf(low) + law.sf(high)).mean() / 2
        assert level / 10 < passed < most * level


@settings(max_examples=25)
@given(st.lists(st.sampled_from([0, 100]) | st.floats(0, CAPACITY), min_size=3, max_size=3))
def test_output_stays_within_zero_and_capacity(forecast):
    random = np.random.default_rng(0)
    wild = np.clip(random.uniform(-30, 130, (2, 3, 480)), 0, CAPACITY)
    output = forecast + errors(learnt(*wild), 200, forecast, 2000)
    assert -1e-9 <= output.min() <= output.max() <= CAPACITY + 1e-9
    assert output.std(axis=0).min() > 10


@given(st.integers(0, 2**32), st.sampled_from([1, 30, 10**6]), st.floats(-0.2, 1.2))
def test_the_neighbours_are_the_nearest_by_forecast_and_then_by_clock(seed, levels, target):
    random, target = np.random.default_rng(seed), round(target * levels)
    forecast = random.integers(0, levels + 1, (1, 600)).astype(float)
    hours = learnt(forecast, forecast + 1).history.ranked(0, slice(0, 0), nights=True)
    clock = np.abs((hours.times - 5 + 12) % 24 - 12)
    remoteness = 100 * np.abs(hours.forecast_mw - target) + clock
    near = marginals.nearest(hours, 5 * HOUR, target)
    assert len(set(near)) == 150
    assert sorted(remoteness[near]) == sorted(remoteness)[:150]


def test_a_calm_stays_a_calm():
    own, bounds = np.array([10.0, 30.0, 90.0, 0.0]), np.array([0.0, 100.0])
    carried = marginals.carried(np.array([-10.0, -15.0, 10.0, 0.0]), own, 20.0, bounds)
    np.testing.assert_allclose(carried, [-20, -10, 80, 0])
    unbounded = marginals.carried(np.array([-5.0, 5.0]), own[:2], 20.0, np.array([-np.inf, np.inf]))
    np.testing.assert_allclose(unbounded, [-5, 5])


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


def test_gaps_of_one_site_cost_the_others_nothing():
    forecast, actual = wind(40)
    holed = actual.copy()
    holed[0, ::2] = np.nan
    whole, partial = (
        learnt(forecast, own).fitted(0, np.full(3, 40.0), np.zeros(3)) for own in (actual, holed)
    )
    np.testing.assert_array_equal(partial.quantiles_mw[1:], whole.quantiles_mw[1:])
    assert np.isfinite(partial.quantiles_mw).all()
    np.testing.assert_allclose(partial.root @ partial.root.T, whole.root @ whole.root.T, atol=0.1)


@settings(max_examples=25)
@given(st.sampled_from(METHODS), st.integers(0, 479), st.integers(0, 3), st.integers(0, 19))
def test_an_hour_sees_all_days_but_those_around_it(method, hour, withheld, changed):
    forecast, actual = wind(20)
    other = actual.copy()
    other[:, 24 * changed : 24 * changed + 24] /= 2
    before, after = (
        learnt(forecast, own, method, withheld).at(hour * HOUR, forecast[:, hour], np.zeros(3))
        for own in (actual, other)
    )
    is_same = pickle.dumps(before) == pickle.dumps(after)
    assert is_same == (abs(hour // 24 - changed) <= withheld)


def test_an_hour_does_not_depend_on_those_that_were_asked_for_before():
    used, forecast = learnt(*wind(30)), [20, 40, 60]
    for hour in (0, 500, 310):
        errors(used, hour, forecast, 10)
    fresh = learnt(*wind(30))
    assert pickle.dumps(used) == pickle.dumps(fresh)
    np.testing.assert_array_equal(errors(used, 300, forecast), errors(fresh, 300, forecast))


def test_a_learnt_gaussian_has_the_second_moments_of_the_other_days():
    forecast, actual = wind(30)
    seen = np.delete(actual + 3 - forecast, slice(8 * 24, 13 * 24), axis=1)
    gaussian = learnt(forecast, actual + 3, "gaussian").at(245 * HOUR, np.ones(3), np.zeros(3))
    loadings = gaussian.root * gaussian.std_mw
    np.testing.assert_allclose(loadings.T @ loadings, seen @ seen.T / seen.shape[1])


def test_a_site_without_actuals_gets_its_stated_error_independently():
    forecast, actual = wind(30)
    actual[2] = np.nan
    model = replace(learnt(forecast, actual), unobserved=np.array([False, False, True]))
    fitted = model.at(0, np.full(3, 50.0), np.full(3, 7.0))
    assert fitted.std_mw[2] == pytest.approx(7, rel=1e-3)
    np.testing.assert_allclose((fitted.root @ fitted.root.T)[2], [0, 0, 1], atol=1e-9)


def totals(rows):
    return {row["quantile"]: row for row in rows if row["source"] == "total"}


def test_the_fit_table_confirms_a_model_that_fits():
    for row in fit_table(learnt(*wind(60, 2))):
        spread = np.sqrt(row["expected"] / row["hours"])
        assert row["hours"] == 480
        assert row["observed"] == pytest.approx(row["expected"], abs=3 * spread)


def test_the_fit_table_shows_a_model_that_does_not():
    """Errors that drift are like those of the withheld days, and unlike those of the rest."""
    forecast = np.full((1, 240), 50.0)
    rows = totals(fit_table(learnt(forecast, forecast + np.arange(240) / 10), every_hour=True))
    assert rows[0.05]["hours"] == 240
    assert min(rows[0.05]["observed"], rows[0.95]["observed"]) > 0.25


def test_the_fit_table_counts_no_night_and_no_day_with_nothing_to_learn_from():
    assert totals(fit_table(learnt(*solar(12)), every_hour=True))[0.05]["hours"] == 12 * 11
    assert fit_table(learnt(*wind(3))) == []
