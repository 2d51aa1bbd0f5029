"""`evaluate` with AC power flows, and what it says where there are none."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import beta

import opfcore
from opfcore.cli import main
from opfcore.errors import InputError, InputWarning
from tests.ac import grids
from tests.ac.grids import case_of, congested_study, dispatch_of, two_buses, write_study

SMALL = {"load": {"std": 0.1}, "scenarios": {"evaluation": 500, "ac": 500}}


def only_unit(mw):
    return pd.DataFrame({"p0": mw, "reserve_up": 0, "reserve_down": 0, "alpha": 1}, index=["g1"])


@pytest.mark.parametrize("limits", [False, True])
def test_the_figures_are_those_of_plain_power_flows(tmp_path, limits):
    sections = {"network": {"reactive_limits": limits}, "scenarios": {"evaluation": 500, "ac": 60}}
    tables, study = congested_study(tmp_path, **sections)
    tables["bus"][7, 12], tables["gen"][2, 3] = 0.9635, 37
    study = write_study(tmp_path, tables, **study)
    point, case = opfcore.solve(study, "det", line_margin=0.1), case_of(study)
    judged = opfcore.evaluate(study, point, ac=True)

    plain = grids.plain_of(tables, case, dispatch_of(point))
    flows = grids.plain_flows(plain, grids.scenarios(case, 60))
    start, end, voltage, mvar = (
        np.array([getattr(flow, name) for flow in flows])
        for name in ("from_mva", "to_mva", "voltage", "reactive_mvar")
    )
    over = np.maximum(abs(start), abs(end)) > plain.limit_mva
    low, high = tables["bus"][:, 12] - 1e-6, tables["bus"][:, 11] + 1e-6
    beyond = (mvar > plain.q_max + 1e-4) | (mvar < plain.q_min - 1e-4)
    count = over.any(axis=1).sum()
    expected = {
        "ac_violation_probability": count / 60,
        "ac_violation_upper": beta.ppf(0.95, count + 1, 60 - count),
        "losses_mw": (start + end).real.sum(axis=1).mean(),
        "voltage_violation_probability": ((abs(voltage) < low) | (abs(voltage) > high))
        .any(1)
        .mean(),
        "reactive_violation_probability": beyond[:, plain.gen_bus].any(axis=1).mean(),
        "nonconvergence_probability": 0,
    }
    assert {name: judged[name].item() for name in expected} == pytest.approx(expected, rel=1e-3)
    assert judged["ac_violation_probability_by_line"].values == pytest.approx(over.mean(axis=0))
    assert 0 < count < 60 and 0 < expected["voltage_violation_probability"] < 1
    assert (0 < expected["reactive_violation_probability"] < 1) != limits


def test_the_dc_figures_stay_beside_the_ac_ones(tmp_path):
    _, study = congested_study(tmp_path)
    point = opfcore.solve(study, "det", line_margin=0.1)
    in_dc, in_ac = opfcore.evaluate(study, point), opfcore.evaluate(study, point, ac=True)
    assert "losses_mw" not in in_dc
    xr.testing.assert_identical(in_ac[list(in_dc)], in_dc)
    assert in_ac["ac_violation_probability"] > in_dc["line_violation_upper"]


def test_a_flow_that_does_not_converge_is_a_violation(tmp_path):
    study = write_study(tmp_path, two_buses(90, rating=500), **SMALL)
    judged = opfcore.evaluate(study, only_unit(90), ac=True)
    too_much = (90 + grids.scenarios(case_of(study), 500).load_error_mw[1] > 100).mean()
    assert judged["nonconvergence_probability"] == judged["ac_violation_probability"] == too_much
    assert too_much > 0.1 and judged["ac_violation_probability_by_line"] == 0
    assert judged["losses_mw"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (two_buses(200), r"carries only about (49|50)% of its load.* bus 2 .* branch l1"),
        (two_buses(80, max_mvar=5), r"lack reactive power; those at bus 1 .* give 40 Mvar.* is 5"),
    ],
)
def test_a_base_case_without_a_solution_is_explained(tmp_path, tables, message):
    study = write_study(tmp_path, tables, network={"reactive_limits": True}, **SMALL)
    message = f"grid.m: the AC power flow of its base case does not converge: .*{message}"
    with pytest.raises(InputError, match=message):
        opfcore.evaluate(study, only_unit(tables["bus"][1, 2]), ac=True)
    study["network"]["flows"] = "ac"
    with pytest.raises(InputError, match=message):
        opfcore.solve(study, "det", line_margin=0)


def test_a_dispatch_that_collapses_the_voltage_is_judged_with_a_warning(tmp_path):
    tables = two_buses(200)
    tables["gen"], tables["gencost"] = tables["gen"][[0, 0]], tables["gencost"][[0, 0]]
    tables["gen"][1, 0], tables["gencost"][1, 4] = 2, 5
    dispatch = pd.concat([only_unit(200), only_unit(0).assign(alpha=0).set_axis(["g2"])])
    with pytest.warns(InputWarning, match="the dispatch: has no AC power flow at the forecast"):
        judged = opfcore.evaluate(write_study(tmp_path, tables, **SMALL), dispatch, ac=True)
    assert judged["ac_violation_probability"] == 1 and judged["losses_mw"].isnull()


def test_without_the_library_ac_says_what_to_install_and_dc_works(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "lightsim2grid", None)
    study = write_study(tmp_path, two_buses(50), **SMALL)
    assert opfcore.evaluate(study, only_unit(50))["generation_cost"] == 500
    with pytest.raises(InputError, match=r"pip install 'opfcore\[ac\]'"):
        opfcore.evaluate(study, only_unit(50), ac=True)
    study["network"]["flows"] = "ac"
    with pytest.raises(InputError, match=r"pip install 'opfcore\[ac\]'"):
        opfcore.solve(study, "det", line_margin=0)


def test_the_command_names_the_lines_that_carry_the_ac_risk(tmp_path, capsys):
    file, table = tmp_path / "study.yaml", tmp_path / "dispatch.csv"
    file.write_text(json.dumps(write_study(tmp_path, two_buses(60, rating=70), **SMALL)))
    only_unit(60).to_csv(table, index_label="generator")
    command = ["evaluate", str(file), "--dispatch", str(table), "--ac"]
    assert main([*command, "--json"]) == 0
    point = json.loads(capsys.readouterr().out)
    assert point["ac_violation_probability"] > point["line_violation_probability"] > 0
    assert main(command) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert f"probability of overload in AC l1 1-2 {point['ac_violation_probability']:g}" in text
