"""Each hour is a point like any other."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest
import xarray as xr

import opfcore
from tests.sweep.harness import STUDY

# No dispatch meets the load of the third hour.
LOAD_MW = (280, 250, 5000, 300, 310, 270)
MODELS = {"det": {"line_margin": 0.1}, "sa": {"gamma_line": 100}}
pytestmark = pytest.mark.filterwarnings("ignore::opfcore.InputWarning")


def write_hours(lab, load_mw=LOAD_MW, **changes):
    times = [datetime(2020, 1, 1) + timedelta(hours=hour) for hour in range(len(load_mw))]
    series = {
        "load": ("total", load_mw),
        "forecast": ("w2", [100 + hour % 7 * 5 for hour in range(len(times))]),
        "actual": ("w2", [120 - hour % 5 * 9 for hour in range(len(times))]),
    }
    for name, (column, values) in series.items():
        rows = (f"{time},{value}\n" for time, value in zip(times, values, strict=True))
        (lab.folder / f"{name}.csv").write_text(f"time,{column}\n{''.join(rows)}")
    wind = {"forecast": "forecast.csv", "actual": "actual.csv", "error_model": "gaussian"}
    study = {
        "load": {"forecast": "load.csv", "by": "total", "std": 0.03},
        "wind": STUDY["wind"] | wind,
        "models": MODELS,
        "replicates": 1,
    }
    lab.write_study(**study | changes)


def test_hours_are_swept_extended_and_equal_those_solved_alone(lab):
    write_hours(lab, time={"every": 2})
    first = lab.solve()["sa"].to_dataset()
    assert len(lab.solves()) == 2 * 3
    assert len((lab.controls / "factorised.log").read_text().split()) == 1

    write_hours(lab)
    output = lab.command("run", "study.yaml", "--cores", 1)
    assert "12 points: 10 solved, 2 infeasible, 0 failed" in output.stderr
    assert "infeasible in 1 of 6 hours" in output.stderr
    assert "At 2020-01-01 02:00: even at the forecasts" in output.stderr
    assert len(lab.solves()) == 2 * 3
    tree = lab.cube()
    cube = tree["sa"].to_dataset()
    assert tree.attrs["format_version"] == 2
    assert cube["p0"].dims == ("case", "time", "gamma_line", "replicate", "generator")
    assert cube["time"].dt.hour.values.tolist() == list(range(6))
    xr.testing.assert_identical(cube.sel(time=first["time"]), first)
    solved = (cube["status"] == "solved").squeeze()
    assert solved.values.tolist() == [True, True, False, True, True, True]
    np.testing.assert_allclose(cube["p0"].sum("generator").squeeze(), solved * LOAD_MW)
    assert (cube["actual_cost"].notnull() == solved).all()

    for model, parameters in MODELS.items():
        when = {"time": "2020-01-01 03:00"}
        alone = opfcore.solve("study.yaml", model=model, **when, **parameters)
        swept = tree[model].to_dataset().sel(when).squeeze()
        for name in set(swept) - {"solve_seconds"}:
            np.testing.assert_array_equal(swept[name], alone[name], err_msg=name)

    write_hours(lab, (*LOAD_MW[:4], 311, 270, 260))
    missing = {
        part.points[key].time[11:13] for part, keys in lab.plan().unfinished() for key in keys
    }
    assert missing == {"04", "06"}
    assert json.loads(lab.command("status", "study.yaml", "--json").stdout)["done"] == 10
