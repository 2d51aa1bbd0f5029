"""The risk model with AC flows: its certificate means AC."""

import numpy as np
import pytest
from scipy.stats import binom, norm

import opfcore
from opfcore.ac import calibration, settling
from opfcore.ac.calibration import AcCalibration, ac_risk
from opfcore.engine import Engine
from opfcore.models.settings import Settings
from opfcore.outcome import Point
from opfcore.recourse.sample import Sample
from opfcore.uncertainty.streams import Purpose, Stream
from tests.ac import grids
from tests.ac.grids import case_of, congested_study, dispatch_of, two_buses, write_study

AC = {"flows": "ac"}
LOAD_MW, STD_MW, RATING_MVA, REACTANCE = 100, 10, 60, 0.5


def two_units(folder, **sections):
    """Cheap power behind a line, and a dear unit at the load that gives no reserves."""
    tables = two_buses(LOAD_MW, RATING_MVA, REACTANCE)
    tables["gen"], tables["gencost"] = tables["gen"][[0, 0]], tables["gencost"][[0, 0]]
    tables["gen"][1, 0], tables["gencost"][1, 4] = 2, 30
    (folder / "reserves.csv").write_text("generator,provides\ng2,no\n")
    usual = {
        "network": AC,
        "load": {"std": STD_MW / LOAD_MW},
        "reserves": {"table": str(folder / "reserves.csv")},
        "scenarios": {"training": 100, "evaluation": 500, "ac": 500},
        "solver": {"effort": 0.2},
    }
    return write_study(folder, tables, **usual | sections)


def true_risk(sent_mw):
    """With no Mvar at the load, the sending end has S = sin δ / x and P = sin δ cos δ / x."""
    most_mw = RATING_MVA * np.sqrt(1 - (RATING_MVA / 100 * REACTANCE) ** 2)
    return norm.sf((most_mw - sent_mw) / STD_MW)


@pytest.mark.parametrize("target", [0.05, 1e-3, pytest.param(1e-4, marks=pytest.mark.slow)])
def test_the_true_ac_risk_is_just_within_the_target(tmp_path, target):
    point = opfcore.solve(two_units(tmp_path), "risk", max_violation=target)
    assert 0.4 * target < true_risk(point["p0"][0].item()) < target
    assert point["line_violation_certified"] <= target


def test_corrections_that_miss_the_risk_are_made_again_with_more_caution(tmp_path, monkeypatch):
    margin, asked = settling.tail_margin, []

    def misleading_at_first(response, problem, line_risk):
        asked.append(line_risk)
        return margin(response, problem, line_risk) - 15 * (line_risk == asked[0])

    monkeypatch.setattr(settling, "tail_margin", misleading_at_first)
    point = opfcore.solve(two_units(tmp_path, seed=1), "risk", max_violation=0.05)
    assert len(set(asked)) == 2
    assert 0.01 < true_risk(point["p0"][0].item()) < 0.05


def test_too_few_ac_flows_confirm_nothing(tmp_path):
    study = two_units(tmp_path, scenarios={"evaluation": 500, "ac": 500, "ac_calibration": 100})
    point = opfcore.solve(study, "risk", max_violation=0.01)
    assert point["status"] == "unresolved"
    assert "100 independent calibration scenarios" in point["reason"].item()


def test_a_risk_that_only_the_ac_flow_has_is_unreachable(tmp_path):
    sizes = {"training": 50, "evaluation": 500, "ac": 500, "ac_calibration": 500}
    sections = {"network": AC, "load": {"std": 0.1}, "scenarios": sizes, "solver": {"effort": 0.1}}
    study = write_study(tmp_path, two_buses(90, rating=500), **sections)
    point = opfcore.solve(study, "risk", max_violation=0.02)
    assert point["status"] == "unreachable"
    assert point["lowest_risk"] > norm.sf(10 / 9) and point["safest_violation_probability"] > 0.1
    assert "does not converge in" in point["reason"].item()


def test_the_confidence_holds_for_all_the_tests_together(monkeypatch, tmp_path):
    """Every candidate is at the target, and the screening is of no help."""
    random, case = np.random.default_rng(0), case_of(two_units(tmp_path))
    test = AcCalibration(Sample(case, Stream(Purpose.CALIBRATION, 2000, 0)), 0.8, case)

    def drawn(case, dispatch, stream, enough):
        return 0.0 if stream.purpose is Purpose.SEARCH else random.binomial(2000, 0.05) / 2000

    monkeypatch.setattr(calibration, "ac_risk", drawn)
    monkeypatch.setattr(calibration.Calibration, "passing_risk", lambda *_: 0.05)
    passed = sum(test.certify([None] * 7, 0.05)[0] is not None for _ in range(2000))
    assert 0.1 < passed / 2000 < 0.2


def test_the_calibration_counts_what_the_evaluation_counts(tmp_path):
    _, study = congested_study(tmp_path, network=AC, outages={"branches": ["l2"], "rating": 1.3})
    point, stream = (
        opfcore.solve(study, "det", line_margin=0.02),
        Stream(Purpose.EVALUATION, 2000, 0),
    )
    risk = ac_risk(case_of(study), dispatch_of(point), stream)
    assert risk == point["line_violation_probability"] > point["ac_violation_probability"]


@pytest.mark.slow
def test_plain_power_flows_on_a_fresh_sample_confirm_the_risk(tmp_path):
    tables, study = congested_study(tmp_path, network=AC)
    point, case = opfcore.solve(study, "risk", max_violation=0.1), case_of(study)
    plain = grids.plain_of(tables, case, dispatch_of(point))
    flows = grids.plain_flows(plain, grids.scenarios(case, 500, seed=99))
    assert (
        binom.ppf(0.001, 500, 0.06)
        < sum(map(plain.is_violated, flows))
        <= binom.ppf(0.99, 500, 0.1)
    )


@pytest.mark.slow
def test_the_certificate_covers_the_outages_too(tmp_path):
    outages = {"branches": ["l2", "l3", "l6"], "generators": ["g4"], "rating": 1.3}
    _, study = congested_study(tmp_path, network=AC, outages=outages)
    point = opfcore.solve(study, "risk", max_violation=0.05)
    assert point["set_aside_pairs"] == 0
    assert point["intact_violation_probability"] < 0.02 < point["line_violation_probability"] < 0.05


def test_a_missed_target_is_explained_by_ac_risks_alone(tmp_path):
    sizes = {"training": 50, "evaluation": 500, "ac": 4000, "ac_calibration": 4000}
    sections = {"network": AC, "load": {"std": 0.1}, "scenarios": sizes, "solver": {"effort": 0.1}}
    case = case_of(write_study(tmp_path, two_buses(55, RATING_MVA), **sections))
    outcome = Engine(case, Settings(evaluation=500)).solve(Point("risk", {"max_violation": 0.01}))
    most_mw = RATING_MVA * np.sqrt(1 - (RATING_MVA / 100 * REACTANCE) ** 2)
    (row,) = outcome.tables["overloads"]
    assert row["unavoidable_risk"] <= row["risk"]
    assert row["risk"] == pytest.approx(norm.sf((most_mw - 55) / 5.5), abs=0.015)
    assert outcome.reason.startswith("no dispatch can move the flow on l1")
    assert "No dispatch has a risk below" not in outcome.reason
