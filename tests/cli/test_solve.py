"""`opfcore solve`, and `opfcore evaluate` on what it writes."""

import json

import pytest

from opfcore.cli import main
from opfcore.outcome import BY_LINE, DECISIONS, FIGURES, TEXTS
from tests.grid.tables import PLAIN

STUDY = """
network: {file: grid.m}
load: {std: 0.05}
wind: {std: 0.1, farms: [{name: "=1+1, ø", bus: 2, forecast_mw: 30}]}
scenarios: {training: 50, evaluation: 2000}
solver: {effort: 0.05}
"""
GP = "--model gp --gamma-line 100 --gamma-gen 20"
INFEASIBLE = "solve wild.yaml --model cap --gamma-line 1 --eps-gen 1e-12"


@pytest.fixture
def opfcore(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "grid.m").write_text(f"{PLAIN}mpc.gen(2, GEN_STATUS) = 0;")
    (tmp_path / "study.yaml").write_text(STUDY, encoding="utf-8")
    (tmp_path / "wild.yaml").write_text(STUDY.replace("std: 0.05", "std: 0.5"), encoding="utf-8")

    def run(command, status=0):
        assert main(command.split()) == status
        return capsys.readouterr()

    return run


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_json_is_one_flat_object_under_the_cubes_names(opfcore):
    point = strict(opfcore(f"solve study.yaml {GP} --replicate 2 --solver cvxpy --json").out)
    labels = {"case": "base", "model": "gp", "gamma_line": 100, "gamma_gen": 20, "replicate": 2}
    along = {"generator", "line", "line_label"}
    assert point.keys() == {*labels, *along, *FIGURES, *TEXTS, *DECISIONS, *BY_LINE}
    assert labels.items() <= point.items()
    assert (point["status"], point["method"], point["lowest_risk"]) == ("solved", "cvxpy", None)
    assert point["generator"] == ["g1", "g3", "=1+1, ø"]
    assert sum(point["p0"]) == pytest.approx(240)


@pytest.mark.parametrize(
    "model",
    [
        GP,
        f"{GP} --solver cvxpy",
        "--model cap --gamma-line 100 --eps-gen 0.01",
        "--model sa --gamma-line 100",
        "--model risk --max-violation 0.05",
    ],
)
def test_the_written_dispatch_is_read_back_exactly(opfcore, tmp_path, model):
    point = strict(opfcore(f"solve study.yaml {model} --dispatch d.csv --json").out)
    rows = (tmp_path / "d.csv").read_text(encoding="utf-8").splitlines()
    assert rows[0] == "generator,p0,reserve_up,reserve_down,alpha"
    assert rows[3].startswith("\"'=1+1")
    penalty = " --gamma-line 100" if "gamma_line" in point else ""
    judged = strict(opfcore(f"evaluate study.yaml --dispatch d.csv --json{penalty}").out)
    assert judged.pop("gamma_line") == point.get("gamma_line", 0)
    assert {"objective", *DECISIONS} <= judged.keys()
    assert judged == {name: point[name] for name in judged}


def test_the_text_has_the_figures_the_lines_at_risk_and_the_dispatch(opfcore):
    command = "solve study.yaml --model gp --gamma-line 0.01 --gamma-gen 20"
    point = strict(opfcore(f"{command} --json").out)
    rows = [" ".join(row.split()) for row in opfcore(command).out.splitlines()]
    assert f"expected_cost {point['expected_cost']:.2f} $/h" in rows
    assert f"l2 1-3 {point['violation_probability_by_line'][1]:g}" in rows
    largest_first = sorted(zip(point["p0"], point["generator"], strict=True), reverse=True)
    for row, (p0, name) in zip(rows[-3:], largest_first, strict=True):
        assert row.startswith(f"{name} {p0:z.3f} ")


def test_a_point_without_a_dispatch_prints_its_status_and_reason(opfcore):
    point = strict(opfcore(f"{INFEASIBLE} --json").out)
    assert (point["status"], point["expected_cost"]) == ("infeasible", None)
    assert point["p0"] == [None] * 3
    rows = [" ".join(row.split()) for row in opfcore(INFEASIBLE).out.splitlines()]
    assert rows[-2:] == ["status infeasible", f"reason {point['reason']}"]


def test_no_dispatch_is_an_error_where_a_file_was_asked_for(opfcore, tmp_path):
    (tmp_path / "d.csv").write_text("older")
    output = opfcore(f"{INFEASIBLE} --dispatch d.csv", status=1)
    assert "infeasible" in output.out
    assert "d.csv was not written" in output.err
    assert (tmp_path / "d.csv").read_text() == "older"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"solve paper6 {GP}", "choose a case"),
        ("solve study.yaml --model gp --gamma-line 1", "give a value for gamma_gen"),
        (f"solve study.yaml {GP} --dispatch absent/d.csv", "a folder that exists"),
        ("evaluate study.yaml --dispatch absent.csv", "absent.csv: cannot be read"),
        ("evaluate study.yaml --dispatch d.csv --gamma-line inf", "gamma_line: should be"),
    ],
)
def test_bad_input_has_status_two(opfcore, command, message):
    output = opfcore(command, status=2)
    assert not output.out
    assert message in output.err
