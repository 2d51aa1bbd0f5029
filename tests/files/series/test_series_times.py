"""However a table tells the time, its series has the starts of the steps."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opfcore.errors import InputError, InputWarning
from tests.files.series.published import (
    CLOCKS,
    DAY,
    END,
    ENDING,
    GERMAN,
    HOUR,
    TIME,
    assert_series,
    clocks_of,
    local,
    read,
    table,
)

pytestmark = pytest.mark.filterwarnings("error")

FORMS = ["%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M", GERMAN, "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p"]
FORMS += ["%d-%b-%Y %H:%M:%S", "%B %d, %Y %H:%M", "%a, %d %b %Y %H:%M GMT", "%Y%m%d %H:%M"]
FORMS += ["%Y%m%d%H", "%Y%m%dT%H%M%S", "%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%d %Hh%M", "%Y-%m-%d %H"]


@pytest.mark.parametrize("form", FORMS)
@given(month=st.integers(1, 12), order=st.permutations(range(5)))
def test_every_format_in_any_order(form, month, order):
    times = pd.date_range(f"2024-{month}-11", periods=5, freq="12h")
    series = read(table({"time": times[order].strftime(form), "hill": order}))
    assert_series(series, times, minutes=720)


@pytest.mark.parametrize("form", CLOCKS)
def test_ways_to_tell_the_time(form):
    assert_series(read(table({**CLOCKS[form], "hill": range(48)})), TIME)


@pytest.mark.parametrize("minutes", [5, 15, 30])
def test_periods_count_within_the_day_or_the_hour(minutes):
    times = pd.date_range("2024-01-08", periods=2880 // minutes, freq=f"{minutes}min")
    count = np.arange(len(times))
    day = {"date": times.date, "hill": count}
    in_day = {"Settlement Period": count % (1440 // minutes) + 1}
    in_hour = {"DeliveryHour": times.hour + 1, "DeliveryInterval": times.minute // minutes + 1}
    for clock in (in_day, in_hour, {"hour": times.hour, "minute": times.minute}):
        assert_series(read(table(day | clock)), times, minutes=minutes)


def test_the_study_settles_what_a_table_leaves_open():
    few = table({"date": DAY[:4], "hour": ENDING[:4], "hill": range(4)})
    with pytest.warns(InputWarning, match="neither 0 nor 24"):
        assert_series(read(few), END[:4])
    assert_series(read(few, stamps="end"), TIME[:4])
    assert_series(read(table({"time": END, "hill": range(48)}), stamps="end"), TIME)

    periods = few.replace("hour", "period")
    with pytest.warns(InputWarning, match="read as 60 minutes each"):
        assert_series(read(periods), TIME[:4])
    assert_series(read(periods, step_minutes=360), TIME[:24:6], minutes=360)

    one_day = table({"time": TIME[:24].strftime("%d/%m/%Y %H:%M"), "hill": range(24)})
    with pytest.raises(InputError, match="day/month or month/day"):
        read(one_day)
    assert_series(read(one_day, day_first=True), TIME[:24])
    assert read(one_day, day_first=False).times[0] == np.datetime64("2024-08-01")


def test_of_two_unexplained_dates_the_later_is_the_time():
    text = table({"a": TIME.floor("D") - 12 * HOUR, "b": TIME, "hill": range(48)})
    with pytest.warns(InputWarning, match="read from 'b', not from 'a'"):
        assert_series(read(text), TIME)
    assert_series(read(text, columns={"b": "time"}), TIME)


CHANGES = [("2024-10-26", "Europe/Berlin"), ("2024-11-02", "America/New_York")]
CHANGES += [("2024-03-30", "Europe/Berlin"), ("2024-03-09", "America/New_York")]


@pytest.mark.parametrize(("start", "zone"), CHANGES)
@pytest.mark.parametrize("form", clocks_of(TIME.tz_localize("UTC")))
@pytest.mark.parametrize("direction", [1, -1])
def test_a_zone_keeps_every_hour_of_a_change(start, zone, form, direction):
    times, utc = local(start, zone)
    frame = pd.DataFrame({**clocks_of(times)[form], "hill": range(len(utc))})
    assert_series(read(frame[::direction].to_csv(index=False), timezone=zone), utc)


@pytest.mark.parametrize(("start", "zone"), CHANGES)
def test_a_table_may_name_its_zone(start, zone):
    times, utc = local(start, zone, "15min")
    wall, values = times.tz_localize(None), {"hill": range(len(utc))}
    for clock in (
        {"time": times},
        {"time": times.strftime("%Y-%m-%d %H:%M %Z")},
        {"Time Stamp": wall, "Time Zone": times.strftime("%Z")},
    ):
        frame = pd.DataFrame(clock | values).sample(frac=1, random_state=0)
        assert_series(read(frame.to_csv(index=False)), utc, minutes=15)
    assert_series(read(pd.DataFrame(values, times).to_parquet()), utc, minutes=15)


@pytest.mark.parametrize(("start", "zone"), CHANGES)
@pytest.mark.parametrize("form", clocks_of(TIME.tz_localize("UTC")))
def test_without_a_zone_times_stay_as_written(start, zone, form):
    times, _ = local(start, zone)
    wall = times.tz_localize(None)
    text = table({**clocks_of(times)[form], "hill": range(len(wall))})
    if wall.is_unique:
        assert_series(read(text), wall)
        return
    with pytest.warns(InputWarning, match="comes twice .* second pass is left out"):
        series = read(text)
    assert_series(series, wall.unique(), np.flatnonzero(~wall.duplicated()))


@pytest.mark.parametrize("start", ["2024-10-26", "2024-03-30"])
def test_settlement_periods_of_a_long_or_short_day(start):
    times, utc = local(start, "Europe/London", "30min")
    frame = pd.DataFrame({"SETTLEMENT_DATE": times.date, "hill": range(len(utc))})
    frame["SETTLEMENT_PERIOD"] = frame.groupby("SETTLEMENT_DATE").cumcount() + 1
    assert_series(read(frame.to_csv(index=False), timezone="Europe/London"), utc, minutes=30)


def test_the_skipped_hour_may_have_an_empty_row_but_no_value():
    rows = "time,hill\n2024-03-31 01:00,0\n2024-03-31 02:00,{}\n2024-03-31 03:00,1\n"
    utc = pd.date_range("2024-03-31", periods=2, freq="h")
    assert_series(read(rows.format(""), timezone="Europe/Berlin"), utc)
    assert_series(read(rows.format("")), utc[0] + pd.to_timedelta([1, 3], "h"))
    with pytest.raises(InputError, match="line 3: is in the hour that clocks skip"):
        read(rows.format(7), timezone="Europe/Berlin")


@pytest.mark.parametrize(
    ("clock", "message"),
    [
        ({"time": ["2024-01-01 00:00", "2024-01-01T00:00"]}, "line 3: .* twice, first on line 2"),
        ({"time": ["2024-02-28", "2024-02-30"]}, "line 3, column 'time': '2024-02-30' is not a"),
        ({"time": ["2024-02-28", ""]}, "line 3, column 'time': '' is not a time"),
        ({"time": ["01/03/2024", "03/01/2024"]}, "day/month or month/day"),
        ({"hour": [1, 2]}, "needs a column of dates"),
        ({"date": "2024-01-08", "hour": [1, 25]}, "line 3, column 'hour': is past the end"),
        ({"year": 2023, "month": 2, "day": [28, 29]}, "line 3, column 'day': is no such day"),
        ({"time": TIME[:2], "tz": ["CET", "Mars"]}, "line 3, column 'tz': is not a time zone"),
        ({"time": ["0024-01-08 00:00", "9024-01-08 00:01"]}, "too far apart"),
    ],
)
def test_refusals(clock, message):
    with pytest.raises(InputError, match=message):
        read(table({**clock, "hill": [0, 1]}))
