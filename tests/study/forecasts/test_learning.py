"""Errors that a study learns from forecasts and actuals."""

import numpy as np
import pytest

from opfcore.engine import Engine
from opfcore.errors import InputError, InputWarning
from opfcore.outcome import DECISIONS, Point
from opfcore.study import study_from_mapping
from opfcore.uncertainty.fitted import Fitted
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.recorded import Recorded
from opfcore.uncertainty.streams import Purpose, Stream
from tests.study.hourly import ACTUAL, FORECAST, LEARNT, NETWORK, farms, hourly, table

pytestmark = pytest.mark.filterwarnings(
    "error::opfcore.errors.InputWarning", "ignore:.*(lack a value|dcline|serves every hour)"
)

NOON, HOUR = "2024-03-07 12:00", 6 * 24 + 12
LOAD = "load: {forecast: lf.csv, actual: la.csv, by: area}\n"
LOAD_MW = np.full((2, 14 * 24), 100.0)
LOAD_ERROR_MW = np.random.default_rng(5).normal(0, [[2], [6]], LOAD_MW.shape)


def areas(values):
    return table({1: values[0], 2: values[1]})


LOADS = {"lf": areas(LOAD_MW), "la": areas(LOAD_MW + LOAD_ERROR_MW)}


def with_keys(text, keys):
    return text.replace("}\nwind: {", f"}}\nwind: {{{keys}, ") if keys else text


def drawn(case, size=20_000):
    return next(case.uncertainty.draw(Stream(Purpose.TRAINING, size, 0), size))


@pytest.mark.parametrize(
    ("keys", "kind"),
    [("", Fitted), ("error_model: gaussian", Gaussian), ("error_model: recorded", Recorded)],
)
def test_each_model_has_the_size_and_the_dependence_of_the_errors(keys, kind):
    case = hourly(with_keys(LEARNT, keys)).case("base", NOON)
    assert isinstance(case.uncertainty.wind, kind)
    np.testing.assert_array_equal(case.actual.wind_mw, ACTUAL[:, HOUR])
    wind = drawn(case)[1]
    assert np.corrcoef(wind.T)[0, 1] == pytest.approx(0.55, abs=0.2)
    size_mw = FORECAST[:, HOUR] if kind is Fitted else 44
    np.testing.assert_allclose(wind.std(axis=0), 0.1 * size_mw, rtol=0.35)


@pytest.mark.parametrize("model", ["fitted", "gaussian", "recorded"])
def test_the_error_of_an_area_is_spread_over_its_buses(model):
    text = NETWORK + LOAD.replace("}", f", error_model: {model}}}")
    case = hourly(text, **LOADS).case("base", NOON)
    load, error = drawn(case)[0], LOAD_ERROR_MW[:, HOUR]
    np.testing.assert_allclose(3 * load[:, 0], load[:, 1])
    np.testing.assert_allclose(load.std(axis=0), [0.5, 1.5, 6], rtol=0.25)
    expected = [0, error[0] / 4, 3 * error[0] / 4, error[1]]
    np.testing.assert_allclose(case.actual.load_error_mw, expected)


def test_loads_by_bus_are_learnt_one_by_one():
    forecast = {2: LOAD_MW[0], 3: LOAD_MW[0], 4: LOAD_MW[1]}
    actual = dict(zip((4, 2), LOAD_MW + LOAD_ERROR_MW, strict=True))
    text = NETWORK + "load: {forecast: lf.csv, actual: la.csv, std: 0.01, error_model: fitted}"
    with pytest.warns(InputWarning, match="no column for '3', which get independent errors"):
        case = hourly(text, lf=table(forecast), la=table(actual)).case("base", NOON)
    np.testing.assert_allclose(drawn(case)[0].std(axis=0), [6, 1, 2], rtol=0.25)
    assert case.actual.load_error_mw[2] == 0


