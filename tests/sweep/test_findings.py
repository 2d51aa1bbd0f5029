"""What a sweep must not keep quiet about: outages, pairs set aside, missed targets and AC."""

import csv

import numpy as np
import pytest

import opfcore
from opfcore.outcome import variables_of
from opfcore.sweep.summary import summary

GP = {"gp": {"gamma_line": 100, "gamma_gen": 20}}
pytestmark = pytest.mark.filterwarnings("ignore::opfcore.InputWarning")


def assert_as_solved_alone(cube, case, model, parameters):
    alone = opfcore.solve("study.yaml", case=case, model=model, **parameters)
    swept = cube[model].to_dataset().sel(case=case).squeeze()
    swept = swept.sel({dim: alone[dim] for dim in ("line", "outage") if dim in alone.dims})
    assert set(alone) & set(swept) > {"p0", "status"}
    for name in set(alone) & set(swept) - {"solve_seconds"}:
        np.testing.assert_array_equal(swept[name], alone[name], err_msg=name)


def test_outages_are_named_and_what_was_set_aside_is_told(lab):
    # Buses 4 and 5 draw 224 MW over three lines of 100 MW, so any two must carry 112 MW each.
    cases = {
        "intact": {},
        "=tight": {"outages": {"branches": "all"}},
        "roomy": {"outages": {"branches": ["l7", "l4"], "generators": ["w2"], "rating": 1.7}},
    }
    lab.write_study(cases=cases, models=GP, replicates=1)
    said = lab.command("run", "study.yaml", "--cores", 1).stderr
    with (lab.results / "set_aside.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["case"] for row in rows} == {"'=tight"}
    assert min(float(row["overload_mw"]) for row in rows) > 0
    assert f"no dispatch can secure them: {len(rows)} pairs" in said
    assert f"is {float(rows[0]['overload_mw']):.1f} MW over" in said
    assert "set aside" in lab.command("collect", "study.yaml", "--cube-only").stderr

    cube = lab.cube()
    assert cube["gp"]["set_aside_pairs"].fillna(-1).values.ravel().tolist() == [-1, len(rows), 0]
    by_outage = cube["gp"]["violation_probability_by_outage"].squeeze()
    assert by_outage.sel(case="intact").isnull().all()
    assert set(by_outage.sel(case="roomy").dropna("outage")["outage"].values) == {"l4", "l7", "w2"}
    for case in "=tight", "roomy":
        assert_as_solved_alone(cube, case, "gp", GP["gp"])

    (lab.results / "set_aside.csv").unlink()
    assert "set aside" in lab.command("run", "study.yaml").stderr
    lab.write_study(models=GP, replicates=1)
    assert "outage" not in lab.collect()["gp"].dims
    assert not (lab.results / "set_aside.csv").exists()


def test_an_unreachable_point_offers_its_safest_dispatch_apart_from_the_answers(lab):
    network = {"file": "data/six_bus.m", "line_limit_scale": 0.8}
    lab.write_study(network=network, models={"risk": {"max_violation": 0.01}}, replicates=1)
    point = lab.solve()["risk"].to_dataset().squeeze()
    assert point["status"] == "unreachable"
    assert point["p0"].isnull().all()
    assert point["safest_p0"].sum() == pytest.approx(280)
    assert point["lowest_risk"] > 0.01
    line = point["safest_violation_probability_by_line"].idxmax().item()
    said = "\n".join(summary(lab.plan()))
    assert "1 unreachable" in said
    assert line in said
    assert "safest_*" in said


def test_ac_figures_reach_the_cube(lab):
    pytest.importorskip("lightsim2grid")
    cases = {"dc": {}, "ac": {"network": {"flows": "ac"}}}
    scenarios = {"training": 40, "evaluation": 1000, "ac": 200}
    lab.write_study(cases=cases, models=GP, replicates=1, scenarios=scenarios)
    cube = lab.solve()
    for name in set().union(*variables_of("ac").values()).difference(*variables_of().values()):
        assert cube["gp"][name].sel(case="dc").isnull().all()
        assert cube["gp"][name].sel(case="ac").notnull().all(), name
    assert_as_solved_alone(cube, "ac", "gp", GP["gp"])
