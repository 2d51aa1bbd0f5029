"""Day after day with `learn_from: past`: later data changes no dispatch, and costs no solve."""

import shutil

import numpy as np
import pytest
import xarray as xr

import opfcore
from opfcore.outcome import variables_of
from tests.sweep.daily.mornings import STEPS, time_of, write_files
from tests.sweep.harness import assert_same_results

ACTUAL = [name for name in variables_of("time")[None] if name.startswith("actual_")]
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::opfcore.InputWarning")]


def issued(tree, model):
    return tree[model].to_dataset().drop_vars([*ACTUAL, "wind_penetration"])


def test_a_week_is_replayed_day_by_day(lab, capsys):
    cubes = []
    for day in range(7):
        # In the morning, yesterday's actuals are known, and tomorrow's forecasts.
        write_files(lab, forecast_to=day, actual_to=day - 2)
        if day in (0, 6):
            said = lab.command("run", "study.yaml", "--cores", 1).stderr
        else:
            lab.solve()
        assert len(lab.solves()) == 2 * STEPS
        cubes.append(cube := lab.cube())
        for model in cube.children:
            assert (cube[model]["status"] == "solved").all()
            known = cube[model]["actual_cost"].notnull().values.ravel()
            assert known.tolist() == [step < (day - 1) * STEPS for step in range(len(known))]
            for earlier in (issued(own, model) for own in cubes):
                xr.testing.assert_identical(issued(cube, model).sel(time=earlier["time"]), earlier)
    assert "filling in the actuals of 8 points in 4 hours" in said
    assert "pending again" not in said

    shutil.rmtree(lab.results)
    assert_same_results(cubes[-1], lab.solve())


def test_actuals_that_are_corrected_or_removed_change_only_their_own_figures(lab):
    write_files(lab, forecast_to=1, actual_to=0)
    first = lab.solve()
    lab.solves()
    write_files(lab, 1, 1, edits={("actual", 0, 1): 5.0, ("actual", 0, 2): None})
    assert "of 12 points in 6 hours" in lab.command("collect", "study.yaml", "--cube-only").stderr
    changed = lab.cube()
    for model, parameters in {"det": {"line_margin": 0.1}, "gp": {}}.items():
        xr.testing.assert_identical(issued(changed, model), issued(first, model))
        for time in time_of(0, 0), time_of(0, 1), time_of(0, 2), time_of(1, 3):
            alone = opfcore.solve("study.yaml", model, time=time, **parameters)
            for name in ACTUAL:
                swept = changed[model][name].sel(time=time).squeeze()
                np.testing.assert_array_equal(swept, alone[name], err_msg=f"{name} {time}")
    before, after = (own["gp"]["actual_cost"].values.ravel() for own in (first, changed))
    assert after[1] > before[1]
    assert np.isnan(after[2])

    # The figures are kept, and a cache that is damaged is made again.
    shutil.rmtree(lab.results / "sweep.zarr")
    assert "filling in" not in lab.command("collect", "study.yaml", "--cube-only").stderr
    (lab.results / ".state" / "actuals.json").write_text('{"version": 1, "fig')
    assert_same_results(lab.collect(), changed)

    write_files(lab, forecast_to=1, actual_to=0)
    assert lab.command("run", "study.yaml").returncode == 0
    assert_same_results(lab.cube(), first)
    assert lab.solves() == []
