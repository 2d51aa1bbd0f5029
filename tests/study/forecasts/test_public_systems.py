"""The fitted model, learning from the past alone, on a year of two public test systems."""

import numpy as np
import pytest

import opfcore
from opfcore.study import study_from_mapping

STUDIES = {
    "rts-gmlc": {
        "network": {"file": "RTS_GMLC.m"},
        "wind": {
            "from_network": ["Wind"],
            "forecast": "DAY_AHEAD_wind.csv",
            "actual": "REAL_TIME_wind.csv",
        },
    },
    "nrel118": {
        "network": {"file": "nrel118.m"},
        "load": {
            "forecast": "load_forecast.parquet",
            "actual": "load_actual.parquet",
            "by": "area",
        },
        "wind": {
            "farms": "farms.csv",
            "forecast": "renewables_forecast.parquet",
            "actual": "renewables_actual.parquet",
        },
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("system", STUDIES)
def test_the_net_error_passes_its_quantiles_as_often_as_stated(system, shared_data, monkeypatch):
    monkeypatch.chdir(shared_data / system)
    content = STUDIES[system] | {"scenarios": {"learn_from": "past"}}
    study = study_from_mapping(content, folder=shared_data / system, name=system)
    times = study.times[24 * 60 :: 7]
    drawn_mw = opfcore.sample(content, 199, time=times)["net_error_mw"].values
    real_mw = [
        case.actual.load_error_mw.sum() - (case.actual.wind_mw - case.farms.forecast_mw).sum()
        for case in map(study.timeline("base").at_forecasts, times)
    ]
    below = (drawn_mw < np.array(real_mw)[:, None]).sum(axis=1)
    for rank in (below, 199 - below):
        assert 0.025 <= (rank < 10).mean() <= 0.065
        assert (rank < 2).mean() <= 0.016
