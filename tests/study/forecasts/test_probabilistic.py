"""The user's own quantiles and ensembles."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from opfcore.errors import InputError, InputWarning
from opfcore.uncertainty.fit_check import fit_table
from opfcore.uncertainty.history import ShortHistory
from opfcore.uncertainty.streams import Purpose, Stream
from tests.study.hourly import GRID, NETWORK, farms, hourly, table
from tests.study.studies import load

HOURS = 24 * 14
MEDIAN = np.full((2, HOURS), 50.0)
QUANTILES = "quantiles: {0.1: low.csv, 0.9: high.csv}"
TIME = "2024-03-10 12:00"


def wind_study(keys, more="", **tables):
    text = f"{NETWORK}wind: {{from_network: wind, forecast: forecast.csv, {keys}}}\n{more}"
    usual = {"forecast": farms(MEDIAN), "low": farms(MEDIAN - 4), "high": farms(MEDIAN + 8)}
    return hourly(text, **usual | tables)


def drawn(study, time=TIME, size=100_000):
    """(scenario, site) errors: the loads', and then the farms'."""
    uncertainty = study.case("base", time).uncertainty
    return np.hstack(next(uncertainty.draw(Stream(Purpose.USER, size, 0), size))).astype(float)


def ensemble(values, columns=("Hill", "Coast"), hours=3):
    """A table in which every hour has these (member, site) values."""
    times = pd.date_range(TIME, periods=hours, freq="h")
    index = pd.MultiIndex.from_product([times, range(len(values))], names=["time", "member"])
    return pd.DataFrame(np.tile(values, (hours, 1)), index, list(columns)).to_csv()


def members(count=40, correlation=0.8):
    normal = np.random.default_rng(0).multivariate_normal(
        [0, 0], [[1, correlation], [correlation, 1]], count
    )
    return 50 + 5 * normal


def test_scenarios_have_the_given_quantiles_and_tails_heavier_than_gaussian():
    coast = drawn(wind_study(QUANTILES + ", correlation: 0"))[:, -1]
    np.testing.assert_allclose(np.quantile(coast, [0.1, 0.5, 0.9]), [-4, 0, 8], atol=0.1)
    gaussian = np.array([-4, 8]) * stats.norm.isf(0.001) / stats.norm.isf(0.1)
    assert np.quantile(coast, [0.001, 0.999]) / gaussian == pytest.approx([1.26, 1.26], abs=0.08)
    assert coast.max() <= 50  # the capacity


def test_a_stated_correlation_joins_the_quantiles():
    errors = drawn(wind_study(QUANTILES + ", correlation: 0.7"), size=5000)[:, -2:]
    assert np.sin(np.pi / 2 * stats.kendalltau(*errors.T).statistic) == pytest.approx(0.7, abs=0.03)


def test_the_history_gives_the_dependence_and_leaves_the_quantiles_alone():
    study = wind_study(QUANTILES + ", actual: actual.csv", actual=farms(members(HOURS, -0.6).T))
    errors = drawn(study)[:, -2:]
    assert np.corrcoef(errors.T)[0, 1] == pytest.approx(-0.55, abs=0.1)
    np.testing.assert_allclose(
        np.quantile(errors, [0.1, 0.9], axis=0), [[-4, -4], [8, 8]], atol=0.1
    )


def test_quantiles_without_any_word_on_dependence_get_a_warning():
    with pytest.warns(InputWarning, match="taken as uncorrelated.*give wind.correlation"):
        study = wind_study(QUANTILES)
    assert abs(np.corrcoef(drawn(study)[:, -2:].T)[0, 1]) < 0.05


def test_crossing_quantiles_are_sorted_and_counted():
    low, high = MEDIAN - 4, MEDIAN + 8
    low[0, 228:231], high[0, 228:231] = 58, 46
    with pytest.warns(
        InputWarning, match="in 3 of 672 cases, first for 'Hill' at 2024-03-10 12:00"
    ):
        crossed = wind_study(QUANTILES + ", correlation: 0", low=farms(low), high=farms(high))
    np.testing.assert_array_equal(drawn(crossed), drawn(wind_study(QUANTILES + ", correlation: 0")))


def test_a_farm_without_quantiles_keeps_its_stated_error():
    tables = {"low": farms(MEDIAN[:1] - 4), "high": farms(MEDIAN[:1] + 8)}
    with pytest.warns(InputWarning, match="no column for 'Coast', which get independent errors"):
        study = wind_study(QUANTILES + ", std: 0.02", **tables)
    case = study.case("base", TIME)
    assert case.uncertainty.wind.std_mw[case.farms.label.index("Coast")] == pytest.approx(1, 0.01)


def test_an_hour_without_quantiles_says_so_and_a_new_day_of_them_changes_no_other_key():
    keys = QUANTILES + ", correlation: 0"
    short, whole = wind_study(keys, low=farms(MEDIAN[:, :48] - 4)), wind_study(keys)
    with pytest.raises(ShortHistory, match=r"wind.quantiles lacks a value"):
        short.case("base", TIME)
    same = short.hour_keys("base").items() & whole.hour_keys("base").items()
    assert sorted(dict(same)) == list(whole.times[:48])
    wider = wind_study(keys, high=farms(MEDIAN + 9))
    assert not set(wider.hour_keys("base").values()) & set(whole.hour_keys("base").values())


def test_the_fit_table_shows_quantiles_that_are_too_narrow():
    actual = 200 + 10 * stats.norm.ppf((np.arange(HOURS) + 0.5) / HOURS)
    tables = {
        name: table({"mw": mw + 0 * actual})
        for name, mw in (("f", 200), ("low", 191.584), ("high", 212.816))
    }
    text = f"load: {{forecast: f.csv, actual: a.csv, by: total, {QUANTILES}}}"
    study = hourly(
        NETWORK + text + "\nscenarios: {learn_from: past}", a=table({"mw": actual}), **tables
    )
    observed = {row["quantile"]: row["observed"] for row in study.error_fit("base")}
    assert (observed[0.1], observed[0.9]) == pytest.approx((0.2, 0.1), abs=0.004)
    total = drawn(study, study.times[0]).sum(axis=1)
    assert np.quantile(total, 0.9) == pytest.approx(12.816, abs=0.15)


def test_an_ensemble_gives_the_spread_the_bias_and_the_dependence():
    values = members() + np.array([3, 0])
    study = wind_study("ensemble: members.csv", members=ensemble(values))
    case = study.case("base", TIME)
    output = (
        50 + drawn(study)[:, -2:][:, [case.farms.label.index(name) for name in ("Hill", "Coast")]]
    )
    for rank in (0, 9, 39):
        below = (output < np.sort(values, axis=0)[rank]).mean(axis=0)
        np.testing.assert_allclose(below, (rank + 1) / 41, atol=0.006)
    assert np.corrcoef(output.T)[0, 1] == pytest.approx(np.corrcoef(values.T)[0, 1], abs=0.05)


def test_ensembles_of_load_and_wind_with_the_same_members_go_together():
    values = members()
    more = "load: {forecast: f.csv, ensemble: loads.csv, by: total}"
    tables = {"f": table({"mw": 4 * MEDIAN[0]}), "loads": ensemble(250 - values[:, :1], ["mw"])}
    errors = drawn(wind_study("ensemble: members.csv", more, members=ensemble(values), **tables))
    assert np.corrcoef(errors[:, :-2].sum(axis=1), errors[:, -2:].sum(axis=1))[0, 1] < -0.85


def test_a_member_that_joins_later_changes_no_earlier_hour():
    text = ensemble(members())
    studies = [
        wind_study("ensemble: members.csv", members=own)
        for own in (text, text + "2024-03-10 13:00:00,40,60,60\n2024-03-10 14:00:00,40,60,60\n")
    ]
    before, after = (study.hour_keys("base") for study in studies)
    assert [time[11:13] for time in before if before[time] != after[time]] == ["13", "14"]
    np.testing.assert_array_equal(*map(drawn, studies))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("quantiles: {10: low.csv, 90: high.csv}", "'10' is not a probability.*P10 is 0.1"),
        ("quantiles: {0.1: low.csv}", "on each side of the median"),
        ("quantiles: {}", "on each side of the median"),
        ("quantiles: {0.1: low.csv, 0.10: low.csv, 0.9: high.csv}", "twice"),
        (QUANTILES + ", ensemble: low.csv", "quantiles or ensemble, not both"),
        (QUANTILES + ", error_model: gaussian", "or error_model: gaussian, not both"),
        ("quantiles: {0.1: one.csv, 0.9: high.csv}", "'0.1' has no column for 'Coast'"),
        ("quantiles: {0.1: low.csv, 0.9: kw.csv}", r"kw\.csv.*far outside"),
        ("quantiles: {0.1: old.csv, 0.9: high.csv}", "shares no time"),
        ("ensemble: two.csv", "at least 3 members"),
        ("ensemble: low.csv", "member"),
    ],
)
def test_bad_probabilistic_forecasts_are_refused(keys, cause):
    tables = {"one": farms(MEDIAN[:1]), "kw": farms(1000 * MEDIAN), "two": ensemble(members(2))}
    with pytest.raises(InputError, match=cause):
        wind_study(keys, old=farms(MEDIAN, start="2020-01-01"), **tables)


def test_elia_as_published_passes_its_p10_twice_as_often_as_stated(shared_data):
    def column(heading):
        return f"{{file: {shared_data / 'elia/load_2022.csv.gz'}, columns: {{{heading}: value}}}}"

    low, high, forecast = (column(f"Day-ahead 6PM {own}") for own in ("P10", "P90", "forecast"))
    series = f"forecast: {forecast}, actual: {column('Total Load')}"
    text = f"load: {{by: total, {series}, quantiles: {{0.1: {low}, 0.9: {high}}}}}"
    study = load(NETWORK + text, {"grid.m": GRID})
    observed = {row["quantile"]: row["observed"] for row in study.error_fit("base")}
    assert observed[0.1] == pytest.approx(0.187, abs=0.002)


def test_without_a_forecast_the_mean_of_the_members_or_the_median_serves():
    text = NETWORK + "wind: {from_network: wind, ensemble: members.csv}\n"
    text += "load: {by: total, quantiles: {0.1: low.csv, 0.5: middle.csv, 0.9: high.csv}}"
    tables = {
        name: table({"mw": mw * MEDIAN[0]})
        for name, mw in (("low", 3), ("middle", 3.5), ("high", 4))
    }
    study = hourly(text, members=ensemble(members()), **tables)
    case = study.case("base", TIME)
    assert len(study.times) == 3
    assert case.network.load_mw.sum() == pytest.approx(175)
    assert sorted(case.farms.forecast_mw) == pytest.approx(sorted(members().mean(axis=0)))


@pytest.mark.slow
def test_the_fit_of_a_total_uses_the_stated_correlation():
    actual = farms(np.tile(members(HOURS)[:, 0], (2, 1)))
    passed = []
    for correlation in (0, 1):
        study = wind_study(
            f"{QUANTILES}, actual: actual.csv, correlation: {correlation}", actual=actual
        )
        errors = study.timeline("base").errors
        rows = fit_table(errors.hourly, errors.stated, every_hour=True)
        passed.append([row["observed"] for row in rows if row["quantile"] == 0.1])
    (apart, single, _), (together, *_) = passed
    assert together == pytest.approx(single, abs=0.015)
    assert apart > single + 0.05
