import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

from opfcore import api
from opfcore.engine import Engine
from opfcore.errors import InputError
from opfcore.outcome import BY_LINE, DECISIONS, FIGURES, TEXTS, Point
from opfcore.study import bundled_root
from tests.grid.tables import PLAIN

GP = {"gamma_line": 100, "gamma_gen": 20}


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "grid.m").write_text(PLAIN)
    return {
        "network": {"file": "grid.m"},
        "load": {"std": 0.05},
        "wind": {"farms": [{"name": "east", "bus": 2, "forecast_mw": 30}], "std": 0.1},
        "models": {"gp": {"gamma_line": [10, 100], "gamma_gen": 20}},
        "scenarios": {"training": 50, "evaluation": 2000},
    }


def untimed(point):
    return point.drop_vars("solve_seconds")


def test_a_point_is_what_the_engine_gives_under_the_cubes_names(paper6):
    point = api.solve("paper6", "gp", case="case2", replicate=3, **GP)
    outcome = Engine(paper6.case("case2"), paper6.settings).solve(Point("gp", GP, 3))
    described = FIGURES | TEXTS | DECISIONS | BY_LINE
    assert set(point.data_vars) == set(described)
    assert all(point[name].attrs == variable._asdict() for name, variable in described.items())
    assert all({"units", "long_name"} <= point[name].attrs.keys() for name in point.coords)
    for name, expected in (outcome.figures | outcome.arrays).items():
        assert name == "solve_seconds" or np.array_equal(point[name], expected, equal_nan=True)
    labels = {name: label.item() for name, label in point.coords.items() if not label.ndim}
    assert labels == {"case": "case2", "model": "gp", **GP, "replicate": 3}
    assert point["generator"].values.tolist() == ["g1", "g2", "w2"]
    assert point["line_label"].sel(line="l7") == "5-6"
    assert point["status"] == "solved"


def test_a_study_may_be_a_name_a_path_or_a_mapping(monkeypatch):
    by_name = untimed(api.solve("paper6", "gp", case="case1", **GP))
    path = bundled_root() / "config" / "paper6.yaml"
    xr.testing.assert_identical(untimed(api.solve(path, "gp", case="case1", **GP)), by_name)
    monkeypatch.chdir(path.parent)
    mapping = yaml.safe_load(path.read_text(encoding="utf-8"))
    xr.testing.assert_identical(untimed(api.solve(mapping, "gp", case="case1", **GP)), by_name)


def test_what_the_study_settles_may_be_left_out(study):
    point = api.solve(study, "gp", gamma_line=100)
    assert (point["case"], point["gamma_gen"]) == ("base", 20)


def test_a_model_that_the_study_lacks_is_solved(study):
    assert api.solve(study, "cap", gamma_line=10, eps_gen=0.01)["status"] == "solved"


def test_the_cvxpy_form_can_be_chosen(study):
    plain, fast = (api.solve(study, "gp", solver=solver, **GP) for solver in ("cvxpy", "fast"))
    assert plain["method"] == "cvxpy"
    assert fast["method"] != "cvxpy"
    expected = plain["model_objective"].item()
    assert fast["model_objective"].item() == pytest.approx(expected, rel=1e-6)


def test_labels_of_one_result_serve_as_arguments_for_the_next(study):
    first = api.solve(study, "gp", replicate=np.int64(1), **GP)
    labels = {name: first[name] for name in ("case", "replicate", *GP)}
    again = api.solve(study, first["model"], **labels)
    xr.testing.assert_identical(untimed(again), untimed(first))


def test_the_engine_is_kept_until_the_data_changes(study, tmp_path, monkeypatch):
    made = []
    monkeypatch.setattr(api, "_engines", {})
    monkeypatch.setattr("opfcore.engine.Engine", lambda *given: made.append(1) or Engine(*given))
    point = api.solve(study, "gp", **GP)
    api.solve(study, "gp", gamma_line=10, replicate=1)
    api.evaluate(study, point)
    assert len(made) == 1
    assert api.solve(study | {"seed": 1}, "gp", **GP)["expected_cost"] != point["expected_cost"]
    (tmp_path / "grid.m").write_text(f"{PLAIN}mpc.bus(2, PD) = 40;")
    assert api.solve(study, "gp", **GP)["p0"].sum().item() == pytest.approx(250)
    assert len(made) == 3


def test_a_renamed_generator_is_not_shown_under_its_old_label(study, tmp_path):
    for name in ("old", "new"):
        (tmp_path / "grid.m").write_text(f"{PLAIN}mpc.gen_name = {{'{name}'; 'b'; 'c'}};")
        assert api.solve(study, "gp", **GP)["generator_label"][0] == name


def test_changing_a_result_changes_no_later_one(study):
    first = api.solve(study, "gp", **GP)
    kept = untimed(first.copy(deep=True))
    first["p0"].values[:] = 0
    xr.testing.assert_identical(untimed(api.solve(study, "gp", **GP)), kept)


