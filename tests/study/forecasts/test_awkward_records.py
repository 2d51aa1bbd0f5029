"""Recorded errors with the faults that public tables have."""

import numpy as np
import pandas as pd
import pytest

from opfcore.errors import InputError, InputWarning
from opfcore.study import load_study
from tests.conftest import ROOT
from tests.files.series.published import CLOCKS, clocks_of, local, table, workbook
from tests.study.studies import NETWORK, base_case

pytestmark = pytest.mark.filterwarnings("error")

FOLDER = ROOT / "tests" / "data" / "awkward_tables"
ERRORS = pd.read_csv(FOLDER / "control_wind.csv", index_col=0, parse_dates=True).hill
FARM = "farms: [{name: hill, bus: 2, forecast_mw: 40, capacity_mw: 90}]"


def wind_errors(content, keys=""):
    study = f"{NETWORK}wind: {{{FARM}, errors: {{file: w, {keys}}}}}"
    return base_case(study, {"w": content}).uncertainty.wind.errors_mw[:, 0]


def load_errors(content, keys=""):
    return base_case(f"{NETWORK}load: {{errors: {{file: l, {keys}}}}}", {"l": content})


def key_of(name):
    return load_study(FOLDER / f"{name}.yaml").case_key("base")


@pytest.mark.parametrize("name", ["interval_times_a", "two_date_columns_a", "clock_change_a"])
def test_the_same_case_as_the_control(name):
    assert key_of(name) == key_of("control_wind")


def test_gaps_are_dropped_with_a_count():
    with pytest.warns(InputWarning, match="2 of 50 times lack a value, first on line 50: dropped"):
        assert key_of("gaps_a") == key_of("control_wind")


@pytest.mark.parametrize("form", CLOCKS)
def test_any_clock_puts_the_rows_in_order(form):
    frame = pd.DataFrame({**CLOCKS[form], "hill": ERRORS.to_numpy()})
    days_swapped = frame.iloc[np.r_[24:48, 0:24]]
    np.testing.assert_array_equal(wind_errors(days_swapped.to_csv(index=False)), ERRORS)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("step", ["h", "15min"])
def test_both_passes_of_the_autumn_hour_count(direction, step):
    times, _ = local("2024-10-26", "Europe/Berlin", step)
    errors, clocks = np.resize(ERRORS, len(times)), clocks_of(times)
    for form in clocks if step == "h" else ["plain", "letters in a clock", "summer flag"]:
        frame = pd.DataFrame({**clocks[form], "hill": errors})[::direction]
        np.testing.assert_array_equal(wind_errors(frame.to_csv(index=False)), errors, form)


def test_a_date_beside_a_running_count():
    frame = pd.DataFrame({"date": ERRORS.index.date, "step": range(5000, 5048), "hill": ERRORS})
    np.testing.assert_array_equal(wind_errors(frame[::-1].to_csv(index=False)), ERRORS)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (ERRORS.to_frame("error").assign(site="Hill").to_csv(), ""),
        (ERRORS.rename("hill forecast error (kW)").mul(1000).to_csv(), ""),
        (ERRORS.rename("WF 7").to_csv(), "columns: {WF 7: hill}"),
        ((ERRORS / 40).to_csv(), "unit: share_of_forecast"),
        ((ERRORS / 0.9).rename("hill [%]").to_csv(), "unit: share_of_capacity"),
        (workbook({"old": ERRORS * 2, "2024": ERRORS}), "sheet: 2024"),
    ],
    ids=range(6),
)
def test_other_forms_of_the_same_errors(content, keys):
    np.testing.assert_allclose(wind_errors(content, keys), ERRORS, rtol=1e-12)


def test_gaps_may_be_filled():
    gappy = ERRORS.mask(np.arange(48) == 5)
    with pytest.warns(InputWarning, match="1 of 48 times lacks a value.*straight lines"):
        filled = wind_errors(gappy.to_csv(na_rep="n/e"), "gaps: interpolate")
    np.testing.assert_allclose(filled, gappy.interpolate())


LOADS = pd.DataFrame(dict.fromkeys("345", ERRORS))


def test_levels_are_not_taken_for_errors_silently():
    with pytest.warns(InputWarning, match=r"the farm 'hill' .* look like levels"):
        key_of("levels_as_errors_a")
    with pytest.warns(InputWarning, match=r"the load at bus '4' .* look like levels"):
        load_errors(LOADS.add([0, 70, 0]).to_csv())
    np.testing.assert_array_equal(wind_errors((ERRORS + 40).to_csv(), "unit: MW"), ERRORS + 40)


def test_shares_are_not_taken_for_mw_silently():
    with pytest.warns(InputWarning, match="if they are shares"):
        wind_errors((ERRORS / 40).to_csv())
    with pytest.warns(InputWarning, match="if they are shares"):
        load_errors((LOADS / 70).to_csv())
    with pytest.raises(InputError, match="its errors are in %"):
        wind_errors(ERRORS.rename("hill (%)").to_csv())


@pytest.mark.parametrize(
    "text",
    [
        (FOLDER / "header_skipped_a.csv").read_text(),
        "time,Town,City\n" + "".join(f"{time},3,4\n" for time in ERRORS.index),
        "t,Town,City\n" + "".join(f"{count},3,4\n" for count in range(5, 53)),
        "Town,City\n3,4\n" + "-1.5,2.5\n" * 47,
        "Town\n3\n" + "-1\n" * 47,
        "".join(f"{time},3,4\n" for time in ERRORS.index),
    ],
    ids=range(6),
)
def test_a_row_of_data_is_no_header(text):
    with pytest.raises(InputError, match=r"no column that is named by|found no header"):
        load_errors(text)


def both(wind, loads):
    study = f"{NETWORK}wind: {{{FARM}, errors: w}}\nload: {{errors: l}}"
    uncertainty = base_case(study, {"w": wind.to_csv(), "l": loads.to_csv()}).uncertainty
    return uncertainty.wind.errors_mw[:, 0], uncertainty.load.errors_mw[:, 0]


def test_a_gap_in_one_record_drops_that_time_of_both():
    with pytest.warns(InputWarning, match="lacks? a value"):
        wind, loads = both(ERRORS.mask(np.arange(48) == 5), LOADS.drop(ERRORS.index[9]))
    np.testing.assert_array_equal(wind, np.delete(ERRORS, [5, 9]))
    np.testing.assert_array_equal(loads, wind)


def test_the_finer_record_is_averaged():
    times = pd.date_range(ERRORS.index[0], periods=96, freq="30min")
    finer = pd.Series(np.repeat(ERRORS.to_numpy(), 2) + np.tile([-1, 1], 48), times, name="hill")
    with pytest.warns(InputWarning, match="averaged over the longer steps"):
        wind, loads = both(finer, LOADS)
    np.testing.assert_allclose(wind, ERRORS, atol=1e-12)
    np.testing.assert_array_equal(loads, ERRORS)


def test_one_long_table_for_wind_and_load():
    long = LOADS.assign(hill=-ERRORS).melt(ignore_index=False, var_name="site")
    study = f"{NETWORK}wind: {{{FARM}, errors: e}}\nload: {{errors: e}}"
    uncertainty = base_case(study, {"e": table(long.reset_index())}).uncertainty
    np.testing.assert_array_equal(uncertainty.load.errors_mw, LOADS)
    np.testing.assert_array_equal(uncertainty.wind.errors_mw[:, 0], -ERRORS)
