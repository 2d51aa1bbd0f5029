"""`opfcore solve`, and `opfcore evaluate` on what it writes."""

import json
import subprocess
import sys
import threading

import pytest

from opfcore.cli import main, waiting
from opfcore.compiled.kernels import kernel
from opfcore.engine import Engine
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
# Bus 4 hangs on l4, and no dispatch moves that flow. Without l1 or l2, the other carries 140 MW.
SPUR = """
mpc.baseMVA = 100;
mpc.bus = [
  1 3   0 0 0 0 1 1 0 230 1 1.1 0.9
  2 1 100 0 0 0 1 1 0 230 1 1.1 0.9
  3 1   0 0 0 0 1 1 0 230 1 1.1 0.9
  4 1  40 0 0 0 1 1 0 230 1 1.1 0.9
];
mpc.gen = [1 0 0 0 0 1 100 1 200 0; 1 0 0 0 0 1 100 1 200 0];
mpc.branch = [
  1 2 0 0.1 0 120 0 0 0 0 1 -360 360
  1 3 0 0.1 0 145 0 0 0 0 1 -360 360
  3 2 0 0.1 0   0 0 0 0 0 1 -360 360
  2 4 0 0.1 0  42 0 0 0 0 1 -360 360
];
mpc.gencost = [2 0 0 2 15 0; 2 0 0 2 30 0];
"""
ON_SPUR = STUDY.replace("grid.m", "spur.m").replace("wind:", "# wind:")
MISSED = "solve spur.yaml --model risk --max-violation 0.05"
INFEASIBLE = "solve wild.yaml --model cap --gamma-line 1 --eps-gen 1e-12"


@pytest.fixture
def opfcore(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "grid.m").write_text(f"{PLAIN}mpc.gen(2, GEN_STATUS) = 0;")
    (tmp_path / "study.yaml").write_text(STUDY, encoding="utf-8")
    (tmp_path / "wild.yaml").write_text(STUDY.replace("std: 0.05", "std: 0.5"), encoding="utf-8")
    (tmp_path / "spur.m").write_text(SPUR)
    (tmp_path / "spur.yaml").write_text(ON_SPUR, encoding="utf-8")

    def run(command, status=0):
        assert main(command.split()) == status
        return capsys.readouterr()

    return run


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def rows_of(output):
    return [" ".join(row.split()) for row in output.out.splitlines()]


def test_json_is_one_flat_object_under_the_cubes_names(opfcore):
    point = strict(opfcore(f"solve study.yaml {GP} --replicate 2 --solver cvxpy --json").out)
    labels = {"case": "base", "model": "gp", "gamma_line": 100, "gamma_gen": 20, "replicate": 2}
    along = {"generator", "line", "line_label"}
    assert point.keys() == {*labels, *along, *FIGURES, *TEXTS, *DECISIONS, *BY_LINE, "findings"}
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
        "--model det --line-margin 0.1",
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
    rows = rows_of(opfcore(command))
    assert f"expected_cost {point['expected_cost']:.2f} $/h" in rows
    assert f"l2 1-3 {point['violation_probability_by_line'][1]:g}" in rows
    largest_first = sorted(zip(point["p0"], point["generator"], strict=True), reverse=True)
    for row, (p0, name) in zip(rows[-3:], largest_first, strict=True):
        assert row.startswith(f"{name} {p0:z.3f} ")


def test_a_point_without_a_dispatch_prints_its_status_and_reason(opfcore):
    point = strict(opfcore(f"{INFEASIBLE} --json").out)
    assert (point["status"], point["expected_cost"]) == ("infeasible", None)
    assert point["p0"] == [None] * 3
    rows = rows_of(opfcore(INFEASIBLE))
    assert rows[-2:] == ["status infeasible", f"reason {point['reason']}"]


def test_no_dispatch_is_an_error_where_a_file_was_asked_for(opfcore, tmp_path):
    (tmp_path / "d.csv").write_text("older")
    output = opfcore(f"{INFEASIBLE} --dispatch d.csv", status=1)
    assert "infeasible" in output.out
    assert "d.csv was not written" in output.err
    assert (tmp_path / "d.csv").read_text() == "older"


def test_a_certified_point_shows_its_certificate(opfcore):
    command = "solve study.yaml --model risk --max-violation 0.05"
    bound = strict(opfcore(f"{command} --json").out)["line_violation_certified"]
    assert 0 < bound <= 0.05
    shown = f"line_violation_certified {bound:.6g} (the bound that calibration proved)"
    assert shown in rows_of(opfcore(command))


def test_a_missed_target_names_the_line_and_marks_the_safest_dispatch(opfcore):
    point = strict(opfcore(f"{MISSED} --json").out)
    assert (point["status"], point["p0"]) == ("unreachable", [None, None])
    assert sum(point["safest_p0"]) == pytest.approx(140)
    for part in ("l4 (2-4)", "no dispatch can move", "network.unwatched"):
        assert part in point["reason"]
    rows = rows_of(opfcore(MISSED))
    assert any(row.startswith("lowest_risk") and "upper bound" in row for row in rows)
    mark = next(at for at, row in enumerate(rows) if row.startswith("THE TARGET IS MISSED"))
    assert f"l4 2-4 {point['safest_violation_probability']:g}" in rows[mark:]
    assert rows[0].startswith("alert: The target of 5% is unreachable")
    assert point["overloads"][0]["line"] == "l4" and " ".join(point["overloads"][0]) in rows
    assert rows.index("generator p0 reserve_up reserve_down alpha") > mark


