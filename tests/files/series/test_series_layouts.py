"""Series in the shapes that operators publish. The numbers are made up."""

import numpy as np
import pandas as pd
import pytest

from opfcore.errors import InputError, InputWarning
from opfcore.files.tables.labels import BusNumbers, Names
from tests.files.series.published import assert_series, read, table

pytestmark = pytest.mark.filterwarnings("error")

HOUR = pd.Timedelta(hours=1)
TIME = pd.date_range("2024-01-13", periods=48, freq="h", name="time")
COUNT = np.arange(48)
WIDE = pd.DataFrame({"hill": COUNT, "coast": COUNT + 100.5}, TIME)
LONG = WIDE.melt(ignore_index=False, var_name="site").reset_index()


@pytest.mark.parametrize(
    "frame",
    [
        WIDE.reset_index(),
        WIDE.rename(columns={"hill": "Hill forecast [kW]", "coast": "coast_forecast_kw"})
        .mul(1000)
        .reset_index(),
        WIDE.add_suffix("_forecast").join(-WIDE.add_suffix("_actual")).reset_index(),
        LONG,
        LONG.sample(frac=1, random_state=0).rename(columns={"site": "Windpark", "value": "x"}),
        LONG.rename(columns={"value": "Forecast (MW)"}).assign(Actual=-1),
        LONG.assign(value=LONG.value / 1000, unit="GW"),
    ],
    ids=range(7),
)
def test_wide_and_long(frame):
    for content in (frame.to_csv(index=False), frame.reset_index(drop=True).to_parquet()):
        series = read(content, role="forecast")
        assert_series(series, TIME, WIDE)
        assert series.positions.tolist() == [0, 1]


def test_a_long_table_of_buses():
    frame = LONG.assign(site=LONG["site"].map({"hill": 3, "coast": 7}))
    frame = frame.rename(columns={"site": "Bus ID"})
    series = read(frame.to_csv(index=False), BusNumbers(["1", "3", "7"]))
    assert_series(series, TIME, WIDE)
    assert series.positions.tolist() == [1, 2]


def test_the_study_renames_columns_and_sites():
    names = {"WF 1": "hill", "WF 2": "coast"}
    wide = WIDE.set_axis(list(names), axis=1).assign(spare=1)
    assert_series(read(wide.to_csv(), columns=names | {"spare": "ignore"}), TIME, WIDE)
    long = LONG.replace({"site": {new: old for old, new in names.items()}})
    assert_series(read(long.to_csv(index=False), columns=names), TIME, WIDE)


def test_columns_of_one_name_are_added():
    series = read(WIDE.to_csv(), columns={"coast": "hill"})
    assert_series(series, TIME, WIDE.sum(axis=1))


def test_what_is_not_used_is_named():
    with pytest.warns(InputWarning, match="columns that are not used: 'cost'"):
        read(WIDE.rename(columns={"coast": "cost"}).to_csv())
    with pytest.warns(InputWarning, match="column 'site': rows not used: 'cost'"):
        read(LONG.replace("coast", "cost").to_csv(index=False))


def test_energy_of_quarter_hours_as_smard_gives_it():
    times = pd.date_range("2024-01-13", periods=8, freq="15min")
    heading = "Wind Onshore [MWh] Originalauflösungen"
    columns = {"Datum von": times.strftime("%d.%m.%Y %H:%M"), heading: ["1.000,25", "2.000"] * 4}
    series = read(table(columns, sep=";"), Names(["Wind Onshore"]))
    assert_series(series, times, [4001, 8000] * 4, minutes=15)


def test_extra_readings_count_as_long_as_they_last_as_nyiso_gives_them():
    stamps = ["00:00:00", "00:05:00", "00:06:00", "00:10:00", "00:15:00", "00:20:00"]
    columns = {"Time Stamp": [f"01/13/2024 {stamp}" for stamp in stamps], "Time Zone": "EST"}
    series = read(table(columns | {"Name": "HILL", "Load": [1, 10, 20, 3, 4, 5]}))
    times = pd.date_range("2024-01-13 05:00", periods=5, freq="5min")
    assert_series(series, times, [1, 18, 3, 4, 5], minutes=5)


def test_a_resolution_that_changes_on_the_way():
    times = TIME[:24].append(pd.date_range(TIME[24], periods=96, freq="15min"))
    energy = np.r_[COUNT[:24], np.repeat(COUNT[24:], 4) / 4 + np.tile([-1, 1], 48)]
    with pytest.warns(InputWarning, match="steps of 15 and of 60 minutes"):
        assert_series(read(table({"time": times, "hill [MWh]": energy})), TIME)


def forecasts():
    """Each value is the hours from its issue to its time."""
    leads = np.repeat([30, 3, 1, -2], 48)
    valid = TIME[np.tile(COUNT, 4)]
    frame = pd.DataFrame({"Publish Time": valid - leads * HOUR, "Start": valid, "hill": leads})
    return frame.sample(frac=1, random_state=0).to_csv(index=False)


