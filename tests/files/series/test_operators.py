"""The layouts of operators' downloads, through the change of clocks. The values are made up."""

import gzip
import io
import zipfile
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

from opfcore.errors import InputError, InputWarning
from opfcore.files.tables.labels import BusNumbers, Names
from tests.files.series.published import (
    GERMAN,
    HOUR,
    TIME,
    assert_series,
    local,
    read,
    table,
    workbook,
)

pytestmark = pytest.mark.filterwarnings("error")

EUROPE, UTC_EUROPE = local("2024-10-26", "Europe/Berlin")
AMERICA, UTC_AMERICA = local("2024-11-02", "America/New_York")
COUNT = np.arange(73)
BERLIN, NEW_YORK = {"timezone": "Europe/Berlin"}, {"timezone": "America/New_York"}
DATE_US = "%m/%d/%Y"


def wall(times):
    return times.tz_localize(None)


def entsoe_load():
    start = wall(EUROPE)
    mtu = start.strftime(f"{GERMAN} - ") + (start + HOUR).strftime(GERMAN)
    forecast, actual = "Day-ahead Total Load Forecast [MW] - BZN|FR", "Actual Total Load [MW]"
    return table({"Time (CET/CEST)": mtu, forecast: COUNT, actual: -COUNT}, quoting=1), BERLIN


def entsoe_with_zones_at_the_change():
    def spelt(times):
        zones = np.where(wall(times) == "2024-10-27 02:00", times.strftime(" (%Z)"), "")
        return times.strftime("%d/%m/%Y %H:%M:%S") + zones

    columns = {"MTU (CET/CEST)": spelt(EUROPE) + " - " + spelt(EUROPE + HOUR), "Area": "BZN|FR"}
    columns |= {"Actual Total Load (MW)": -COUNT, "Day-ahead Total Load Forecast (MW)": COUNT}
    return table(columns, quoting=1), BERLIN


def entsoe_extract():
    columns = {"DateTime(UTC)": UTC_EUROPE, "ResolutionCode": "PT60M", "AreaMapCode": "FR"}
    columns |= {"TotalLoad[MW]": COUNT, "UpdateTime(UTC)": "2024-10-25 10:48:37"}
    one = pd.DataFrame(columns)
    both = pd.concat([one, one.assign(AreaMapCode="BE")]).sample(frac=1, random_state=0)
    return both.to_csv(sep="\t", index=False), {"where": {"AreaMapCode": "FR"}}


def elia():
    columns = {"Datetime": [time.isoformat() for time in EUROPE], "Resolution code": "PT60M"}
    columns |= {"Region": "Flanders", "Measured & Upscaled": 3.5, "Most recent forecast": 1}
    one = pd.DataFrame(columns | {"Day-ahead 6PM forecast": COUNT})
    both = pd.concat([one, one.assign(Region="Wallonia")])[::-1]
    names = {"Day-ahead 6PM forecast": "value", "Most recent forecast": "ignore"}
    return both.to_csv(sep=";", index=False), {"columns": names, "where": {"Region": "flanders"}}


def eirgrid():
    dublin = EUROPE.tz_convert("Europe/Dublin")
    columns = {"DATE & TIME": dublin.strftime("%d %B %Y %H:%M"), " FORECAST WIND(MW)": COUNT}
    text = table(columns | {"  ACTUAL WIND(MW)": "-", " REGION": "Ireland"})
    return text, {"timezone": "Europe/Dublin"}


def smard_in_english():
    form = "%b %d, %Y %I:%M %p"
    columns = {"Start date": EUROPE.strftime(form), "End date": (EUROPE + HOUR).strftime(form)}
    return table(columns | {"grid load [MWh] Calculated resolutions": COUNT}, sep=";"), BERLIN


def netztransparenz():
    end = EUROPE + HOUR
    columns = {"Datum": EUROPE.strftime("%d.%m.%Y"), "von": EUROPE.strftime("%H:%M")}
    columns |= {"Zeitzone von": EUROPE.strftime("%Z"), "bis": end.strftime("%H:%M")}
    columns |= {"Zeitzone bis": end.strftime("%Z"), "50Hertz (MW)": COUNT * 1.0}
    return table(columns, sep=";", decimal=",", float_format="%.2f"), {}


