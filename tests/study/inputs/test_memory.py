"""A study that holds DataFrames and xarray objects is the study of the same tables in files."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from opfcore.errors import InputError
from opfcore.study import study_from_mapping
from opfcore.study.inputs.memory import with_tables_in_files
from tests.study.hourly import ACTUAL, FORECAST, GRID

TIMES = pd.date_range("2024-03-01", periods=FORECAST.shape[1], freq="h", name="time")
FARMS = ["Hill", "Coast"]
WIND, ACTUALS = (pd.DataFrame(values.T, TIMES, FARMS) for values in (FORECAST, ACTUAL))
LOAD = pd.Series(200 + 20 * np.sin(np.arange(len(TIMES))), TIMES)
ARRAY = xr.DataArray(WIND, dims=["time", "farm"])


@pytest.fixture
def load(tmp_path):
    (tmp_path / "grid.m").write_text(GRID)

    def load(**sections):
        mapping = {"network": {"file": "grid.m"}} | sections
        return study_from_mapping(mapping, folder=tmp_path, name="study")

    return load


@pytest.fixture
def csv(tmp_path):
    def write(frame, **options):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        frame.to_csv(path, **options)
        return path.name

    return write


def keys(study):
    return [(study.case_key(name), study.hour_keys(name)) for name in study.case_names], study.times


def wind(forecast, **more):
    return {"from_network": "wind", "forecast": forecast, **more}


FORMS = {
    "wide": WIND,
    "index without a name": WIND.rename_axis(None),
    "time as a column": WIND.reset_index(),
    "periods": WIND.to_period("h"),
    "MultiIndex": WIND.rename_axis(columns="farm").stack(),
    "MultiIndex without names": WIND.rename_axis(None).stack().swaplevel(),
    "long": WIND.reset_index().melt("time").astype({"variable": "category"}),
    "objects": WIND.astype(object),
    "nullable": WIND.astype("Float64"),
    "headings of two levels": pd.concat({"forecast": WIND, "actual": ACTUALS}, axis=1),
    "list of Series": [WIND["Hill"], WIND["Coast"]],
    "list of parts": (WIND[:50], {"file": WIND[50:]}),
    "section": {"file": WIND.set_axis(["a", "b"], axis=1), "columns": {"a": "Hill", "b": "Coast"}},
    "DataArray": ARRAY,
    "DataArray by farm": ARRAY.T.assign_coords(lat=("farm", [50.0, 51.0])),
    "selections": [ARRAY.sel(farm=name) for name in FARMS],
    "stacked DataArray": ARRAY.stack(point=["time", "farm"]),
    "Dataset": WIND.to_xarray(),
    "Dataset of one variable": ARRAY.to_dataset(name="power"),
    "Dataset of roles": xr.Dataset({"forecast": ARRAY, "actual": 0.5 * ARRAY}),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_series_gives_the_keys_of_the_file(form, load, csv):
    assert keys(load(wind=wind(FORMS[form]))) == keys(load(wind=wind(csv(WIND))))


def test_times_with_a_zone_become_utc_through_a_clock_change(load, csv):
    times = pd.date_range("2024-10-26", periods=len(WIND), freq="h", tz="Europe/Berlin")
    frame = WIND.set_axis(times)
    study = load(wind=wind(frame))
    assert study.times[0].startswith("2024-10-25T22:00")
    assert len(study.times) == len(WIND)
    assert keys(study) == keys(load(wind=wind(csv(frame))))


def test_the_units_attribute_counts(load):
    study = load(wind=wind((1000 * ARRAY).assign_attrs(units="kW")))
    assert study.case("base").farms.forecast_mw == pytest.approx(WIND.iloc[0].to_numpy())


def test_tables_of_every_kind_in_cases(load, csv):
    tables = {
        "costs": pd.Series([17.1, 33.3], ["Coal", "Gas"], name="marginal_cost"),
        "farms": pd.DataFrame(
            {"bus": [2, 4], "forecast_mw": [30.1, 20.7], "capacity_mw": [90, np.nan]},
            pd.Index(["a", "b"], name="name"),
        ),
        "correlation": pd.DataFrame([[1, 1 / 3], [1 / 3, 1]], ["a", "b"], ["a", "b"]),
        "offers": pd.DataFrame({"generator": ["Gas"], "provides": [False]}),
        "branches": pd.DataFrame({"branch": ["l1", "l2"]}),
        "load": LOAD.rename("load"),
    }

    def study(costs, farms, correlation, offers, branches, load):
        return {
            "network": {"file": "grid.m", "costs": costs},
            "load": {"forecast": load, "by": "total"},
            "wind": {"farms": farms},
            "cases": {
                "joint": {"wind": {"correlation": correlation}},
                "secure": {"reserves": {"table": offers}, "outages": {"branches": branches}},
            },
        }

    in_files = {name: csv(table) for name, table in tables.items()}
    assert keys(load(**study(**tables))) == keys(load(**study(**in_files)))


MEMBERS = xr.concat([ARRAY * share for share in np.linspace(0.7, 1, 12)], "member")
SECTIONS = {
    "schedule": lambda table: {
        "load": {"forecast": table(LOAD), "by": "total", "std": 0.1},
        "schedule": {
            "output": table(pd.DataFrame({"Coal": LOAD - 50, "Gas": 50.0})),
            "ramps": table(pd.Series([1.5, 2.5], ["Coal", "Gas"], name="ramp_mw_per_min")),
        },
    },
    "schedule of one hour": lambda table: {
        "load": {"std": 0.1},
        "schedule": {"output": table(pd.Series([150, 50], ["Coal", "Gas"], name="output_mw"))},
    },
    "quantiles": lambda table: {
        "load": {
            "forecast": table(LOAD),
            "by": "total",
            "quantiles": {0.1: table(0.9 * LOAD), 0.9: {"file": table(1.1 * LOAD)}},
        }
    },
    "ensemble": lambda table: {
        "wind": wind(table(WIND), ensemble=table(MEMBERS.assign_coords(member=range(12))))
    },
}


@pytest.mark.parametrize("name", SECTIONS)
def test_schedules_and_probabilistic_forecasts(name, load, csv):
    def in_file(table):
        return csv(table.to_series().rename("value") if isinstance(table, xr.DataArray) else table)

    in_memory, in_files = SECTIONS[name](lambda table: table), SECTIONS[name](in_file)
    assert keys(load(**in_memory)) == keys(load(**in_files))


def test_one_frame_serves_the_errors_of_load_and_wind(load, csv):
    errors = (ACTUALS - WIND).assign(**{"2": LOAD - 200, "3": 200 - LOAD, "4": LOAD - 200})

    def study(table):
        return load(load={"errors": table}, wind={"from_network": "wind", "errors": table})

    assert keys(study(errors)) == keys(study(csv(errors)))


def test_a_series_is_a_list_where_the_key_takes_no_table(load):
    study = load(
        load={"std": 0.1},
        outages={"branches": pd.Series(["l1", "l2"], [5, 7])},
        models={"sa": {"gamma_line": xr.DataArray([1.0, 2.0], {"gamma_line": [1, 2]})}},
    )
    assert study.axes["sa"]["gamma_line"] == (1, 2)
    assert study.case("base").outages.branch.tolist() == [0, 1]


def test_hashes_follow_the_content_alone(load):
    def digest(frame):
        return load(wind=wind(frame)).input_hashes["the table of wind.forecast"]

    assert digest(WIND) == digest(WIND.copy()) == digest(ARRAY)
    assert digest(WIND) != digest(WIND * 0.5)


def test_a_fault_names_the_key_the_row_and_the_column(load):
    frame = WIND.astype(object)
    frame.iloc[2, 1] = "high"
    with pytest.raises(InputError, match=r"table of wind.forecast\[0\]: row 3, column 'Coast'"):
        load(wind=wind([frame]))
    with pytest.raises(InputError, match=r"table of wind\.forecast: has no rows"):
        load(wind=wind(WIND[:0]))
    with pytest.raises(InputError, match=r"network\.file: should be a file, not a table"):
        load(network={"file": WIND})


def test_tables_are_written_once_and_give_the_same_study(load, tmp_path):
    sections = {
        "load": {"forecast": LOAD, "by": "total"},
        "cases": {"a/b": {"wind": wind({"file": ARRAY, "gaps": "zero"}, actual=[ACTUALS])}},
    }
    written = with_tables_in_files(sections, tmp_path / "inputs")
    assert keys(load(**json.loads(json.dumps(written)))) == keys(load(**sections))
    times = {path: path.stat().st_mtime_ns for path in (tmp_path / "inputs").iterdir()}
    assert len(times) == 3
    assert with_tables_in_files(sections, tmp_path / "inputs") == written
    assert times == {path: path.stat().st_mtime_ns for path in (tmp_path / "inputs").iterdir()}
