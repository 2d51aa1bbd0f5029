"""Each rule on points whose figures are known, and how several models' findings are joined."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfcore.findings.evidence import MARKET_PRICES, TOLERATED_SHORTFALL, Context, Points
from opfcore.findings.rules import KINDS, findings_of
from opfcore.outcome import EVERY_VARIABLE, STATUSES
from opfcore.recourse.adequacy import ADEQUATE
from tests.conftest import ROOT

TIMES = np.datetime64("2020-07-05T00:00") + np.arange(3) * np.timedelta64(1, "h")
SOUND = {
    "time": TIMES,
    "status": ["solved"] * 3,
    "reason": [""] * 3,
    "line_violation_probability": [0.004] * 3,
    "shortfall_probability": [0, 0.001, 0],
    "unserved_probability": [0, 0.001, 0],
    "wind_utilisation": [1, 0.95, 0.91],
    "curtailed_mw": [0, 5, 9],
    "withheld_mw": [0, 0, 9],
    "actual_unserved_mw": [0, 1e-9, np.nan],
    "schedule_imbalance_mw": [0, 0, 0],
}


def points(name="risk", **changes):
    return Points(name, {key: np.array(own) for key, own in (SOUND | changes).items()})


def found(*models, **context):
    answers = [own.where(own["status"] == "solved") for own in models]
    findings = findings_of(Context("base", hours=3, **context), models, list(filter(len, answers)))
    return {finding.kind: finding for finding in findings}


def short(name="risk", **changes):
    probability = {
        "shortfall_probability": [0, 0.25, 0.01],
        "unserved_probability": [0, 0.25, 0.01],
    }
    sizes = {"unserved_mw": [0, 30, 2], "capacity_short_mw": [0, 310, 420]}
    return points(name, **probability | sizes | changes)


def test_sound_points_have_no_finding():
    assert found(points()) == {}


def test_a_shortfall_says_how_much_capacity_is_lacking():
    (finding,) = found(short(), step_hours=0.5).values()
    assert finding.figures == {
        "hours": 2,
        "time": "2020-07-05T01:00:00",
        "probability": 0.25,
        "unserved_mwh": 16,
        "capacity_short_mw": 420,
    }
    for part in ("alert (risk)", "2 of 3 time steps", "25% at 2020-07-05 01:00", "420 MW"):
        assert part in str(finding)
    assert "generators.fast_start" in finding.advice
    assert TOLERATED_SHORTFALL == ADEQUATE


def test_an_earlier_releases_points_still_tell_of_a_shortfall():
    old = {key: np.array(SOUND[key]) for key in ("time", "status", "reason")}
    (finding,) = found(Points("sa", old | {"shortfall_probability": np.array([0, 1, 0])})).values()
    assert finding.kind == "shortfall" and "capacity_short_mw" not in finding.figures


@pytest.mark.parametrize(
    ("kind", "changes", "figures"),
    [
        ("surplus", {"shortfall_probability": [0, 0.001, 0.2]}, {"hours": 1, "probability": 0.2}),
        ("actual_shortfall", {"actual_unserved_mw": [7, 3, np.nan]}, {"actual_unserved_mwh": 10}),
        ("requirement", {"reserve_up_lacking_mw": [0, 12, 3]}, {"reserve_up_lacking_mw": 12}),
        ("curtailment", {"wind_utilisation": [1, 0.8, 0.91]}, {"hours": 1, "curtailed_mwh": 14}),
        ("spilt_wind", {"withheld_mw": [0, 11, 9]}, {"hours": 1, "withheld_mwh": 11}),
        ("nonconvergence", {"nonconvergence_probability": [0, 1e-4, 0]}, {"probability": 1e-4}),
        ("voltage_violation", {"voltage_violation_probability": [1e-4, 1, 0]}, {"hours": 1}),
        ("reactive_violation", {"reactive_violation_probability": [1, 1, 0]}, {"hours": 2}),
        (
            "schedule_imbalance",
            {"schedule_imbalance_mw": [2, -9, 0]},
            {"schedule_imbalance_mw": -9},
        ),
        ("schedule_excess", {"schedule_excess_mw": [0, 0, 4]}, {"schedule_excess_mw": 4}),
        ("infeasible", {"status": ["solved", "infeasible", "infeasible"]}, {"hours": 2}),
        ("failed", {"status": ["solved", "failed", "solved"]}, {"points": 1}),
    ],
)
def test_one_fault_gives_one_finding_with_its_size(kind, changes, figures):
    findings = found(points(**changes))
    assert list(findings) == [kind] and figures.items() <= findings[kind].figures.items()


def test_spilt_wind_advises_market_prices_only_to_those_who_lack_them():
    spilling = points(withheld_mw=[0, 50, 0])
    assert "reserve_factor: 0.2" in found(spilling)["spilt_wind"].advice
    at_market = found(spilling, settings={"costs": MARKET_PRICES})["spilt_wind"]
    assert "reserve_factor" not in at_market.advice


def test_an_hour_is_infeasible_only_if_no_parameter_value_solves_it():
    statuses = ["solved", "infeasible", "infeasible"]
    own = points("det", time=TIMES[[0, 0, 1]], status=statuses, capacity_short_mw=[0, 90, 40])
    finding = found(own)["infeasible"]
    assert finding.figures == {"hours": 1, "time": "2020-07-05T01:00:00", "capacity_short_mw": 40}
    assert "fast_start" in finding.advice


def test_a_missed_target_is_told_by_the_loosest_with_its_cause():
    own = points(
        status=["unreachable", "unreachable", "solved"],
        reason=["tight", "too little\nis committed", ""],
        max_violation=[0.001, 0.01, 0.01],
    )
    text = str(found(points("det"), own)["unreachable"])
    assert text.startswith("alert (risk): The target of 1% is unreachable in 1 of 3 hours")
    assert "01:00: too little is committed." in text


def test_only_the_given_schedule_is_held_to_the_studys_risk():
    risks = {"line_violation_probability": [0.01, 0.5, 0.011]}
    findings = found(points("det", **risks), points("given", **risks), risk=0.01)
    assert [(own.model, own.level, own.figures["hours"]) for own in findings.values()] == [
        ("given", "alert", 2)
    ]


def test_real_overloads_are_a_finding_only_beyond_chance():
    columns = points(actual_overloaded=[1, 1, 0]).columns
    assert found(Points("risk", columns, overloaded_at_least=0.01)) == {}
    assert list(found(Points("risk", columns, overloaded_at_least=0.02))) == ["actual_overloads"]


def test_outages_name_the_picked_units_and_the_pairs_that_are_set_aside():
    pair = {"line": "l1", "outage": "l2"}
    findings = found(
        points(),
        settings={"outages": {"generators": {"largest": 2}}},
        lost_units=["w1", "w2"],
        set_aside=[pair | {"overload_mw": 3.0}, pair | {"overload_mw": 20.0}],
    )
    assert findings["set_aside"].figures == {"pairs": 1, "overload_mw": 20}
    assert "w1, w2" in findings["largest_units"].detail
    assert "by: output" in findings["largest_units"].advice
    assert found(points(), settings={"outages": {"generators": ["w1"]}}, lost_units=["w1"]) == {}


def test_the_leading_model_gives_the_figures_and_the_level():
    both = found(short(), short("det", capacity_short_mw=[0, 1, 1]))["shortfall"]
    assert (both.model, both.other_models, both.level) == ("risk", ("det",), "alert")
    assert both.figures["capacity_short_mw"] == 420
    avoidable = found(points(), short("det"))["shortfall"]
    assert (avoidable.model, avoidable.level) == ("det", "warning")


_VALUES = st.lists(st.sampled_from([0.0, 1e-3, 0.3, 1.0]), min_size=3, max_size=3)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.dictionaries(st.sampled_from(list(EVERY_VARIABLE[None])), _VALUES, min_size=15),
    st.lists(st.sampled_from(list(STATUSES)), min_size=3, max_size=3),
)
def test_any_figures_give_findings_that_can_be_printed_and_stored(figures, statuses):
    own = points("\x1b[2J", status=statuses, max_violation=[0.01] * 3, **figures)
    findings = list(found(own).values())
    json.dumps([finding.to_dict() for finding in findings], allow_nan=False)
    assert not any(re.search(r"\bnan\b|\x1b|None", str(finding)) for finding in findings)
    assert [own.level for own in findings] == sorted(
        (own.level for own in findings), key=["alert", "warning", "note"].index
    )


def test_the_manual_describes_every_kind():
    manual = (ROOT / "docs" / "findings.md").read_text("utf-8")
    assert [kind for kind in KINDS if f"`{kind}`" not in manual] == []
