"""When points are pending, `run` and `status` say why."""

import shutil

import pytest

from opfcore.outcome import Outcome
from opfcore.sweep.pending import last_run
from opfcore.sweep.pending.reasons import why_pending
from opfcore.sweep.storage.records import encode
from tests.sweep.daily.mornings import write_files
from tests.sweep.harness import STUDY

ALL = {"scenarios": STUDY["scenarios"]}
WHOLE = "40 points in 20 hours (2020-03-01 00:00 to 2020-03-05 18:00) are pending again:"
NEW_DAY = (
    "8 points in 4 hours (2020-03-06 00:00 to 2020-03-06 18:00) are new: "
    "the last run had no such hour"
)
pytestmark = pytest.mark.filterwarnings("ignore::opfcore.InputWarning")


def record_a_run(lab):
    """Leave what a run leaves, without the solving."""
    plan = lab.plan()
    plan.state.mkdir(parents=True, exist_ok=True)
    last_run.store(plan, last_run.outline(plan))
    for part in plan.parts:
        records = [encode(key, point, Outcome("infeasible")) for key, point in part.points.items()]
        plan.journal.append(part.folder, records)


@pytest.mark.parametrize(
    ("change", "lines"),
    [
        ({"actual_to": 4}, []),
        ({"forecast_to": 5, "actual_to": 3}, [NEW_DAY]),
        (
            {"edits": {("load", 4, 1): 222}},
            [
                "2 points in 1 hour (2020-03-05 06:00) are pending again: "
                "their own values changed in load.forecast (load.csv)"
            ],
        ),
        (
            {"forecast_to": 5, "actual_to": 3, "edits": {("actual", 0, 1): 22}},
            [
                "16 points in 8 hours (2020-03-04 00:00 to 2020-03-05 18:00) are pending again: "
                "their history changed in wind.actual (actual.csv), first at 2020-03-01 06:00",
                NEW_DAY,
            ],
        ),
        (
            {"forecast_to": 5, "seed": 7, "costs": {"currency": "EUR"}},
            [f"{WHOLE} seed changed from 0 to 7", NEW_DAY],
        ),
        (
            {"costs": {"reserve_factor": 0.2}},
            [f"{WHOLE} costs.reserve_factor changed from 1.5 to 0.2"],
        ),
    ],
    ids=["actuals", "a day", "a forecast", "an old actual", "the seed", "a price"],
)
def test_new_hours_are_told_apart_from_those_whose_inputs_changed(lab, change, lines):
    write_files(lab, forecast_to=4, actual_to=2)
    record_a_run(lab)
    write_files(lab, **{"forecast_to": 4, "actual_to": 2} | change)
    assert list(why_pending(lab.plan())) == lines


def test_a_study_that_learns_from_all_days_is_advised_to_learn_from_the_past(lab):
    write_files(lab, forecast_to=4, actual_to=3, **ALL)
    record_a_run(lab)
    write_files(lab, forecast_to=4, actual_to=4, **ALL)
    history, own, advice = lab.command("status", "study.yaml").stderr.splitlines()[-3:]
    assert "16 points in 8 hours" in history
    assert "their history changed in wind.actual (actual.csv), first at 2020-03-05" in history
    assert "their own values changed in wind.actual (actual.csv)" in own
    assert "`scenarios.learn_from: past`" in advice


def test_a_changed_file_is_named_beside_the_points_that_are_new(lab):
    assert list(why_pending(lab.plan())) == []
    record_a_run(lab)
    network = lab.folder / "data" / "six_bus.m"
    network.write_text(network.read_text().replace("13.5", "14.5"))
    models = {"gp": STUDY["models"]["gp"] | {"gamma_line": [10, 100, 3]}, "det": {"line_margin": 0}}
    lab.write_study(models=models, replicates=3, cases={"base": {}, "calm": {"wind": {"std": 0}}})
    assert list(why_pending(lab.plan())) == [
        "39 points of 'calm' are new: the last run had no such case",
        "16 points of 'base' are pending again: network.file (data/six_bus.m) changed",
        "12 points of 'base' are new: the last run had no such value of gamma_line",
        "8 points of 'base' are new: the last run had fewer replicates",
        "3 points of 'base' are new: the last run had no model det",
    ]


@pytest.mark.parametrize("content", ["", "[]", '{"version": 2}', '{"version": 1, "cases": 3}'])
def test_an_outline_that_cannot_be_read_is_passed_over(lab, content):
    record_a_run(lab)
    shutil.rmtree(lab.results / "journal")
    assert "24 points are left from the last run" in next(why_pending(lab.plan()))
    (lab.results / ".state" / "last_run.json").write_text(content)
    assert list(why_pending(lab.plan())) == []
