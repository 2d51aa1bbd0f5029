"""Series of load, wind and units, and the `time` section."""

import numpy as np
import pytest

from opfcore.errors import InputError, InputWarning
from tests.study.hourly import FORECAST, GRID, LEARNT, NETWORK, farms, hourly, table
from tests.study.studies import TWO_ISLANDS, load

pytestmark = pytest.mark.filterwarnings("error")

TOTAL = NETWORK + "load: {forecast: load.csv, by: total, std: 0.1}\n"
WIND = NETWORK + "wind: {from_network: wind, forecast: forecast.csv}\n"
WEEK = table({"load": 150 + np.arange(168) / 4})
SECOND = "2024-03-01 01:00"


@pytest.mark.parametrize(
    ("by", "columns", "demand"),
    [
        ("bus", {4: [1, 30], 3: [1, 20], 2: [1, 10], 1: [0, 5]}, [5, 10, 20, 30]),
        ("area", {2: [1, 50], 1: [1, 200]}, [0, 50, 150, 50]),
        ("area", {"Area 1": [1, 200], "Area 2": [1, 50]}, [0, 50, 150, 50]),
        ("total", {"demand": [1, 400]}, [0, 50, 150, 200]),
    ],
)
def test_load_is_spread_as_in_the_file_and_its_error_follows_it(by, columns, demand):
    text = "network: {file: grid.m, load_scale: 0.5}\nload: {forecast: l.csv, std: 0.1, by: %s}"
    case = hourly(text % by, l=table(columns)).case("base", SECOND)
    np.testing.assert_allclose(2 * case.network.demand_mw, demand)
    std_mw = np.bincount(case.load_bus, case.uncertainty.load.std_mw)
    np.testing.assert_allclose(20 * std_mw, demand)


def test_a_load_without_a_column_stays_as_in_the_file():
    with pytest.warns(InputWarning, match="no column for area 2"):
        study = hourly(TOTAL.replace("total", "area"), load=table({1: [40, 80]}))
    assert study.case("base", SECOND).network.demand_mw.tolist() == [0, 20, 60, 100]


def test_an_island_takes_its_share_of_the_total_and_of_its_errors():
    forecast = np.tile([140.0, 280.0], 240)
    actual = forecast + np.tile([1.4, 28, -1.4, -28], 120)
    study = load(
        "network: {file: grid.m, island: 11}\nload: {forecast: f.csv, actual: a.csv, by: total}",
        {"grid.m": TWO_ISLANDS, "f.csv": table({"mw": forecast}), "a.csv": table({"mw": actual})},
    )
    case = study.case("base", SECOND)
    assert case.demand_mw == pytest.approx(100)
    assert case.actual.load_error_mw.tolist() == pytest.approx([0, 10])
    assert case.uncertainty.load.std_mw == pytest.approx([10], rel=0.05)


def test_farms_of_the_network_follow_their_series_under_their_own_names():
    case = hourly(WIND).case("base", SECOND)
    assert case.units.name == ("g1", "g2", "g4", "g5")
    assert (case.farms.label, case.farms.bus.tolist()) == (("Hill", "Coast"), [1, 3])
    np.testing.assert_array_equal(case.farms.forecast_mw, FORECAST[:, 1])
    np.testing.assert_allclose(case.uncertainty.wind.std_mw, 0.1 * FORECAST[:, 1])
    assert case.farms.capacity_mw.tolist() == [100, 100]
    assert case.actual is None


def test_listed_farms_need_no_forecast_of_their_own():
    listed = "farms: [{name: Hill, bus: 2, std_mw: 3}, {name: Coast, bus: 4}]"
    case = hourly(WIND.replace("from_network: wind", listed)).case("base", SECOND)
    assert case.farms.name == ("Coast", "Hill")
    np.testing.assert_allclose(case.uncertainty.wind.std_mw, [0.1 * FORECAST[1, 1], 3])


