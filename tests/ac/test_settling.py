"""`network.flows: ac`: the corrections, every model on them, outages, hours and sweeps."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import opfcore
from opfcore.ac import settling
from opfcore.ac.correction import corrected
from opfcore.ac.evaluation import actual_figures
from opfcore.ac.response import Response
from opfcore.recourse import policy
from opfcore.security.scopf import monitored_flows
from opfcore.study import study_from_mapping
from tests.ac import grids
from tests.ac.grids import FARMS, case_of, congested_study, dispatch_of, write_study

AC = {"flows": "ac"}


def plain_at_forecast(tables, case, dispatch):
    plain = grids.plain_of(tables, case, dispatch)
    return plain, plain.solve(np.zeros(len(tables["bus"])), case.farms.forecast_mw)


def loading(plain, flow):
    return np.maximum(abs(flow.from_mva), abs(flow.to_mva)) / plain.limit_mva


@settings(max_examples=8)
@given(seed=st.integers(0, 1000))
def test_corrected_flows_are_the_ac_ones_at_the_forecast(tmp_path_factory, seed):
    tables, folder = grids.awkward_tables(seed), tmp_path_factory.mktemp("ac")
    case = case_of(write_study(folder, tables, wind={"farms": FARMS}))
    dispatch = grids.saturating_dispatch(case, seed)
    near = corrected(Response(case, dispatch))
    plain, flow = plain_at_forecast(tables, case, dispatch)
    most = np.append(case.units.max_mw[case.units.is_generator], case.farms.forecast_mw)
    response = policy.respond(
        dispatch.p0, dispatch.alpha, case.units.min_mw, most[:, None], np.array([near.demand_mw])
    )
    linear = monitored_flows(near, response.output_mw[:, 0])
    assert linear == pytest.approx((flow.from_mva - flow.to_mva).real / 2, abs=1e-4)
    assert np.array_equal(abs(linear) > near.limits.limit_mw, loading(plain, flow) > 1)


@pytest.mark.parametrize("limits", [False, True])
def test_det_settles_with_the_ac_flow_at_its_limit(tmp_path, limits):
    tables, study = congested_study(tmp_path, network=AC | {"reactive_limits": limits})
    point, case = opfcore.solve(study, "det", line_margin=0), case_of(study)
    plain, flow = plain_at_forecast(tables, case, dispatch_of(point))
    assert point["reason"] == ""
    assert loading(plain, flow).max() == pytest.approx(1, abs=5e-4)
    losses = (flow.from_mva + flow.to_mva).real.sum()
    assert point["p0"].sum().item() - case.demand_mw == pytest.approx(losses, rel=2e-3)


@pytest.mark.parametrize(
    ("model", "parameters"),
    [("sa", {}), ("gp", {"gamma_gen": 20}), ("cap", {"eps_gen": 0.05})],
)
def test_a_penalty_holds_the_ac_flows_and_the_schedule_covers_the_losses(
    tmp_path, model, parameters
):
    _, in_dc = congested_study(tmp_path)
    _, study = congested_study(tmp_path, network=AC)
    point, other = (
        opfcore.solve(own, model, gamma_line=300, **parameters) for own in (study, in_dc)
    )
    assert point["reason"] == ""
    risk = point["ac_violation_probability"]
    assert point["line_violation_probability"] == risk < 0.02
    assert opfcore.evaluate(in_dc, other, ac=True)["ac_violation_probability"] > 0.2
    beyond_demand = point["p0"].sum().item() - case_of(study).demand_mw
    assert beyond_demand == pytest.approx(point["losses_mw"].item(), rel=0.05)
    again = opfcore.evaluate(study, point, gamma_line=300)
    assert all(np.array_equal(again[name], point[name]) for name in again)


def test_corrections_that_do_not_settle_are_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(settling, "_ROUNDS", 1)
    point = opfcore.solve(congested_study(tmp_path, network=AC)[1], "det", line_margin=0.2)
    assert point["status"] == "solved"
    assert "the AC corrections still move by" in point["reason"].item()


def test_a_line_that_its_own_charging_overloads_is_named(tmp_path):
    tables = grids.two_buses(20, rating=30, reactance=0.05)
    tables["branch"][0, 4] = 0.5
    study = write_study(tmp_path, tables, network=AC, load={"std": 0.05})
    point = opfcore.solve(study, "det", line_margin=0)
    assert point["status"] == "infeasible"
    assert (
        "reactive power leaves of the rating; in the base case it leaves nothing on l1"
        in point["reason"].item()
    )


def test_outages_count_by_corrected_flows_and_outage_factors(tmp_path):
    outages = {"branches": ["l2", "l3", "l6"], "rating": 1.3}
    _, study = congested_study(tmp_path, network=AC, outages=outages)
    study["scenarios"]["ac"] = 400
    point, case = opfcore.solve(study, "det", line_margin=0.02), case_of(study)
    response, conditions = Response(case, dispatch_of(point)), grids.scenarios(case, 400)
    flow = response.forecast.active_mw + response.linear_change_mw(conditions)
    rating, lost = corrected(response).limits.rating_mw[:, None], case.outages.branch
    lodf = case.grid.lodf(lost)
    after = np.array([abs(flow + lodf[:, [at]] * flow[k]) > rating for at, k in enumerate(lost)])
    intact = response.flows(conditions).apparent_mva > case.network.branches.limit_mw[:, None]
    either = (intact | after.any(axis=0)).any(axis=0).mean()
    assert point["set_aside_pairs"] == 0
    assert point["intact_violation_probability"] == intact.any(axis=0).mean() < either
    assert point["ac_violation_probability"] == point["intact_violation_probability"]
    assert point["line_violation_probability"] == either
    assert point["violation_probability_by_outage"].values == pytest.approx(after.any(1).mean(1))


@pytest.fixture
def hourly(tmp_path):
    """Wind fails in the second hour, and the units cannot meet the third hour's load."""
    times = pd.Index(pd.date_range("2024-03-01", periods=3, freq="h"), name="time")
    series = {
        "load": {"total": [185, 189, 1900]},
        "forecast": {"w1": [25, 24, 25], "w2": 15},
        "actual": {"w1": [26, 1, 25], "w2": [15, 2, 15]},
    }
    for name, columns in series.items():
        pd.DataFrame(columns, times).to_csv(tmp_path / f"{name}.csv")
    files = {name: str(tmp_path / f"{name}.csv") for name in series}
    load = {"std": 0.05, "forecast": files.pop("load"), "by": "total"}
    wind = {"farms": FARMS, "std": 0.15, "error_model": "gaussian", **files}
    tables, study = congested_study(tmp_path, network=AC, load=load, wind=wind)
    study["scenarios"]["ac"] = 200
    return tables, study | {"models": {"det": {"line_margin": [0.1]}}, "replicates": 1}