@pytest.mark.parametrize(
    ("layout", "leads"),
    [
        ({"issue": "latest"}, 1),
        ({"issue": "earliest"}, 30),
        ({"lead_hours": 2}, 3),
        ({"issue": "day_ahead"}, np.select([TIME.hour < 1, TIME.hour < 3], [1, 3], 30)),
    ],
)
def test_one_of_several_forecasts_counts(layout, leads):
    assert_series(read(forecasts(), role="forecast", **layout), TIME, np.zeros(48) + leads)


def test_a_choice_among_issues_is_not_silent():
    with pytest.warns(InputWarning, match="the latest counts, and 144 rows do not"):
        assert_series(read(forecasts(), role="actual"), TIME, np.full(48, -2))


GAPPY = WIDE[["hill"]].astype(object).drop(TIME[10])
GAPPY.iloc[[0, 3, 4, 5, 6], 0] = ["", "-", "N/A", "n/e", -9999]
GAPS = [0, 3, 4, 5, 6, 10]


@pytest.mark.parametrize(
    ("gaps", "filled", "message"),
    [
        ("drop", [np.nan] * 6, "dropped"),
        ("zero", [0] * 6, "filled with zero"),
        ("previous", [np.nan, 2, 2, 2, 2, 9], "filled with the value before, but for 1"),
        ("interpolate", [np.nan, *GAPS[1:]], "filled by straight lines, but for 1"),
    ],
)
def test_gaps_are_counted(gaps, filled, message):
    with pytest.warns(InputWarning, match=f"6 of 48 times lack a value, .*: {message}"):
        series = read(GAPPY.to_csv(), gaps=gaps, missing=[-9999])
    expected = COUNT.astype(float)
    expected[GAPS] = filled
    assert_series(series, TIME, expected)


def test_shares_of_capacity():
    shares, capacity = (WIDE / [50, 200]).to_csv(), np.array([50.0, 200.0])
    assert_series(read(shares, capacity_mw=capacity, unit="share_of_capacity"), TIME, WIDE)
    with pytest.warns(InputWarning, match="no value is above 1"):
        read(shares, capacity_mw=capacity)


def test_a_commitment_in_words():
    series = read(table({"time": TIME[:4], "hill": ["on", "OFF", "True", "0"]}))
    assert_series(series, TIME[:4], [1, 0, 1, 0])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (WIDE.add_prefix("x").to_csv(), {}, "has none of the farms' names .* but 'time', 'xhill'"),
        (WIDE.to_csv(), {"columns": {"hil": "coast"}}, "no column 'hil'; did you mean 'hill'"),
        (WIDE.to_csv(), {"columns": {"ridge": "hill"}}, "write it as 'hill': 'ridge'"),
        (WIDE.to_csv(), {"names": None}, "no one column for the values among 'hill', 'coast'"),
        (WIDE.to_csv(), {"issue": "day_ahead"}, "no column for the time of issue"),
        (WIDE.to_csv(), {"sheet": "a"}, "is not a workbook"),
        (WIDE.add_suffix(" (%)").to_csv(), {}, "its values are in %"),
        (WIDE.rename(columns={"hill": "hill [kW]"}).to_csv(), {}, "different units"),
        (WIDE.assign(Hill=1).to_csv(), {}, "'hill' is there twice"),
        (LONG.to_csv(index=False), {"names": None}, "twice.* where: {'site': 'hill'}"),
        (LONG.to_csv(index=False), {"where": {"site": "x"}}, "no row with 'x'; it has 'hill'"),
        (GAPPY.to_csv(), {"gaps": "refuse"}, "line 2, column 'hill': has no value"),
        (GAPPY.replace("-", "low").to_csv(), {}, "line 5, column 'hill': 'low' is not a finite"),
        (forecasts(), {"lead_hours": 31}, "no forecast that was issued early enough"),
    ],
    ids=range(14),
)
def test_refusals(text, options, message):
    with pytest.raises(InputError, match=f"^t.csv: .*{message}"):
        read(text, **options)


def test_rts_gmlc_as_published(shared_data):
    folder = shared_data / "rts-gmlc"
    year = pd.date_range("2020-01-01", "2020-12-31 23:00", freq="h")
    errors = pd.read_csv(folder / "wind_errors.csv", index_col=0)
    forecast, actual = (
        read((folder / f"{kind}_wind.csv").read_bytes(), Names(errors.columns))
        for kind in ("DAY_AHEAD", "REAL_TIME")
    )
    assert (forecast.step, actual.step) == (3600, 300)
    np.testing.assert_array_equal(forecast.times, year)
    hourly = actual.at(forecast.times, 3600)
    np.testing.assert_allclose(hourly - forecast.values, errors, atol=0.0501)