def test_penetration_is_the_share_over_all_hours_and_scales_the_actuals_too():
    plain = hourly(LEARNT).case("base", SECOND)
    study = hourly(LEARNT + "cases: {a: {wind: {penetration: 0.8}}}\ntime: {every: 50}")
    scale, case = 0.8 * 200 / FORECAST.sum(axis=0).mean(), study.case("a", SECOND)
    assert study.timeline("a").wind_penetration == pytest.approx(0.8)
    np.testing.assert_allclose(case.farms.forecast_mw, scale * plain.farms.forecast_mw)
    np.testing.assert_allclose(case.actual.wind_mw, scale * plain.actual.wind_mw)
    np.testing.assert_allclose(case.uncertainty.wind.std_mw, scale * plain.uncertainty.wind.std_mw)


def test_limits_and_commitment_change_by_the_hour():
    study = hourly(
        TOTAL + "generators: {max_mw: [sun.csv, coal.csv], committed: on.csv}",
        load=WEEK,
        sun=table({"Sun": [0, 30, 35]}),
        coal=table({"g1": [250, 200, 5]}),
        on=table({"Coal": [1, 1, 1], "Gas": [1, 0, 1]}),
    )
    units = [study.case("base", time).units for time in study.times]
    assert {own.name for own in units} == {("g1", "g2", "g3")}
    assert [own.max_mw.tolist() for own in units] == [[250, 150, 0], [200, 0, 30], [5, 150, 35]]
    assert [own.min_mw.tolist() for own in units] == [[20, 10, 0], [20, 0, 0], [5, 10, 0]]
    assert units[1].cost(np.zeros(3)).tolist() == [100, 0, 0]
    assert units[1].alpha_max.tolist() == [1, 0, 1]


def test_minimum_outputs_may_be_zero():
    units = hourly(NETWORK + "load: {std: 0.1}\ngenerators: {min_output: zero}").case("base").units
    assert units.min_mw.tolist() == [0, 0]


def test_a_commitment_starts_an_idle_unit_but_no_sun_without_its_limit():
    files = {"grid.m": GRID + "mpc.gen(2, 8) = 0;", "load.csv": WEEK}
    files["on.csv"] = table({"Gas": [0, 1], "Sun": [1, 1]})
    with pytest.warns(InputWarning, match="stay out of service.*'Sun'"):
        study = load(TOTAL + "generators: {committed: on.csv}", files)
    assert study.case("base", SECOND).units.max_mw.tolist() == [250, 150]


def test_an_hour_without_any_unit_is_refused_alone():
    on = table({"Coal": [1, 0, 1], "Gas": [1, 0, 0]})
    study = hourly(TOTAL + "generators: {committed: on.csv}", load=WEEK, on=on)
    assert len(study.case("base", study.times[2]).units) == 2
    with pytest.raises(InputError, match="no unit can give reserves"):
        study.case("base", SECOND)


def test_all_hours_share_one_factorisation():
    study = hourly(TOTAL, load=WEEK)
    assert study.case("base").grid is study.case("base", SECOND).grid


@pytest.mark.parametrize(
    ("section", "hours"),
    [
        ("{}", range(168)),
        ("{from: 2024-03-02, to: 2024-03-03}", range(24, 72)),
        ("{from: 2024-03-02 5:00, to: 2024-03-02 07:00}", [29, 30, 31]),
        ("{from: '2024-03-07T23:00+01:00'}", [166, 167]),
        ("{from: 2024, to: 2024-03, every: 50}", [0, 50, 100, 150]),
        ("{from: 2024-03-06 00:30, every: 24}", [121, 145]),
    ],
)
def test_the_time_section_picks_hours(section, hours):
    study = hourly(f"{TOTAL}time: {section}\nreplicates: 1", load=WEEK)
    expected = np.datetime64("2024-03-01T00:00:00") + 3600 * np.array(hours)
    assert study.times == tuple(map(str, expected))
    assert [point.time for point in study.points("sa")][::3] == list(study.times)


def test_a_gap_shifts_none_of_the_later_hours():
    with pytest.warns(InputWarning, match="1 of 9 times lacks a value"):
        study = hourly(TOTAL + "time: {every: 3}", load=table({"a": [9, np.nan, *[9] * 7]}))
    assert [time[11:13] for time in study.times] == ["00", "03", "06"]


