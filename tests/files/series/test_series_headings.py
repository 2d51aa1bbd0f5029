"""What headings, titles and counters say about a series: its unit, its sites and its steps."""

import numpy as np
import pandas as pd
import pytest

from opfcore.errors import InputError, InputWarning
from opfcore.files.tables.labels import Names
from tests.files.series.published import assert_series, read, table, workbook

pytestmark = pytest.mark.filterwarnings("error")

QUARTERS = pd.date_range("2024-01-13", periods=8, freq="15min")
HOURS = pd.date_range("2024-01-13", periods=48, freq="h")
COUNT = np.arange(48)


@pytest.mark.parametrize(
    ("heading", "mw"),
    [
        *((heading, 4) for heading in ("LoadMWh", "LOADMWH", "load-mwh", "MWh consumed")),
        *((heading, 4) for heading in ("Load/MWh", "TotalMWhNet", "load, in MWh", "use_mwh_net")),
        *((heading, 1e-3) for heading in ("LoadkW", "LoadKW", "loadkw", "kW demand", "P (kWh/h)")),
        *((heading, 1) for heading in ("Load (MWh/h)", "LoadMW", "KW Nord", "HKW", "Load W")),
        ("DemandGW", 1e3),
        ("Load [W]", 1e-6),
        ("Load (Wh)", 4e-6),
        ("Battery 50 MWh charge", 1),
    ],
)
def test_a_unit_anywhere_in_a_heading(heading, mw):
    series = read(table({"time": QUARTERS, heading: 8}), None)
    assert_series(series, QUARTERS, np.full(8, 8 * mw), minutes=15)


@pytest.mark.parametrize(
    ("name", "heading", "mw"),
    [
        ("hill", "HillMWh", 4),
        ("hill", "kW hill", 1e-3),
        ("ParkW", "ParkW", 1),
        ("A 5 kW", "A 5 kW", 1),
    ],
)
def test_a_unit_beside_a_name_but_not_within_it(name, heading, mw):
    series = read(table({"time": QUARTERS, heading: 8}), Names([name, "other"]))
    assert_series(series, QUARTERS, np.full(8, 8 * mw), minutes=15)


@pytest.mark.parametrize(
    ("title", "heading", "message"),
    [("All values in kW\n", "load", "title speaks of kW"), ("", "Energy", "speaks of energy")],
)
def test_a_hint_of_another_unit_asks_for_the_setting(title, heading, message):
    text = title + table({"time": QUARTERS, heading: 8})
    with pytest.warns(InputWarning, match=message):
        read(text, None)
    assert_series(read(text, None, unit="MW"), QUARTERS, np.full(8, 8), minutes=15)


@pytest.mark.parametrize("minutes", [15, 30, 60])
@pytest.mark.parametrize("ends", [False, True])
def test_a_period_shows_which_end_a_time_marks(minutes, ends):
    starts = pd.date_range("2024-01-13 01:00", periods=48, freq=f"{minutes}min")
    period = (60 * starts.hour + starts.minute) // minutes + 1
    period = ["n/a" if row == 5 else number for row, number in enumerate(period)]
    written = starts + pd.Timedelta(minutes=minutes * ends)
    series = read(table({"time": written, "Settlement Period": period, "hill": COUNT}))
    assert_series(series, starts, minutes=minutes)


def test_periods_of_summer_time_beside_ends_in_utc():
    starts = pd.date_range("2024-07-12 23:00", periods=48, freq="30min")
    ends = starts + pd.Timedelta(minutes=30)
    columns = {"DATE_GMT": ends.date, "TIME_GMT": ends.strftime("%H:%M"), "PERIOD": COUNT + 1}
    assert_series(read(table(columns | {"hill": COUNT})), starts, minutes=30)


def levels(*columns, names=None):
    values = np.column_stack([COUNT + 100 * place for place in range(len(columns))])
    return pd.DataFrame(values, HOURS, pd.MultiIndex.from_tuples(columns, names=names))


ROLES = levels(("hill", "actual"), ("hill", "forecast"), ("coast", "actual"), ("coast", "forecast"))


