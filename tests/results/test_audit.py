"""A real study with a schedule and with faults: every way to its results says the same."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import opfcore
from opfcore.cli import main
from opfcore.results.publish.folder import best_table
from opfcore.sweep.summary import summary

RISKY, SHORT = "2024-03-01T00:30", "2024-03-01T01:00"


@pytest.fixture
def study(audited):
    return audited.folder.with_name("study.yaml")


def test_the_cube_has_buses_the_step_and_the_currency(audited, study):
    tree = opfcore.open_results(audited.folder).tree
    det, given = tree["det"], tree["given"]
    assert given["status"].dims == ("case", "time", "replicate") and tree.attrs["step_hours"] == 0.5
    assert det["energy_price"].attrs["units"] == "EUR/MWh"
    assert det["bus"].values.tolist() == ["1", "2"]
    assert given["schedule_mw"].sel(time=RISKY).values.ravel().tolist() == [90, 10, 40]
    assert given["flow_mw"].sel(time=RISKY).item() == pytest.approx(100)
    alone = opfcore.solve(study, "det", time=RISKY)
    assert alone["expected_cost"].attrs["units"] == "EUR/h"
    np.testing.assert_array_equal(
        alone["energy_price"], det["energy_price"].sel(time=RISKY).squeeze()
    )


def test_the_summary_the_query_and_python_give_the_same_findings(audited, capsys):
    findings = opfcore.open_results(audited.folder).findings
    assert {
        "schedule_imbalance",
        "infeasible",
        "shortfall",
        "actual_shortfall",
        "risky_schedule",
    } <= {finding.kind for finding in findings}
    texts = list(map(str, findings))
    assert list(summary(audited))[1 : len(texts) + 1] == texts
    assert main(["query", str(audited.folder), "--findings", "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out) == [finding.to_dict() for finding in findings]
    for question in (["--max-violation", "0.005"], ["--backtest"]):
        assert main(["query", str(audited.folder), *question]) == 0
        output = capsys.readouterr()
        assert all(text in output.err for text in texts) and "$" not in output.out + output.err
    assert findings[0].headline in best_table(audited.folder).splitlines()[1]


def test_one_point_has_the_findings_of_its_place_in_the_cube(audited, study, capsys):
    stored = opfcore.open_results(audited.folder).sel(model="given", time=SHORT).findings
    stored = [replace(finding, model="") for finding in stored]  # The point names its model.
    assert "shortfall" in [finding.kind for finding in stored]
    expected = [finding.to_dict() for finding in stored if finding.kind != "actual_overloads"]
    point = opfcore.solve(study, "given", time=SHORT)
    assert json.loads(point.attrs["findings"]) == expected
    judged = json.loads(opfcore.evaluate(study, point).attrs["findings"])
    assert judged[0]["figures"] == expected[0]["figures"]
    command = ["solve", str(study), "--model", "given", "--time", SHORT]
    assert main([*command, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["findings"] == expected
    assert main(command) == 0
    assert capsys.readouterr().out.startswith(str(stored[0]))


def test_the_changes_turn_the_schedule_into_the_answer(audited, tmp_path):
    results = opfcore.open_results(audited.folder)
    changes = results.changes(0.05)
    assert set(changes["time"]) == {pd.Timestamp(RISKY)}  # The safe step is left alone.
    output = pd.Series({"g1": 90.0, "g2": 10.0, "g3": 40.0})
    output = output.add(changes.set_index("generator")["change_mw"], fill_value=0)
    np.testing.assert_allclose(output, results.dispatch(model="det", time=RISKY)["p0"])
    assert output["g1"] + output["g2"] == pytest.approx(85)

    file = tmp_path / "changes.csv"
    assert main(["query", str(audited.folder), "--changes", str(file)]) == 0
    assert file.read_text() == (audited.folder / "changes.csv").read_text()
    np.testing.assert_array_equal(pd.read_csv(file)["change_mw"], results.changes()["change_mw"])
    assert "The redispatch is 15 MWh" in (text := best_table(audited.folder))
    assert "at a price of 750.0 EUR" in text


def test_a_study_without_a_schedule_has_no_changes(results):
    with pytest.raises(opfcore.InputError, match="has no `schedule`"):
        results.changes()
