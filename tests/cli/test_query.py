import io
import json

import numpy as np
import pandas as pd
import pytest

from opfcore.cli import main
from opfcore.outcome import DECISIONS, FIGURES, TEXTS
from tests.results.cubes import MODELS, SA_ONLY, make_cube, plain_best, save


@pytest.fixture(scope="module")
def cube():
    return make_cube()


@pytest.fixture(scope="module")
def folder(cube, tmp_path_factory):
    return save(cube, tmp_path_factory.mktemp("query"))


@pytest.fixture
def query(folder, capsys):
    def run(options, *more, status=0, results=folder):
        assert main(["query", str(results), *options.split(), *map(str, more)]) == status
        return capsys.readouterr()

    return run


def costs(text):
    return {(p["case"], p["model"], p.get("eps_gen")): p["expected_cost"] for p in json.loads(text)}


def test_json_has_each_models_own_parameters_and_the_scalar_variables(query, cube):
    out, err = query("--max-violation 0.005 --format json")
    assert costs(out) == plain_best(cube, 0.005) and "NaN" not in out
    assert "The solver failed on" in err
    for point in json.loads(out):
        assert list(point) == [
            "case",
            "model",
            *MODELS[point["model"]],
            "replicate",
            *FIGURES,
            *TEXTS,
        ]
        assert type(point["replicate"]) is int and point["lowest_risk"] is None


def test_confidence_selects_by_the_upper_bound(query, cube):
    found = costs(query("--max-violation 0.0001 --confidence 0.95 --format json").out)
    assert found == plain_best(cube, 0.0001, "line_violation_upper")
    assert found != plain_best(cube, 0.0001)


def test_the_three_formats_agree(query):
    options = "--max-violation 0.001 --format"
    expected = list(costs(query(options, "json").out).values())
    table = pd.read_csv(io.StringIO(query(options, "csv").out))
    assert table["expected_cost"].tolist() == expected
    header, *rows = query(options, "table").out.splitlines()
    assert header.split()[:3] == ["case", "model", "parameters"]
    assert [row.split()[-5] for row in rows] == [f"{cost:.1f}" for cost in expected]


def test_filters_narrow_the_search(query, cube):
    filters = "--case high --model sa --model risk --gamma-line 31.6 --target 1e-3 --replicate 2"
    sa, risk = json.loads(query(f"--max-violation 1 --format json {filters}").out)
    labels = {"case": "high", "replicate": 2}
    assert sa["expected_cost"] == cube["sa"]["expected_cost"].sel(labels).isel(gamma_line=2)
    assert risk["expected_cost"] == cube["risk"]["expected_cost"].sel(labels).isel(max_violation=0)


def test_no_point_within_the_risk_is_an_empty_answer_with_the_reason(query):
    out, err = query("--max-violation 1e-6 --confidence 0.95 --model sa --format json")
    assert json.loads(out) == []
    assert "low, sa: nothing within 0.0001%; the lowest upper bound is 0.003%" in err


def test_the_dispatch_is_that_of_the_cheapest_row(query, cube, tmp_path):
    path = tmp_path / "dispatch.csv"
    out, err = query("--max-violation 0.005 --case low --format json --dispatch", path)
    point = min(json.loads(out), key=lambda point: point["expected_cost"])
    group = cube[point["model"]].to_dataset()
    expected = group.sel({name: point[name] for name in group["status"].dims})
    table = pd.read_csv(path)
    assert list(table.columns) == ["generator", *DECISIONS] and f"wrote {point['model']}" in err
    for name in table:
        np.testing.assert_array_equal(table[name], expected[name])


def test_no_dispatch_leaves_the_file_as_it_was(query, tmp_path):
    path = tmp_path / "dispatch.csv"
    path.write_text("mine")
    err = query("--max-violation 0 --confidence 0.9 --case low --dispatch", path, status=1).err
    assert "was not written" in err and path.read_text() == "mine"


def test_names_cannot_steer_the_terminal(query, tmp_path):
    save(make_cube(["a\x1b[2Jb"], SA_ONLY), tmp_path)
    assert r"a\x1b[2Jb" in query("--max-violation 1", results=tmp_path).out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--max-violation 5", "0.5% is written 0.005"),
        ("--max-violation 0.1 --confidence 95", "95% is written 0.95"),
        ("--max-violation 0.1 --case mid", "which have 'low', 'high'"),
        ("--max-violation 0.1 --gamma-gen 7", "which have 1, 10, 100"),
        ("--max-violation 0.1 --dispatch d.csv", "choose one case with --case"),
    ],
)
def test_bad_input_has_status_2_and_a_cause(query, options, message):
    out, err = query(options, status=2)
    assert not out and message in err