def tennet_with_each_date_once():
    days = pd.Series(EUROPE.strftime("%d.%m.%Y"))
    columns = {"Datum": days.mask(days.duplicated()), "Position": days.groupby(days).cumcount() + 1}
    columns |= {"prognostiziert [MW]": COUNT, "tatsächlich [MW]": -COUNT}
    return "Windenergie\nStand: 30.10.2024\n\n" + table(columns, sep=";"), BERLIN


def rte():
    columns = {"Périmètre": "France", "Nature": "Données définitives", "Date": EUROPE.date}
    columns |= {"Heures": EUROPE.strftime("%H:%M"), "Consommation": -1, "Prévision J-1": COUNT}
    note = "RTE ne pourra être tenu responsable de l'usage de ces données.\n"
    text = table(columns, sep="\t", lineterminator="\t\n") + note
    return text.encode("cp1252"), BERLIN | {"columns": {"Consommation": "ignore"}}


def nord_pool():
    hours = EUROPE.strftime("%H\xa0-\xa0") + (wall(EUROPE) + HOUR).strftime("%H")
    columns = {"": EUROPE.strftime("%d-%m-%Y"), "Hours": hours, "SE3": COUNT}
    return "Consumption prognosis in MWh;;\n" + table(columns, sep=";"), BERLIN


def energinet():
    return table({"HourUTC": UTC_EUROPE, "HourDK": wall(EUROPE), "Load_MWh": COUNT}, sep=";"), {}


def open_power_system_data():
    columns = {"utc_timestamp": UTC_EUROPE.strftime("%Y-%m-%dT%H:%M:%SZ")}
    columns |= {"cet_cest_timestamp": EUROPE.strftime("%Y-%m-%dT%H:%M:%S%z")}
    return table(columns | {"DE_load_actual_entsoe": -1, "DE_load_forecast_entsoe": COUNT}), {}


EUROPEAN = [entsoe_load, entsoe_with_zones_at_the_change, entsoe_extract, elia, eirgrid, rte]
EUROPEAN += [smard_in_english, netztransparenz, tennet_with_each_date_once, nord_pool, energinet]
EUROPEAN += [open_power_system_data]
ENDING, AGAIN = AMERICA.hour + 1, wall(AMERICA).duplicated()


def ercot_forecast():
    columns = {"DeliveryDate": AMERICA.strftime(DATE_US), "HourEnding": ENDING.astype(str) + ":00"}
    return table(columns | {"SystemTotal": COUNT, "DSTFlag": np.where(AGAIN, "Y", "N")}), NEW_YORK


def ercot_archive():
    hours = AMERICA.strftime(DATE_US) + ENDING.map(" {:02}:00".format) + np.where(AGAIN, " DST", "")
    frame = pd.DataFrame({"Hour Ending": hours, "ERCOT": COUNT})
    return workbook({"Native Load Report": frame}, index=False), NEW_YORK


def caiso():
    utc, pacific = "%Y-%m-%dT%H:%M:%S-00:00", AMERICA.tz_convert("America/Los_Angeles")
    columns = {"OPR_DT": pacific.date, "OPR_HR": pacific.hour + 1, "OPR_INTERVAL": 0}
    columns |= {"INTERVALENDTIME_GMT": (UTC_AMERICA + HOUR).strftime(utc), "RENEWABLE_TYPE": "Wind"}
    wind = pd.DataFrame(columns | {"INTERVALSTARTTIME_GMT": UTC_AMERICA.strftime(utc), "MW": COUNT})
    both = pd.concat([wind, wind.assign(RENEWABLE_TYPE="Solar")]).sample(frac=1, random_state=0)
    return both.to_csv(index=False), {"where": {"RENEWABLE_TYPE": "Wind"}}


def nyiso():
    return table({"Time Stamp": AMERICA.strftime("%m/%d/%Y %H:%M"), "NYISO": COUNT}), NEW_YORK