def test_a_point_without_a_dispatch_has_its_status_and_reason(study):
    point = api.solve(study | {"load": {"std": 0.5}}, "cap", gamma_line=10, eps_gen=1e-12)
    assert point["status"] == "infeasible"
    assert point["reason"] != ""
    assert point["p0"].isnull().all() and point["expected_cost"].isnull()
    with pytest.raises(InputError, match="has none: its status is 'infeasible'"):
        api.evaluate(study, point)


def test_a_time_may_be_text_a_timestamp_or_the_label_of_a_result(study, tmp_path):
    (tmp_path / "load.csv").write_text("time,total\n2024-03-01 00:00,200\n2024-03-01 01:00,180\n")
    study["load"] |= {"forecast": "load.csv", "by": "total"}
    point = untimed(api.solve(study, "gp", time="2024-03-01 01:00", **GP))
    assert point["time"] == np.datetime64("2024-03-01T01:00")
    assert point["p0"].sum().item() == pytest.approx(180)
    for time in (pd.Timestamp(2024, 3, 1, 1), np.datetime64("2024-03-01T01"), point["time"]):
        xr.testing.assert_identical(untimed(api.solve(study, "gp", time=time, **GP)), point)
    assert api.evaluate(study, point)["expected_cost"] == point["expected_cost"]
    with pytest.raises(InputError, match="adds up to 180"):
        api.evaluate(study, point, time="2024-03-01 00:00")


def test_a_point_with_outages_has_its_pairs_and_can_be_saved(study):
    study["outages"] = {"branches": "all", "rating": 0.5}
    point = api.solve(study, "gp", **GP)
    assert point.sizes["pair"] == point["set_aside_pairs"] > 0
    assert set(point["set_aside_outage"].values) <= set(point["outage"].values)
    point.to_netcdf("point.nc", engine="h5netcdf")
    xr.testing.assert_equal(xr.load_dataset("point.nc"), point)


@pytest.mark.parametrize("form", ["result", "cube", "index", "column", "file"])
def test_a_dispatch_in_any_form_gives_the_figures_of_its_point(study, form):
    point = api.solve(study, "gp", **GP)
    frame = point[list(DECISIONS)].reset_coords(drop=True).to_dataframe()[::-1]
    frame.to_csv("dispatch.csv")
    cube = point.expand_dims("replicate").drop_vars("status")
    dispatch = {
        "result": point,
        "cube": cube.reindex(generator=["g1", "g2", "g3", "of another case", "east"]),
        "index": frame,
        "column": frame.reset_index(),
        "file": "dispatch.csv",
    }[form]
    judged = api.evaluate(study, dispatch, gamma_line=100)
    assert {"objective", "line_violation_probability", *BY_LINE} <= set(judged.data_vars)
    xr.testing.assert_identical(
        judged, point[list(judged)].drop_vars(["model", "gamma_gen", "replicate"])
    )


def test_the_line_penalty_is_left_out_unless_it_is_given(study):
    point = api.solve(study, "gp", **GP)
    assert api.evaluate(study, point)["objective"] == point["expected_cost"] < point["objective"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "cpa"}, "'cpa' is not one of sa, gp, cap, risk"),
        ({"model": "sa", **GP}, "sa takes gamma_line, not gamma_gen"),
        ({}, "gp takes gamma_line and gamma_gen; give a value for gamma_line"),
        ({"gamma_line": -1}, "gamma_line: should be one number from 0 to"),
        ({"gamma_line": np.nan}, "not nan"),
        ({"gamma_line": [1, 2]}, "should be one number"),
        ({"model": "risk", "max_violation": 5}, "max_violation: should be one number"),
        ({"replicate": -1, **GP}, "replicate: should be a whole number"),
        ({"replicate": 0.5, **GP}, "replicate: should be a whole number"),
        ({"solver": "quick", **GP}, "solver: should be fast or cvxpy"),
        ({"case": "other", **GP}, "has no case 'other'"),
        ({"study": "paper6", **GP}, "choose a case: 'case1', 'case2', 'case3'"),
        ({"study": 6, **GP}, "study: should be a path, a bundled name or a mapping"),
    ],
)
def test_wrong_arguments_are_explained(study, arguments, message):
    with pytest.raises(InputError, match=message):
        api.solve(**{"study": study, "model": "gp"} | arguments)


def test_what_is_not_one_dispatch_is_explained(study):
    point = api.solve(study, "gp", **GP)
    for dispatch, message in [
        (xr.concat([point, point], "replicate"), "select one replicate"),
        (point.drop_vars("alpha"), "has no alpha"),
        ([1, 2], "not list"),
        (pd.DataFrame(), "has no rows"),
    ]:
        with pytest.raises(InputError, match=message):
            api.evaluate(study, dispatch)