@pytest.mark.parametrize(
    "frame",
    [
        ROLES,
        ROLES.swaplevel(axis=1),
        ROLES.rename_axis("time").rename_axis(["site", "kind"], axis=1),
    ],
    ids=["site first", "role first", "named"],
)
def test_headings_of_two_levels_as_pandas_saves_them(frame):
    for content in (frame.to_csv(), workbook({"Data": frame}), frame.to_parquet()):
        assert_series(read(content, role="forecast"), HOURS, np.c_[COUNT + 100, COUNT + 300])


def test_headings_that_span_columns_in_three_rows():
    header = "time;hill;;coast;\n;actual;forecast;actual;forecast\n;GW;GW;GW;GW\n"
    series = read(header + (ROLES / 1000).to_csv(sep=";", header=False), role="actual")
    assert_series(series, HOURS, np.c_[COUNT, COUNT + 200])


@pytest.mark.parametrize(
    "columns",
    [{"A forecast": "hill", "B": "ignore", "A actual": "ignore"}, {"A": "hill", "B": "ignore"}],
)
def test_the_study_renames_a_whole_heading_or_a_level(columns):
    frame = ROLES.rename(columns={"hill": "A", "coast": "B"})
    assert_series(read(frame.to_csv(), role="forecast", columns=columns), HOURS, COUNT + 100)


@pytest.mark.parametrize(("prefix", "steps"), [("h", 24), ("", 48), ("Q", 96)])
@pytest.mark.parametrize(
    "days",
    [
        {"date": ["2024-01-13", "2024-01-14"]},
        {"date": [20240113, 20240114]},
        {"Year": 2024, "Month": 1, "Day": [13, 14]},
    ],
    ids=["date", "digits", "parts"],
)
def test_a_row_for_each_day(days, prefix, steps):
    values = {f"{prefix}{step + 1}": [step, steps + step] for step in range(steps)}
    times = pd.date_range("2024-01-13", periods=2 * steps, freq=f"{1440 // steps}min")
    assert_series(read(table(days | values), None), times, minutes=1440 // steps)


PARTS = pd.DataFrame({"time": HOURS.repeat(2), "region": ["A", "B"] * 48, "mw": np.arange(96)})


@pytest.mark.parametrize(("names", "name"), [(Names(["hill", "coast"]), "hill"), (None, "total")])
def test_rows_of_one_name_are_added_and_a_lacking_one_is_a_gap(names, name):
    with pytest.warns(InputWarning, match="1 of 48 times lacks a value"):
        series = read(PARTS.drop(5).to_csv(index=False), names, columns={"A": name, "B": name})
    assert_series(series, HOURS, np.where(COUNT == 2, np.nan, 4 * COUNT + 1))


def test_a_site_whose_label_changes_is_one_site():
    text = table({"time": HOURS, "region": np.repeat(["A", "B"], 24), "mw": COUNT})
    assert_series(read(text, columns={"A": "hill", "B": "hill"}), HOURS)


def report(*tables):
    lines = ["C,WORLD,DAILY,2024/01/15,04:40:01,17,17"]
    for name, heading in tables:
        lines.append(f"I,LOAD,{name},3,SETTLEMENTDATE,{heading}")
        lines += [f'D,LOAD,{name},3,"{time:%Y/%m/%d %H:%M}",{n}' for n, time in enumerate(HOURS)]
    return "\n".join([*lines, 'C,"END OF REPORT",99'])


@pytest.mark.parametrize("separator", [",", ";"])
def test_a_report_of_several_tables(separator):
    text = report(("PRICE", "RRP"), ("SUM", "TOTALDEMAND")).replace(",", separator)
    with pytest.raises(InputError, match=r"several tables .*'LOAD.PRICE', 'LOAD.SUM'"):
        read(text, None)
    with pytest.warns(InputWarning, match="reports of this kind give the end"):
        assert_series(read(text, None, columns={"TOTALDEMAND": "value"}), HOURS)


def test_numbers_in_a_title_and_in_a_closing_record():
    text = "HDR,2024,17\n" + table({"time": HOURS, "hill": COUNT}) + "FTR,48\n"
    assert_series(read(text), HOURS)


def test_a_column_that_the_study_picks_leaves_the_others_unremarked():
    text = table({"time": HOURS, "Load": 1, "P10": COUNT, "P90": 3})
    assert_series(read(text, None, "forecast", columns={"P10": "value"}), HOURS)