def pjm():
    form = "%m/%d/%Y %I:%M:%S %p"

    def issue(lead, mw):
        columns = {"evaluated_at_utc": UTC_AMERICA - lead, "evaluated_at_ept": AMERICA - lead}
        columns |= {"forecast_hour_beginning_utc": UTC_AMERICA}
        columns |= {"forecast_hour_beginning_ept": AMERICA}
        columns = {name: times.strftime(form) for name, times in columns.items()}
        return pd.DataFrame(columns | {"forecast_area": "RTO", "forecast_load_mw": mw})

    both = pd.concat([issue(24 * HOUR, COUNT), issue(6 * HOUR, -1)])
    return both.to_csv(index=False), {"lead_hours": 12}


def miso():
    standard = UTC_AMERICA - 5 * HOUR
    columns = {"Market Day\t": standard.strftime(DATE_US), "Hour Ending": standard.hour + 1}
    title, note = (
        "Hourly Wind\nPublished: 11/06/2024\n\n",
        "\nMISO makes no warranty, of any kind\n",
    )
    return title + table(columns | {"MWh": COUNT}) + note, {"timezone": "EST"}


def eia():
    form = "%m/%d/%Y %I:%M:%S %p"
    columns = {"Balancing Authority": "NYIS", "Data Date": AMERICA.strftime(DATE_US)}
    columns |= {"Hour Number": ENDING, "Local Time at End of Hour": (AMERICA + HOUR).strftime(form)}
    columns |= {"UTC Time at End of Hour": (UTC_AMERICA + HOUR).strftime(form)}
    return table(columns | {"Demand Forecast (MW)": COUNT, "Demand (MW)": 1}), {
        "columns": {"Demand (MW)": "ignore"}
    }


def bpa():
    notes = "BPA Balancing Authority Load\nBased on 5-min readings\tupdated 11/15/2024\n\n"
    columns = {"Date/Time": AMERICA.strftime("%m/%d/%y %H:%M"), "Load": COUNT, "Hydro": 5}
    return notes + table(columns, sep="\t"), NEW_YORK | {"columns": {"Hydro": "ignore"}}


AMERICAN = [ercot_forecast, ercot_archive, caiso, nyiso, pjm, miso, eia, bpa]


@pytest.mark.parametrize("export", EUROPEAN + AMERICAN)
def test_every_hour_is_read_in_utc(export):
    content, layout = export()
    utc = UTC_EUROPE if export in EUROPEAN else UTC_AMERICA
    assert_series(read(content, None, "forecast", **layout), utc)


@pytest.mark.parametrize(
    "export", [export for export in EUROPEAN + AMERICAN if export not in (eirgrid, miso)]
)
def test_without_its_zone_a_table_keeps_its_own_clock(export):
    content, layout = export()
    times = wall(EUROPE if export in EUROPEAN else AMERICA)
    if layout == (rest := {key: value for key, value in layout.items() if key != "timezone"}):
        assert read(content, None, "forecast", **rest).clock in ("utc", "converted")
        return
    with pytest.warns(InputWarning, match="second pass is left out"):
        series = read(content, None, "forecast", **rest)
    assert_series(series, times.unique(), np.flatnonzero(~times.duplicated()))


