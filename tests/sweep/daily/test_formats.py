"""What a daily run stored in each format, as it was written, is still understood."""

import json

from opfcore.outcome import Outcome, Point
from opfcore.sweep.pending.last_run import stored_outline
from opfcore.sweep.storage import actuals
from opfcore.sweep.storage.records import decode, encode, heading
from opfcore.sweep.storage.state_files import read_state

RECORD = (
    b'["ab","solved",{"actuals":"cd","point":["det",{"line_margin":0.1},0,"2020-03-01T00:00:00"],'
    b'"reason":"","method":"","figures":{"actual_cost":5.0},"arrays":{},"tables":{}}]'
)
ACTUALS_1 = {"version": 1, "figures": {"ab 01-ff ef 1": {"actual_cost": 6.0}}}
LAST_RUN_1 = {
    "version": 1,
    "axes": {"det": {"line_margin": [0.1]}},
    "replicates": 1,
    "cases": {
        "base": {
            "shared_key": "01",
            "settings": {"seed": 0},
            "files": {"wind.actual": ["actual.csv", "02"]},
            "hour_keys": {"2020-03-01T00:00:00": "03"},
            "seconds": [1583020800],
            "series": {"actual_wind_mw": [4]},
        }
    },
}


def test_a_record_names_the_actuals_that_its_solver_saw():
    outcome = Outcome("solved", figures={"actual_cost": 5.0})
    point = Point("det", {"line_margin": 0.1}, 0, "2020-03-01T00:00:00")
    assert (heading(RECORD), decode(RECORD)) == (("ab", "solved", "cd"), outcome)
    assert encode("ab", point, outcome, "cd") == RECORD


def test_version_1_of_the_caches_is_read(lab):
    plan = lab.plan()
    plan.state.mkdir(parents=True)
    for name, content in {"actuals": ACTUALS_1, "last_run": LAST_RUN_1}.items():
        (plan.state / f"{name}.json").write_text(json.dumps(content))
    assert read_state(plan.state / "actuals.json", actuals.FORMAT_VERSION) == ACTUALS_1
    assert stored_outline(plan).cases["base"].series == {"actual_wind_mw": [4]}
