"""Small tables as operators publish them, and reading them as series."""

import io

import numpy as np
import pandas as pd

from opfcore.files.series.columns import timed_heading
from opfcore.files.series.read import read_series
from opfcore.files.tables.formats import parse_table
from opfcore.files.tables.labels import Names
from opfcore.files.tables.layout import SeriesFile

FARMS = Names(["hill", "coast"])
HOUR = pd.Timedelta(hours=1)
TIME = pd.date_range("2024-01-08", periods=48, freq="h")
END, DAY, ENDING = TIME + HOUR, TIME.strftime("%Y-%m-%d"), TIME.hour + 1
GERMAN = "%d.%m.%Y %H:%M"


def spans(form, between=" - ", end_form=None):
    return TIME.strftime(form) + between + END.strftime(end_form or form)


CLOCKS = {
    "interval": {"MTU (CET/CEST)": spans(GERMAN)},
    "interval with its zone": {"MTU": spans(GERMAN) + " (CET/CEST)"},
    "interval to a time of day": {"Zeitraum": spans(GERMAN, " – ", "%H:%M")},
    "interval without spaces": {"when": spans("%Y-%m-%d %H:%M", "-", "%H:%M")},
    "ISO interval": {"period": spans("%Y-%m-%dT%H:%MZ", "/")},
    "start and end": {"Datum bis": END.strftime(GERMAN), "Datum von": TIME.strftime(GERMAN)},
    "end alone": {"UTC Time at End of Hour": END},
    "date, from, to": {"Date": DAY, "End": END.strftime("%H:%M"), "Start": TIME.strftime("%H:%M")},
    "date and interval": {"Datum": DAY, "Uhrzeit": spans("%H:%M")},
    "date and hours": {"Date": DAY, "Hours": spans("%H", "-")},
    "hour from 0": {"date": DAY, "hour": TIME.hour},
    "hour from 1": {"date": DAY, "hour": ENDING},
    "hour ending": {"DELIVERY_DATE": TIME.strftime("%m/%d/%Y"), "HOUR_ENDING": ENDING},
    "hour ending as a clock": {"Day": DAY, "HourEnding": [f"{hour:02}:00" for hour in ENDING]},
    "hour ending as HE": {"Operating Day": DAY, "HE": [f"HE{hour:02}" for hour in ENDING]},
    "24:00": {"when": [f"{day} {hour:02}:00" for day, hour in zip(DAY, ENDING, strict=True)]},
    "00:00 closes the day": {"date": DAY, "time": END.strftime("%H:%M")},
    "periods": {"Year": TIME.year, "Month": TIME.month, "Day": TIME.day, "Period": ENDING},
    "local beside UTC": {"datetime_beginning_ept": TIME - 5 * HOUR, "datetime_beginning_utc": TIME},
    "one issue": {"issued": "2024-01-07 12:00", "valid": TIME},
    "issue and lead": {"run": "2024-01-07 12:00", "lead_hours": np.arange(12, 60)},
    "Unix seconds": {"timestamp": (TIME - pd.Timestamp(0)) // pd.Timedelta(seconds=1)},
    "days of a spreadsheet": {"Date": (45299 + np.arange(48) / 24).round(5)},
    "offset in the heading": {"Time (UTC+1)": END},
}


def local(start, zone, freq="h", days=3):
    """Whole days of a zone's clock, and the same times in UTC."""
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    times = pd.date_range(start, end, freq=freq, tz=zone, inclusive="left")
    return times, times.tz_convert(None)


def clocks_of(times):
    wall, day = times.tz_localize(None), times.strftime("%Y-%m-%d")
    second, first = wall.duplicated(), wall.duplicated(keep="last")
    hour = wall.strftime("%d.%m.%Y %H")
    letters = np.where(first, "A", np.where(second, "B", ""))
    return {
        "plain": {"time": wall},
        "letters": {"date": day, "hour": (wall.hour + 1).astype(str) + letters},
        "letters in a clock": {"time": hour + letters + wall.strftime(":%M")},
        "flag": {"date": day, "Hour Ending": wall.hour + 1, "DSTFlag": np.where(second, "Y", "N")},
        "summer flag": {"time": wall, "is_dst": [bool(time.dst()) for time in times]},
        "counted": {"date": day, "hour": pd.Series(day).groupby(day).cumcount().to_numpy() + 1},
    }


def workbook(sheets, **options):
    stream = io.BytesIO()
    with pd.ExcelWriter(stream, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, **options)
    return stream.getvalue()


def table(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, **options)


def read(content, names=FARMS, role=None, capacity_mw=None, **layout):
    data = content.encode() if isinstance(content, str) else content
    how = SeriesFile(file="t.csv", **layout)
    parsed = parse_table(data, "t.csv", timed_heading(names), how)
    return read_series(parsed, names, how, role, capacity_mw)


def assert_series(series, times, values=None, minutes=60):
    """By default the one column counts the times."""
    values = np.arange(len(times)) if values is None else np.asarray(values)
    np.testing.assert_array_equal(series.times, np.asarray(times, "datetime64[s]"))
    np.testing.assert_allclose(series.values, values.reshape(len(times), -1), rtol=1e-12)
    assert series.step == 60 * minutes