def test_half_hours_on_rows_of_quarter_hours_as_rte_gives_them():
    times = pd.date_range("2024-01-13", periods=96, freq="15min")
    load = np.where(np.arange(96) % 2, np.nan, np.arange(96) // 2)
    assert_series(read(table({"time": times, "hill": load})), times[::2], minutes=30)


def test_whole_numbers_with_thousands_as_smard_and_eia_give_them():
    for mark, decimal in (".,", ",."):
        text = table({"time": TIME[:2], "hill": [f"12{mark}345", "987"]}, sep=";")
        with pytest.raises(InputError, match=r"could be .* decimal"):
            read(text)
        assert_series(read(text, decimal=decimal), TIME[:2], [12345, 987])
        assert_series(read(text, decimal=mark), TIME[:2], [12.345, 987])


def test_times_that_may_be_ends_as_aemo_gives_them():
    times = pd.date_range("2024-01-13 00:30", periods=96, freq="30min")
    text = table({"SETTLEMENTDATE": times.strftime("%Y/%m/%d %H:%M:%S"), "hill": range(96)})
    with pytest.warns(InputWarning, match="stamps: end"):
        assert_series(read(text), times, minutes=30)
    assert_series(read(text, stamps="end"), times - HOUR / 2, minutes=30)


HOURS = {
    "HE": [f"HE {hour}" for hour in range(1, 25)],
    "h": [f"h{hour}" for hour in range(1, 25)],
    "from 0": [f"Hour {hour}" for hour in range(24)],
    "clocks": [f"{hour:02}:00" for hour in range(24)],
    "clocks to 24": [f"{hour}:00" for hour in range(1, 25)],
    "numbers": list(range(1, 25)),
}


@pytest.mark.parametrize("form", HOURS)
def test_a_row_for_each_day_and_site(form):
    days = pd.MultiIndex.from_product([["hill", "coast"], TIME[::24]], names=["zone", "date"])
    frame = pd.DataFrame(np.arange(96).reshape(4, 24), days, HOURS[form])
    assert_series(read(frame.to_csv()), TIME, np.arange(96).reshape(2, 48).T)


@pytest.mark.parametrize("start", ["2024-10-26", "2024-03-30"])
def test_a_row_for_a_day_of_23_or_25_hours(start):
    times, utc = local(start, "Europe/Berlin")
    frame = pd.DataFrame({"date": times.date, "mw": range(len(utc))})
    frame["hour"] = frame.groupby("date").cumcount() + 1
    text = frame.pivot(index="date", columns="hour", values="mw").add_prefix("H").to_csv()
    with pytest.warns(InputWarning, match="hour 25") if len(utc) > 72 else nullcontext():
        assert_series(read(text, None, **BERLIN), utc)


def test_24_buses_are_no_hours():
    frame = pd.DataFrame(np.arange(48).reshape(2, 24), TIME[::24].rename("date"), HOURS["numbers"])
    series = read(frame.to_csv(), BusNumbers(map(str, frame.columns)))
    assert_series(series, TIME[::24], frame, minutes=1440)


def test_two_rows_of_headings():
    headings = pd.MultiIndex.from_product([["hill", "coast"], ["forecast", "actual"]])
    frame = pd.DataFrame(np.arange(192).reshape(48, 4), TIME.rename("time"), headings)
    for content in (frame.to_csv(), workbook({"wind": frame})):
        assert_series(read(content, role="actual"), TIME, frame.iloc[:, 1::2])


def test_a_forecast_does_not_pass_for_an_actual():
    text = table({"time": TIME, "Load forecast": range(48)})
    with pytest.raises(InputError, match="no one column for the actuals among 'Load forecast'"):
        read(text, None, "actual")
    assert_series(read(text, None, "actual", columns={"Load forecast": "value"}), TIME)


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def test_archives_as_nyiso_gives_a_month_of_days():
    frame = pd.DataFrame({"Time Stamp": TIME, "Name": "CAPITL", "Load": range(48)})
    first, second = (frame[part].to_csv(index=False) for part in (slice(24), slice(24, 48)))
    for content in (
        zipped({"b.csv": "\ufeff" + second, "a.csv": first.strip(), "__MACOSX/._a.csv": b"\0"}),
        zipped({"load.xlsx": workbook({"load": frame}, index=False)}),
        gzip.compress(frame.to_csv(index=False).encode()),
    ):
        assert_series(read(content, Names(["CAPITL"])), TIME)
    for content, message in (
        (zipped({"a.csv": first, "b.csv": second.replace("Load", "MW")}), "'b.csv' .* header"),
        (zipped({"a.pdf": "text"}), "holds no table"),
        (gzip.compress(first.encode())[:-20], "cannot be unpacked"),
    ):
        with pytest.raises(InputError, match=message):
            read(content, Names(["CAPITL"]))