def test_the_safest_dispatch_is_written_only_under_its_own_flag(opfcore, tmp_path):
    assert "--safest FILE writes" in opfcore(f"{MISSED} --dispatch d.csv", status=1).err
    assert not (tmp_path / "d.csv").exists()
    point = strict(opfcore(f"{MISSED} --safest s.csv --json").out)
    judged = strict(opfcore("evaluate spur.yaml --dispatch s.csv --json").out)
    assert judged["expected_cost"] == point["safest_cost"]
    assert judged["line_violation_probability"] == point["safest_violation_probability"]


def test_an_unwatched_line_no_longer_stands_in_the_way(opfcore, tmp_path):
    (tmp_path / "spur.yaml").write_text(
        ON_SPUR.replace("spur.m", "spur.m, unwatched: [l4]"), "utf-8"
    )
    output = opfcore(f"{MISSED} --safest s.csv --json")
    assert strict(output.out)["status"] == "solved"
    assert "s.csv was not written" in output.err


def test_what_is_set_aside_or_left_out_is_shown_with_the_outages_at_risk(opfcore, tmp_path):
    (tmp_path / "spur.yaml").write_text(f"{ON_SPUR}outages: {{branches: all}}", "utf-8")
    command = "solve spur.yaml --model det --line-margin 0"
    point = strict(opfcore(f"{command} --json").out)
    pairs = [{"line": "l1", "outage": outage} for outage in ("l2", "l3")]
    assert sorted(point["set_aside"], key=str) == pairs
    assert point["set_aside_overload_mw"] == pytest.approx([20, 20])
    assert point["outages_left_out"] == [{"outage": "l4", "reason": "it splits the grid"}]
    risks = dict(zip(point["outage"], point["violation_probability_by_outage"], strict=True))
    assert risks["l1"] > risks["l2"] == point["intact_violation_probability"]
    shown = {"l1 l2 20", "l4 it splits the grid", f"l1 {risks['l1']:g}"}
    assert shown <= set(rows_of(opfcore(command)))


def test_an_hour_is_solved_and_evaluated(opfcore, tmp_path):
    (tmp_path / "load.csv").write_text("time,2,4\n2024-03-01 00:00,90,30\n2024-03-01 01:00,70,30\n")
    (tmp_path / "spur.yaml").write_text(
        ON_SPUR.replace("0.05}", "0.05, forecast: load.csv}", 1), "utf-8"
    )
    command, hour = "solve spur.yaml --model det --line-margin 0", "--time 2024-03-01T01:00"
    point = strict(opfcore(f"{command} {hour} --dispatch d.csv --json").out)
    assert (point["time"], sum(point["p0"])) == ("2024-03-01T01:00:00", pytest.approx(100))
    judged = strict(opfcore(f"evaluate spur.yaml {hour} --dispatch d.csv --json").out)
    assert judged["expected_cost"] == point["expected_cost"]
    assert "so choose a time" in opfcore(command, status=2).err
    assert "the nearest is 2024-03-01T01" in opfcore(f"{command} --time 2024-03-02T01:00", 2).err


def test_a_wait_is_explained_on_standard_error_alone(opfcore, monkeypatch, tmp_path):
    said, say, solve = threading.Event(), waiting._say, Engine.solve

    def compiling_and_slow(engine, point):
        with monkeypatch.context() as patch:
            patch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
            assert kernel()(lambda value: value + 1)(1) + kernel()(lambda value: -value)(2) == 0
        said.wait()
        return solve(engine, point)

    monkeypatch.setattr(waiting, "_FIRST_SECONDS", 0)
    monkeypatch.setattr(waiting, "_say", lambda text: (say(text), "still" in text and said.set()))
    monkeypatch.setattr(Engine, "solve", compiling_and_slow)
    output = opfcore(f"solve study.yaml {GP} --json")
    assert strict(output.out)["status"] == "solved"
    assert output.err.count("compiling the solvers") == 1 and "still solving" in output.err


def test_solving_a_point_loads_no_library_that_it_does_not_use(opfcore):
    code = f"from opfcore.cli import main; main('solve study.yaml {GP}'.split()); "
    code += "import sys; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    loaded = set(done.stdout.decode(errors="replace").split())
    unused = {"cvxpy", "distributed", "lightsim2grid", "matplotlib", "pandas", "xarray", "zarr"}
    assert "opfcore.engine" in loaded and not loaded & unused


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"solve paper6 {GP}", "choose a case"),
        ("solve study.yaml --model gp --gamma-line 1", "give a value for gamma_gen"),
        (f"solve study.yaml {GP} --dispatch absent/d.csv", "a folder that exists"),
        (f"solve study.yaml {GP} --time 2024-03-01", "has no series"),
        ("solve study.yaml --model det --line-margin 15", "line_margin: should be one number"),
        ("evaluate study.yaml --dispatch absent.csv", "absent.csv: cannot be read"),
        ("evaluate study.yaml --dispatch d.csv --gamma-line inf", "gamma_line: should be"),
    ],
)
def test_bad_input_has_status_two(opfcore, command, message):
    output = opfcore(command, status=2)
    assert not output.out
    assert message in output.err
