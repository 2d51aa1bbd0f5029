import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opfcore.errors import InputError, InputWarning
from opfcore.study import load_study, study_from_mapping
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.streams import Purpose, Stream
from tests.study.studies import NETWORK, base_case, load

pytestmark = pytest.mark.filterwarnings("error")

TIME = pd.date_range("2024-03-30", periods=48, freq="h", name="time")
# Every value tells its hour and its column.
BOTH = pd.DataFrame(np.arange(-20, 28)[:, None] + np.arange(6) / 8, TIME, list("abc345"))
WIND, LOAD = BOTH[list("abc")], BOTH[list("345")]
ON_WIND = NETWORK + "wind: {farms: farms.csv, errors: w}\n"
ON_BOTH = ON_WIND + "load: {errors: l}\n"


@pytest.mark.parametrize(
    "table",
    [
        WIND.to_csv(),
        WIND.to_csv(index=False),
        WIND.reset_index(drop=True).to_csv(),
        WIND.iloc[::-1, ::-1].to_csv(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"),
        WIND.rename(columns=lambda name: f"{name.upper()} (MW)").to_csv(),
        WIND.iloc[::-1].to_parquet(),
        WIND.iloc[::-1].rename_axis(None).astype("float32").to_parquet(),
        WIND.tz_localize("UTC").tz_convert("Europe/Berlin").iloc[::-1].to_parquet(),
        WIND.assign(Day=TIME.day, Period=TIME.hour + 1).iloc[::-1].to_csv(index=False),
    ],
    ids=range(9),
)
def test_layouts(table):
    uncertainty = base_case(ON_WIND, {"w": table}).uncertainty
    np.testing.assert_array_equal(uncertainty.wind.errors_mw, WIND)


@given(st.permutations(range(48)), st.booleans())
def test_rows_of_the_same_time_are_drawn_together(order, one_file):
    files = {"w": WIND.to_parquet(), "l": LOAD.iloc[order].to_csv()}
    study = ON_BOTH
    if one_file:
        study, files = ON_BOTH.replace("errors: l", "errors: w"), {"w": BOTH.iloc[order].to_csv()}
    stream = Stream(Purpose.TRAINING, 20, 0)
    on_load, on_wind = next(base_case(study, files).uncertainty.draw(stream, 20))
    np.testing.assert_array_equal(on_load - on_wind, np.full((20, 3), 3 / 8))


def test_errors_scale_with_their_forecasts():
    case = "cases: {base: {network: {load_scale: 2}, wind: {penetration: 0.75}}}"
    uncertainty = base_case(ON_BOTH + case, {"w": WIND.to_csv(), "l": LOAD.to_csv()}).uncertainty
    np.testing.assert_array_equal(uncertainty.load.errors_mw, 2 * LOAD)
    np.testing.assert_array_equal(uncertainty.wind.errors_mw, 3 * WIND)


def test_a_case_may_change_the_kind_of_errors():
    study = load(ON_WIND + "cases: {a: {}, b: {wind: {std: 0.2}}}", {"w": WIND.to_csv()})
    assert study.case("a").uncertainty.is_recorded
    assert isinstance(study.case("b").uncertainty.wind, Gaussian)


def test_load_errors_go_to_the_buses_that_are_named():
    table = LOAD.set_axis(["5", "bus 1", "3"], axis=1)
    with pytest.warns(InputWarning, match="no column for bus 4"):
        case = base_case(NETWORK + "load: {errors: l}", {"l": table.to_csv()})
    assert case.network.bus_number[case.load_bus].tolist() == [1, 3, 5]
    np.testing.assert_array_equal(case.uncertainty.load.errors_mw, table[["bus 1", "3", "5"]])


def test_a_code_for_missing_values_gets_a_warning():
    with pytest.warns(InputWarning, match="errors of 'a' exceed the farm's capacity"):
        load(ON_WIND, {"w": WIND.replace(7.0, -9999).to_csv()})


@pytest.mark.parametrize(
    ("wind", "loads", "message"),
    [
        (WIND.drop(columns="b"), LOAD, "w: has no column for the farm 'b'"),
        (WIND.replace(-18.0, "low"), LOAD, "w: line 4, column 'a': 'low' is not a finite number"),
        (WIND, LOAD.rename(columns={"5": "7"}), "l: column '7': is not a bus"),
        (WIND, LOAD.shift(freq="h"), "l: line 49: the time '2024-04-01 00:00:00' is not in"),
        (WIND, LOAD.iloc[1:], "w: line 2: the time .* is not in"),
        (WIND.iloc[10:30], LOAD.iloc[10:30], "too few rows: 20"),
        (WIND.iloc[[*range(48), 3]], LOAD, "w: line 50: the time .* twice, first on line 5"),
    ],
)
def test_refusals(wind, loads, message):
    with pytest.raises(InputError, match=message):
        load(ON_BOTH, {"w": wind.to_csv(), "l": loads.to_csv()})


def test_records_without_times_must_match():
    untimed = LOAD.iloc[1:].to_csv(index=False)
    with pytest.raises(InputError, match=r"has 47 rows, but .* has 48"):
        load(ON_BOTH, {"w": WIND.to_csv(index=False), "l": untimed})
    with pytest.raises(InputError, match="needs the same time columns"):
        load(ON_BOTH, {"w": WIND.to_csv(), "l": untimed})


def test_the_bundled_example():
    case = load_study("example_recorded").case("market_prices")
    assert case.uncertainty.load.errors_mw.shape == (2928, 3)
    assert case.units.up_price[:2].tolist() == [6, 9]


def test_rts_gmlc(shared_data):
    wind = {"farms": "wind_farms.csv", "errors": "wind_errors.csv"}
    mapping = {"network": {"file": "RTS_GMLC.m"}, "wind": wind}
    with pytest.warns(InputWarning, match="dcline"):
        case = study_from_mapping(mapping, folder=shared_data / "rts-gmlc", name="rts").case("base")
    written = pd.read_csv(shared_data / "rts-gmlc" / "wind_errors.csv")
    np.testing.assert_array_equal(case.uncertainty.wind.errors_mw, written[list(case.farms.name)])
    buses = case.network.bus_number[case.farms.bus]
    assert [f"{bus}_WIND_1" for bus in buses] == list(case.farms.name)