@pytest.mark.parametrize(("hour", "load_mw", "wind_mw"), [(0, 185, [26, 15]), (1, 189, [1, 2])])
def test_the_actual_values_meet_the_ac_flow(hourly, hour, load_mw, wind_mw):
    tables, study = hourly
    point = opfcore.solve(study, "det", time=f"2024-03-01 0{hour}:00")
    tables["bus"][:, 2:4] *= load_mw / tables["bus"][:, 2].sum()
    plain = grids.plain_of(tables, case_of(study), dispatch_of(point))
    worst = loading(plain, plain.solve(np.zeros(30), np.array(wind_mw, float))).max()
    assert point["actual_loading"].item() == pytest.approx(worst, abs=1e-5)
    assert point["actual_overloaded"] == hour == (worst > 1)


def test_the_actual_figures_need_no_sample_and_count_the_losses_as_demand(hourly, tmp_path):
    tables, study = hourly
    tables["gen"][:, 8] = 30.0
    study, time = write_study(tmp_path, tables, **study), "2024-03-01 01:00"
    point = opfcore.solve(study, "det", time=time)
    case = study_from_mapping(study, folder=".", name="study").case("base", time)
    figures = actual_figures(case, dispatch_of(point))
    assert figures == {name: point[name].item() for name in point if name.startswith("actual_")}
    tables["bus"][:, 2:4] *= 189 / tables["bus"][:, 2].sum()
    flow = grids.plain_of(tables, case, dispatch_of(point)).solve(np.zeros(30), np.array([1.0, 2]))
    losses = (flow.from_mva + flow.to_mva).real.sum()
    assert figures["actual_unserved_mw"] == pytest.approx(189 + losses - 183, abs=1e-4)


def test_an_hour_without_a_base_case_is_recorded(tmp_path):
    (tmp_path / "load.csv").write_text("time,2\n2024-03-01 00:00,200\n2024-03-01 01:00,50\n")
    load = {"std": 0.05, "forecast": str(tmp_path / "load.csv")}
    sizes = {"evaluation": 100, "ac": 100}
    study = write_study(tmp_path, grids.two_buses(200), network=AC, load=load, scenarios=sizes)
    point, next_hour = (
        opfcore.solve(study, "det", time=f"2024-03-01 0{hour}:00", line_margin=0) for hour in (0, 1)
    )
    assert next_hour["status"] == "solved"
    assert point["status"] == "infeasible"
    assert "base case does not converge" in point["reason"].item()


@pytest.mark.slow
def test_a_sweep_gives_the_points_that_are_solved_alone(hourly, tmp_path):
    (tmp_path / "ac.yaml").write_text(json.dumps(hourly[1]))
    command = [sys.executable, "-m", "opfcore", "run", "ac.yaml", "--cores", "1"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    cube = opfcore.open_results(tmp_path / "results" / "ac").tree["det"].to_dataset().squeeze()
    assert cube["status"].values.tolist() == ["solved", "solved", "infeasible"]
    alone = opfcore.solve(hourly[1], "det", time=cube["time"][1])
    for name in ("p0", "losses_mw", "ac_violation_probability_by_line", "actual_loading"):
        assert np.array_equal(cube[name].isel(time=1), alone[name])


def test_an_hour_whose_units_meet_the_load_but_not_the_losses_is_infeasible(tmp_path):
    tables = grids.two_buses(100, reactance=0.05)
    tables["branch"][0, 2], tables["gen"][0, 8] = 0.02, 101
    study = write_study(tmp_path, tables, network=AC, load={"std": 0.01})
    point = opfcore.solve(study, "risk", max_violation=0.05)
    assert point["status"] == "infeasible" and "includes the losses" in point["reason"].item()
    assert point["capacity_short_mw"] == pytest.approx(1.1 + 3.09, abs=0.2)
