import numpy as np
import pandas as pd
import pytest
import xarray as xr

from opfcore import sample
from opfcore.errors import InputError
from opfcore.study import load_study
from opfcore.uncertainty.streams import Purpose, Stream
from tests.study.hourly import ACTUAL, FORECAST, GRID, LEARNT, farms

TIMES = ["2024-03-09 05:00", "2024-03-05 12:00"]


@pytest.fixture
def study(tmp_path):
    text = LEARNT + "load: {std: 0.05}\nscenarios: {learn_from: past}"
    files = {"grid.m": GRID, "forecast.csv": farms(FORECAST), "actual.csv": farms(ACTUAL)}
    for name, content in (files | {"study.yaml": text}).items():
        (tmp_path / name).write_text(content)
    return tmp_path / "study.yaml"


def test_scenarios_lie_along_buses_and_farms_and_add_up(study):
    drawn = sample(study, 40_000, time=TIMES[0])
    assert dict(drawn.sizes) == {"scenario": 40_000, "bus": 4, "farm": 2}
    std_mw = drawn["load_error_mw"].std("scenario").sel(bus=["1", "2", "3", "4"])
    np.testing.assert_allclose(std_mw, [0, 1.25, 3.75, 5], rtol=0.02)
    assert 0 <= drawn["wind_mw"].min() < drawn["wind_mw"].max() <= 100
    wind_error = (drawn["wind_mw"] - drawn["wind_forecast_mw"]).sum("farm")
    np.testing.assert_allclose(
        drawn["net_error_mw"], drawn["load_error_mw"].sum("bus") - wind_error, atol=1e-9
    )


@pytest.mark.parametrize("kind", [list, tuple, np.array, pd.to_datetime])
def test_a_list_of_times_gives_each_hour_its_own_scenarios_in_that_order(study, kind):
    drawn = sample(study, 50, time=kind(TIMES))
    assert drawn["net_error_mw"].dims == ("time", "scenario")
    for index, time in enumerate(TIMES):
        xr.testing.assert_identical(drawn.isel(time=index), sample(study, 50, time=time))


def test_scenarios_follow_the_seed_and_are_none_that_a_solver_or_the_evaluation_sees(study):
    own, again, other = (sample(study, 50, time=TIMES[0], seed=seed) for seed in (None, None, 7))
    xr.testing.assert_identical(own, again)
    assert not np.isin(own["net_error_mw"], other["net_error_mw"]).any()
    loaded = load_study(str(study))
    uncertainty = loaded.case("base", TIMES[0]).uncertainty
    for purpose in Purpose:
        load_mw, _ = next(uncertainty.draw(Stream(purpose, 50, loaded.settings.seed), 50))
        assert np.isin(load_mw, own["load_error_mw"]).any() == (purpose is Purpose.USER)


def test_a_record_repeats_its_rows_to_give_the_size():
    case = load_study("example_recorded").case_names[0]
    drawn = sample("example_recorded", 5000, case=case)
    assert drawn.sizes["scenario"] == 5000
    assert "time" not in drawn.coords
    assert np.isfinite(drawn["wind_mw"]).all()
    assert len(np.unique(drawn["wind_mw"], axis=0)) > 2928 // 2


@pytest.mark.parametrize(
    ("size", "options", "cause"),
    [
        (0, {}, "size: should be a whole number from 1"),
        (2.5, {}, "size: should be a whole number"),
        (10**12, {}, "would take"),
        (5, {"seed": -1}, "seed: should be"),
        (5, {"time": None}, "choose a time"),
        (5, {"time": []}, "empty list"),
        (5, {"time": ["2030-01-01"]}, "has no hour"),
        (5, {"time": ["2024-03-01 05:00"]}, "2024-03-01T05:00.*too little history"),
    ],
)
def test_bad_arguments_are_refused(study, size, options, cause):
    with pytest.raises(InputError, match=cause):
        sample(study, size, **{"time": TIMES[0]} | options)
