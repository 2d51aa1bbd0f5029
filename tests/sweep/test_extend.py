"""A changed study solves only what is new, and never reuses what is out of date."""

import shutil

import pytest
import xarray as xr

from opfcore.cli import main
from tests.sweep.harness import POINTS, STUDY, assert_same_results

GP = STUDY["models"]["gp"]


def test_a_wider_study_solves_only_its_new_points(finished, uninterrupted):
    finished.write_study(
        models={
            "gp": GP | {"gamma_line": [3, *GP["gamma_line"]]},
            "cap": {"gamma_line": 10, "eps_gen": 0.01},
        },
        replicates=3,
        cases={"calm": {"wind": {"std": 0.02}}, "base": {}, "twin": {}},
    )
    cube = finished.solve(cores=2)
    # The twin has the data of `base`, and so shares its points.
    assert len(finished.solves()) == 2 * 3 * (16 + 1) - POINTS
    assert finished.tally().done == 3 * 3 * (16 + 1)
    old = uninterrupted.cube()["gp"].to_dataset()
    xr.testing.assert_identical(cube["gp"].to_dataset().sel(old.indexes), old)
    costs = cube["gp"]["expected_cost"]
    assert (costs.sel(case="twin") == costs.sel(case="base")).all()
    assert (costs.sel(case="calm") != costs.sel(case="base")).all()


@pytest.mark.slow
def test_data_that_is_changed_and_changed_back_reuses_the_old_work(finished, uninterrupted):
    network = finished.folder / "data" / "six_bus.m"
    original = network.read_text()
    network.write_text(original.replace("13.5", "14.5"))
    changed = finished.command("run", "study.yaml", "--cores", 1)
    assert len(finished.solves()) == POINTS
    assert changed.stdout != uninterrupted.output.stdout

    network.write_text(original)
    shutil.rmtree(finished.folder / ".snakemake")
    assert finished.command("run", "study.yaml", "--cores", 1).stdout == uninterrupted.output.stdout
    assert finished.solves() == []
    assert_same_results(finished.cube(), uninterrupted.cube())
    best = (lab.results / "best.csv" for lab in (finished, uninterrupted))
    assert len({file.read_bytes() for file in best}) == 1


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"scenarios": {"training": 41, "evaluation": 1000}},
        {"scenarios": {"training": 40, "evaluation": 1001}},
        {"solver": {"affine": "cvxpy"}},
        {"costs": {"shortfall": 9000}},
        {"load": {"std": 0.1}},
        {"wind": STUDY["wind"] | {"role": "spill_only"}},
        {"models": {"gp": GP | {"gamma_line": [10.000001, 100.00001, 1000.0001]}}},
    ],
    ids=str,
)
def test_what_results_depend_on_makes_new_points(finished, change):
    finished.write_study(**change)
    assert finished.tally().pending == POINTS


@pytest.mark.parametrize(
    "change",
    [
        {"cluster": {"kind": "slurm", "workers": 9}},
        {"cases": {"renamed": {}}},
        {"models": {"gp": GP | {"gamma_line": {"logspace": [1, 3, 3]}}}},
    ],
    ids=str,
)
def test_what_they_do_not_depend_on_keeps_the_points(finished, change):
    finished.write_study(**change)
    assert finished.tally().done == POINTS


def test_prune_removes_what_the_study_no_longer_needs(finished, uninterrupted, capsys):
    finished.write_study(models={"gp": GP | {"gamma_gen": [1, 5, 20]}})
    assert main(["prune", "study.yaml", "--dry-run"]) == 0
    assert "would remove 6 entries" in capsys.readouterr().out
    assert main(["prune", "study.yaml"]) == 0
    assert "removed 6 entries" in capsys.readouterr().out
    kept = uninterrupted.cube()["gp"].to_dataset().sel(gamma_gen=[1, 5, 20])
    xr.testing.assert_identical(finished.collect()["gp"].to_dataset(), kept)
    finished.write_study()
    assert finished.tally().pending == 6

    finished.write_study(seed=1)
    assert main(["prune", "study.yaml"]) == 0
    assert not [*finished.results.glob("journal/*"), *finished.results.glob("logs/solve/*")]


def test_collect_keeps_a_cube_that_it_would_only_empty(finished, uninterrupted, capsys):
    finished.write_study(seed=1)
    assert main(["collect", "study.yaml"]) == 2
    assert "no point of the study as it is now" in capsys.readouterr().err
    assert_same_results(finished.cube(), uninterrupted.cube())