def test_records_of_load_and_wind_keep_their_hours_together():
    text = with_keys(LEARNT, "error_model: recorded") + LOAD.replace(
        "}", ", error_model: recorded}"
    )
    late = table(
        dict(zip((1, 2), (LOAD_MW + ACTUAL - FORECAST)[:, 24:], strict=True)), "2024-03-02"
    )
    load, wind = drawn(hourly(text, lf=LOADS["lf"], la=late).case("base", NOON))
    np.testing.assert_allclose(load[:, 2], wind[:, 1], atol=1e-9)


def test_finer_actuals_are_averaged():
    quarters = (ACTUAL[:, :, None] * [0.9, 1, 1.05, 1.05]).reshape(2, -1).clip(0, 100)
    case = hourly(LEARNT, actual=farms(quarters, minutes=15)).case("base", NOON)
    np.testing.assert_allclose(case.actual.wind_mw, ACTUAL[:, HOUR])


@pytest.mark.parametrize("blank", [0, 24], ids=["no rows", "empty rows"])
def test_tomorrow_is_solved_without_its_actuals(blank):
    actual = farms(np.pad(ACTUAL[:, :-24], ((0, 0), (0, blank)), constant_values=np.nan))
    study = hourly(LEARNT + "time: {from: 2024-03-14}", actual=actual)
    assert len(study.times) == 24
    case, later = study.case("base"), hourly(LEARNT).case("base", study.times[0])
    assert case.actual is None
    np.testing.assert_array_equal(drawn(case)[1], drawn(later)[1])


def test_a_history_may_be_longer_than_the_other_series():
    text = LEARNT + "load: {forecast: l.csv, by: total}"
    study = hourly(text, l=table({"mw": [200, 200]}, start=NOON))
    assert len(study.times) == 2
    whole = hourly(LEARNT).case("base", NOON)
    np.testing.assert_array_equal(drawn(study.case("base"))[1], drawn(whole)[1])


def test_a_code_in_the_actuals_is_a_gap_and_that_farm_is_at_its_forecast():
    actual = ACTUAL.copy()
    actual[0, HOUR] = -999
    with pytest.warns(InputWarning, match="-999"):
        case = hourly(LEARNT, actual=farms(actual)).case("base", NOON)
    assert case.actual.wind_mw.tolist() == [FORECAST[0, HOUR], ACTUAL[1, HOUR]]


def test_stated_errors_can_be_backtested():
    with pytest.warns(InputWarning, match="wind.std: states the wind errors"):
        hourly(with_keys(LEARNT, "std: 0.2"))
    case = hourly(with_keys(LEARNT, "std: 0.2, error_model: gaussian")).case("base", NOON)
    np.testing.assert_allclose(case.uncertainty.wind.std_mw, 0.2 * FORECAST[:, HOUR])
    assert case.actual is not None


def test_the_fit_is_given_for_each_fitted_section():
    study = hourly(LEARNT + LOAD + "cases: {a: {}, b: {load: {error_model: gaussian}}}", **LOADS)
    winds = [("wind", name) for name in ("total", "Hill", "Coast")]
    for case, loads in (("a", ("total", "1", "2")), ("b", ())):
        named = [(row["errors"], row["source"]) for row in study.error_fit(case)][::6]
        net = [("net", "total")] if loads else []
        assert named == [*(("load", name) for name in loads), *winds, *net]


@pytest.mark.parametrize("model", ["fitted", "gaussian", "recorded"])
def test_a_days_actuals_change_its_backtest_and_none_of_its_dispatches(model):
    text = with_keys(LEARNT, f"error_model: {model}") + LOAD + "scenarios: {evaluation: 2000}"
    day = np.arange(14 * 24) // 24 == 6
    changed = {"actual": farms(ACTUAL * ~day), "la": areas(LOAD_MW + LOAD_ERROR_MW + 20 * day)}
    studies = hourly(text, **LOADS), hourly(text, **LOADS | changed)

    def outcomes(time):
        point = Point("risk", {"max_violation": 0.5 if model == "recorded" else 0.05})
        return [Engine(own.case("base", time), own.settings).solve(point) for own in studies]

    before, after = outcomes(NOON)
    for name in DECISIONS:
        np.testing.assert_array_equal(before.arrays[name], after.arrays[name])
    differ = {name for name, value in before.figures.items() if value != after.figures[name]}
    assert {"actual_cost", "actual_loading"} <= differ
    assert differ <= {"actual_cost", "actual_loading", "actual_overloaded", "solve_seconds"}

    keys = [own.hour_keys("base") for own in studies]
    kept = {time[8:10] for time in keys[0] if keys[0][time] == keys[1][time]}
    assert kept == {"05", "06", "08", "09"}