def test_the_hours_are_those_that_all_series_and_cases_share():
    late = table({"load": [150, 170, 100, 120, 90, 90]}, start="2024-03-14T22:00", minutes=30)
    study = hourly(WIND + "cases: {a: {}, b: {load: {forecast: l.csv, by: total}}}", l=late)
    assert study.times == ("2024-03-14T22:00:00", "2024-03-14T23:00:00")
    assert [study.case("b", time).demand_mw for time in study.times] == [160, 110]


def test_an_hour_keeps_its_key_when_others_are_added_or_changed():
    longer = table({"load": np.append(150 + np.arange(100) / 4, np.full(100, 99))})
    first, second = (hourly(TOTAL, load=own).hour_keys("base") for own in (WEEK, longer))
    assert [first[time] == second[time] for time in first] == [True] * 100 + [False] * 68
    assert hourly(TOTAL + "time: {every: 7}", load=WEEK).hour_keys("base").items() < first.items()
    assert not set(hourly(TOTAL.replace("0.1", "0.2"), load=WEEK).hour_keys("base").values()) & set(
        first.values()
    )


@pytest.mark.parametrize(
    ("time", "cause"),
    [("2024-03-01 00:20", "nearest is 2024-03-01T00:00:00"), ("noon", "'noon' is not a time")],
)
def test_an_unknown_hour_is_refused(time, cause):
    with pytest.raises(InputError, match=cause):
        hourly(TOTAL, load=WEEK).case("base", time)


@pytest.mark.parametrize(
    ("text", "tables", "cause"),
    [
        (NETWORK + "load: {std: 0.1}\ntime: {every: 2}", {}, "line 3, time: needs series"),
        (TOTAL + "time: {from: 2025}", {}, "no hour to solve.*2024-03-01 00:00:00 to 2024-03-07"),
        (TOTAL + "time: {from: 2024-03-05, to: 2024-03-02}", {}, "time.to: is before time.from"),
        (TOTAL + "time: {to: 5.3.2024}", {}, "time.to: '5.3.2024' is not a time"),
        (TOTAL + "cases: {a: {time: {every: 2}}}", {}, "belongs at the top level"),
        (TOTAL.replace("total", "area"), {"load": table({7: [5, 5]})}, "areas"),
        (TOTAL, {"load": table({"a": [5, 1e12]})}, "01:00:00: 1e\\+12 is too large"),
        (NETWORK + "wind: {forecast: forecast.csv}", {}, "wind.forecast: .*farms is not given"),
        (NETWORK + "wind: {actual: actual.csv}", {}, "wind.actual: .*farms is not given"),
        (NETWORK + "wind: {from_network: wnid}", {}, "from_network: .*did you mean 'wind'"),
        (WIND, {"forecast": farms(FORECAST * 1000)}, "'Hill' at 2024-03-01 00:00.*far outside"),
        (
            NETWORK + "wind: {farms: [{name: a, bus: 2}]}",
            {},
            "'a' needs a column in wind.forecast, or a 'forecast_mw'",
        ),
        (WIND + "generators: {max_mw: forecast.csv}", {}, "belong in wind.forecast: 'Hill'"),
        (
            TOTAL + "generators: {committed: on.csv}",
            {"on": table({"Gas": [1, 0.5]})},
            "'Gas' at 2024-03-01 01:00:00: should be 0 or 1, not 0.5",
        ),
        (
            WIND + "load: {forecast: load.csv, by: total}",
            {"load": table({"a": [5, 5]}, start="2023-01-01")},
            "share no time.*load.csv has 2023-01-01.*forecast.csv has 2024-03-01",
        ),
        (
            TOTAL + "cases: {a: {}, b: {load: {forecast: b.csv}}}",
            {"b": table({"a": [5, 5, 5]}, minutes=15)},
            "one length of step, but have 15.* 60 minutes",
        ),
    ],
)
def test_what_cannot_be_meant_is_refused(text, tables, cause):
    with pytest.raises(InputError, match=cause):
        hourly(text, **{"load": WEEK} | tables)
