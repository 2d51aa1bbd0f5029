"""The Python interface to a sweep's results."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from opfcore.errors import InputError, InputWarning
from opfcore.outcome import DECISIONS
from opfcore.results import open_results
from opfcore.results.query.points import COST, arrays_at, models_of
from tests.results.cubes import SA_ONLY, changed, make_cube, plain_best, plain_points, save


@pytest.fixture
def small(tmp_path):
    return save(make_cube(models=SA_ONLY, failures=0), tmp_path / "small")


def test_the_table_has_every_point_of_the_cube(results, cube):
    found, expected = results.to_dataframe(), pd.DataFrame(plain_points(cube))
    keys = ["case", "model", "gamma_line", "gamma_gen", "eps_gen", "max_violation", "replicate"]
    assert list(found.columns[:7]) == keys
    found, expected = (t.sort_values(keys, ignore_index=True) for t in (found, expected))
    pd.testing.assert_frame_equal(found, expected, check_like=True, check_dtype=False)


def test_changing_a_table_changes_no_later_answer(results):
    before, table = results.best(), results.to_dataframe()
    table[COST] = 0.0
    pd.testing.assert_frame_equal(results.best(), before)


@pytest.mark.parametrize("limit", [0, 1e-4, 0.005, 1])
@pytest.mark.parametrize("confidence", [None, 0.95])
def test_best_has_a_row_for_each_case_model_and_eps_gen(results, cube, limit, confidence):
    measure = "line_violation_upper" if confidence else "line_violation_probability"
    found = {
        (row.case, row.model, row.eps_gen if row.model == "cap" else None): row.expected_cost
        for row in results.best(limit, confidence=confidence).itertuples()
    }
    assert found == plain_best(cube, limit, measure)


def test_the_overall_front_is_a_part_of_the_models_fronts(results):
    overall, by_model = results.pareto(), results.pareto(by_model=True)
    assert set(by_model["model"]) == {"sa", "gp", "cap", "risk"}
    assert "risk" in set(overall["model"])
    assert set(overall[COST]) < set(by_model[COST])


def test_three_digits_name_a_value_of_a_logspace_axis(results):
    points = results.sel(gamma_line=31.6, model=["sa", "gp"]).to_dataframe()
    assert points["gamma_line"].to_numpy() == pytest.approx(10**1.5)
    assert set(points["model"]) == {"sa", "gp"}


@settings(max_examples=20)
@given(st.sets(st.integers(0, 16), min_size=1, max_size=3), st.sampled_from(["low", "high"]))
def test_selecting_is_filtering_the_table(results, steps, case):
    values = np.logspace(1, 5, 17)[sorted(steps)]
    found = results.sel(case=case, gamma_line=[float(f"{value:.3g}") for value in values])
    every = results.to_dataframe()
    fits = np.isclose(every[["gamma_line"]], values).any(axis=1) | every["gamma_line"].isna()
    np.testing.assert_array_equal(
        found.to_dataframe()[COST], every[fits & (every["case"] == case)][COST]
    )


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ({"gamma_line": 33.0}, "33 is not in these results, which have 10, 17.78"),
        ({"gamma_line": np.nan}, "nan is not in these results"),
        ({"case": "mid"}, "'mid' is not in these results, which have 'low', 'high'"),
        ({"model": "sa", "eps_gen": 1e-4}, "eps_gen: not an axis of sa"),
        ({"gama_line": 10}, "select by model, case, gamma_line"),
        ({"replicate": 3}, "which have 0, 1, 2"),
        ({"case": []}, "at least one value"),
    ],
)
def test_a_selection_that_fits_nothing_says_what_there_is(results, wanted, message):
    with pytest.raises(InputError, match=message):
        results.sel(**wanted)


def test_a_dispatch_is_named_by_a_row_or_by_its_labels(results, cube):
    best = results.sel(case="high", model="gp").best()
    labels = {name: best.loc[0, name] for name in cube["gp"]["status"].dims}
    expected = np.stack([cube["gp"][name].sel(labels) for name in DECISIONS], axis=1)
    for found in (
        results.dispatch(best),
        results.dispatch(best.iloc[0]),
        results.dispatch(labels | {"model": "gp"}),
        results.sel(model="gp").dispatch(labels),
        results.dispatch(model="gp", **labels),
    ):
        assert (list(found.index), list(found.columns)) == (["g1", "g2", "w1"], list(DECISIONS))
        np.testing.assert_array_equal(found, expected)


def test_a_dispatch_needs_one_solved_point(results):
    with pytest.raises(InputError, match="51 points fit; also give gamma_line, replicate"):
        results.dispatch(case="low", model="sa")
    with pytest.raises(InputError, match="give one row, not 10"):
        results.dispatch(results.best())
    with pytest.raises(InputError, match=r"is failed, so it has none \(the <b>solver"):
        results.dispatch(results.to_dataframe().query("status == 'failed'").iloc[0])


def test_a_dispatch_leaves_out_the_generators_of_other_cases(tmp_path):
    def without_farm(cube):
        present = (cube["case"] != "low") | (cube["generator"] != "w1")
        return cube.assign({name: cube[name].where(present) for name in DECISIONS})

    tree = changed(make_cube(models=SA_ONLY, replicates=1, failures=0), without_farm)
    results = open_results(save(tree, tmp_path)).sel(gamma_line=10)
    assert list(results.dispatch(case="low").index) == ["g1", "g2"]
    assert list(results.dispatch(case="high").index) == ["g1", "g2", "w1"]


def test_reading_chunk_by_chunk_equals_plain_indexing(tmp_path):
    tree = make_cube(models={"gp": {"gamma_line": range(1, 8), "gamma_gen": range(5)}})
    tree["gp"]["p0"].encoding["chunks"] = (1, 3, 2, 2, 2)
    results = open_results(save(tree, tmp_path))
    assert results.tree["gp"]["p0"].encoding["chunks"] == (1, 3, 2, 2, 2)
    points = results.to_dataframe().sample(40, replace=True, random_state=0)
    labels = {name: xr.DataArray(points[name].to_numpy()) for name in tree["gp"]["status"].dims}
    found = arrays_at(models_of(results.tree), "p0", points)
    np.testing.assert_array_equal(found, tree["gp"]["p0"].sel(labels))


def test_the_store_opens_as_well_as_its_folder_and_from_anywhere(small, monkeypatch):
    monkeypatch.chdir(small)
    results = open_results("sweep.zarr")
    monkeypatch.chdir(small.parent)
    pd.testing.assert_frame_equal(results.best(), open_results(small).best())
    assert repr(results) == "<opfcore.Results of 'low'; points: sa 18>"


def test_what_is_not_a_cube_is_refused(published, tmp_path):
    for path, message in {
        tmp_path / "absent": "no such results folder",
        tmp_path: "no such store",
        published / "best.csv": "a file, but results are a folder",
        published / "pareto.zarr": "not a sweep's cube",
    }.items():
        with pytest.raises(InputError, match=message):
            open_results(path)


def test_a_newer_format_is_refused(small):
    path = small / "sweep.zarr" / ".zmetadata"
    metadata = json.loads(path.read_text())
    metadata["metadata"][".zattrs"]["format_version"] += 100
    path.write_text(json.dumps(metadata))
    with pytest.raises(InputError, match="upgrade opfcore"):
        open_results(small)


def test_damage_is_never_passed_over_in_silence(small):
    group = small / "sweep.zarr" / "sa"
    (group / "alpha" / "0.0.0.0").unlink()
    with pytest.raises(InputError, match="a part of this dispatch is lost"):
        open_results(small).dispatch(case="low", gamma_line=10, replicate=0)
    (group / COST / "0.0.0").write_bytes(b"not a chunk, but long enough for one")
    with pytest.raises(InputError, match=r"damaged .* `opfcore collect` writes it again"):
        open_results(small).best()
    (group / COST / "0.0.0").unlink()
    with pytest.warns(InputWarning, match="18 points lack their status, cost or risk"):
        assert open_results(small).best().empty


def test_a_row_of_one_cube_never_gets_the_dispatch_of_the_next(small):
    results = open_results(small)
    best = results.best().iloc[0]
    save(make_cube(models={"sa": {"gamma_line": [1.0, 10.0, 100.0]}}, failures=0), small)
    with pytest.raises(InputError, match="open the results again"):
        results.dispatch(best)


def test_results_load_no_solver_and_no_cluster(published):
    code = (
        "import sys; from opfcore.results import open_results;"
        "from opfcore.results.publish import folder, report;"
        "open_results(sys.argv[1]).best(confidence=0.9);"
        "print({'numba', 'cvxpy', 'distributed', 'opfcore.sweep'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code, published], capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("set()\n", "")