@pytest.mark.parametrize(
    ("text", "tables", "cause"),
    [
        (
            NETWORK + "wind: {from_network: wind, forecast: forecast.csv, error_model: fitted}",
            {},
            "wind.error_model: needs wind.forecast and wind.actual",
        ),
        (NETWORK + "load: {error_model: recorded}", {}, "needs load.forecast and load.actual"),
        (
            NETWORK + "wind: {from_network: wind, actual: actual.csv}",
            {},
            "wind.actual: needs a column in wind.forecast for 'Hill'.*'Coast'",
        ),
        (LEARNT + "load: {actual: la.csv, by: area}", {}, "needs a column in load.forecast"),
        (with_keys(LEARNT, "error_model: fited"), {}, "did you mean 'fitted'"),
        (with_keys(LEARNT, "error_model: fitted, errors: e.csv"), {}, "cannot be fitted"),
        (
            with_keys(LEARNT, "errors: e.csv") + LOAD.replace("}", ", error_model: recorded}"),
            {},
            "load.error_model: cannot be recorded beside a table",
        ),
        (
            LEARNT,
            {"actual": farms(ACTUAL[:, :96])},
            "wind.actual: is too short.*'Hill' has 0 steps.*from 2024-03-02.*withheld_days",
        ),
    ],
)
def test_what_cannot_be_learnt_is_refused(text, tables, cause):
    with pytest.raises(InputError, match=cause):
        hourly(text, e=farms(ACTUAL - FORECAST), **LOADS | tables)


@pytest.mark.parametrize(
    ("keys", "tables", "cause"),
    [
        ("", {"actual": farms(FORECAST)}, "always equals the forecast of 'Hill'"),
        ("error_model: fitted, correlation: 0.3", {}, "correlation has no effect"),
        ("errors: e.csv", {}, "the backtest is fair only if the record is of other days"),
        ("", {"actual": farms(ACTUAL[:1])}, "no column for 'Coast'"),
    ],
)
def test_what_may_not_be_meant_is_pointed_out(keys, tables, cause):
    with pytest.warns(InputWarning, match=cause):
        hourly(with_keys(LEARNT, keys), e=farms(ACTUAL - FORECAST), **tables)


def test_rts_gmlc_is_read_as_published(shared_data):
    mapping = {
        "network": {"file": "RTS_GMLC.m"},
        "load": {"forecast": "DAY_AHEAD_regional_Load.csv", "by": "area"},
        "wind": {
            "farms": "wind_farms.csv",
            "forecast": "DAY_AHEAD_wind.csv",
            "actual": "REAL_TIME_wind.csv",
        },
        "generators": {
            "max_mw": [f"DAY_AHEAD_{kind}.csv" for kind in ("pv", "rtpv", "hydro")],
            "committed": "PLEXOS_DA_solution_commitment.csv",
        },
    }
    folder = shared_data / "rts-gmlc"
    study = study_from_mapping(mapping, folder=folder, name="july")
    assert (study.times[0], len(study.times)) == ("2020-07-05T00:00:00", 14 * 24)
    case, row = study.case("base", "2020-07-10 13:00"), 191 * 24 + 13
    loads = np.loadtxt(folder / mapping["load"]["forecast"], delimiter=",", skiprows=1)
    assert case.demand_mw == pytest.approx(loads[row, 4:].sum())
    errors = np.genfromtxt(folder / "wind_errors.csv", delimiter=",", names=True)[row]
    expected = [errors[name] for name in case.farms.name]
    np.testing.assert_allclose(case.actual.wind_mw - case.farms.forecast_mw, expected, atol=0.06)
