"""An upgrade orphans no result, and only a change to what computes a result makes new points."""

import json
import shutil
from dataclasses import replace

import pytest
import xarray as xr

import opfcore
from opfcore.models import MODELS
from opfcore.outcome import variables_of
from opfcore.sweep.storage import versions
from tests.sweep.harness import POINTS, ROOT

RELEASED = "0.1.0+5d95db533daf83e7"
EARLIER = "10 of the points are from an earlier solver, of opfcore 0.1.0"
pytestmark = pytest.mark.filterwarnings("ignore:.*its points will be infeasible")


@pytest.fixture
def released(lab):
    """A folder in which opfcore 0.1.0 has run a study."""
    shutil.unpack_archive(ROOT / "tests" / "data" / "format1" / "release_0.1.0.zip", lab.folder)
    lab.stored = lab.cube()
    assert json.loads(lab.stored.attrs["versions"])["solver"] == RELEASED
    return lab


def assert_holds(cube, stored):
    for model in stored.children:
        old = stored[model].to_dataset()
        xr.testing.assert_equal(cube[model].to_dataset()[list(old)].sel(old.indexes), old)


def add_replicate(lab):
    file = lab.folder / "study.yaml"
    file.write_text(file.read_text().replace("replicates: 1", "replicates: 2"))


def test_released_results_are_queried_and_counted(released):
    answer = released.command("query", released.results, "--max-violation", 0.02)
    assert answer.returncode == 0, answer.stderr
    assert "1.6%" in answer.stdout
    status = released.command("status", "study.yaml", "--json")
    counts = {"done": 10, "failed": 0, "pending": 0, "total": 10, "earlier": 10}
    assert json.loads(status.stdout) == counts
    assert EARLIER in status.stderr


def test_the_released_journal_alone_gives_a_cube_of_the_released_shape(released):
    shutil.rmtree(released.results / "sweep.zarr")
    assert EARLIER in released.command("collect", "study.yaml").stderr
    cube = released.cube()
    assert_holds(cube, released.stored)
    assert cube.attrs["format_version"] == 1
    assert set(cube.attrs) > set(released.stored.attrs)
    for model, old in released.stored.children.items():
        assert (cube[model].sizes, set(cube[model].coords)) == (old.sizes, set(old.coords))
        for name, variable in old.variables.items():
            new = cube[model][name]
            assert (new.dims, new.dtype, new.units) == (
                variable.dims,
                variable.dtype,
                variable.attrs["units"],
            )
        assert not set(cube[model]) - {*old}.union(*variables_of("max_violation").values())
    assert (released.results / "report.html").exists()


@pytest.mark.slow
def test_released_results_are_extended_and_then_solved_again(released):
    add_replicate(released)
    kept = released.command("run", "study.yaml", "--keep-earlier", "--cores", 1)
    assert "solving 10 of 20 points" in kept.stderr
    assert len(released.solves()) == 10
    mixed = released.cube()
    assert_holds(mixed, released.stored)
    assert json.loads(mixed.attrs["solvers"])[RELEASED] == 10
    assert not (released.results / "earlier").exists()

    said = released.command("run", "study.yaml", "--cores", 1).stderr
    why = f"{EARLIER} (sa: 2, gp: 4, cap: 2, risk: 2); the code that computes them has changed"
    assert said.index(why) < said.index("--keep-earlier") < said.index("solving 10 of 20 points")
    assert len(released.solves()) == 10
    assert RELEASED not in released.cube().attrs["solvers"]
    assert_holds(opfcore.open_results(released.results / "earlier" / RELEASED).tree, mixed)
    assert "10 entries of earlier solvers stay" in released.command("prune", "study.yaml").stderr
    assert released.plan().unfinished() == []


def test_prune_removes_released_points_only_when_asked(released):
    files = sorted(released.results.glob("journal/*/*"))
    for arguments in (), ("--earlier", "--dry-run"):
        assert released.command("prune", "study.yaml", *arguments).returncode == 0
        assert sorted(released.results.glob("journal/*/*")) == files
    assert "removed 10 entries" in released.command("prune", "study.yaml", "--earlier").stdout
    assert released.tally().pending == 10


@pytest.fixture
def raise_version(monkeypatch):
    def raised(model):
        monkeypatch.setitem(
            MODELS, model, replace(MODELS[model], version=MODELS[model].version + 1)
        )

    return raised


def test_only_its_number_makes_a_new_solver(raise_version, monkeypatch):
    before = {model: versions.solver_version(model) for model in MODELS}
    monkeypatch.setattr(opfcore, "__version__", "9.0")
    raise_version("cap")
    assert {model for model in MODELS if not versions.is_current(before[model], model)} == {"cap"}
    assert not versions.is_current(before["sa"], "gp")


def test_the_next_upgrade_orphans_nothing_either(finished, uninterrupted, raise_version):
    raise_version("gp")
    assert (finished.tally().done, finished.tally().earlier.total()) == (POINTS, POINTS)
    assert "removed 0 entries" in finished.command("prune", "study.yaml").stdout
    assert_holds(finished.collect(), uninterrupted.cube())
    assert finished.plan().unfinished(keep_earlier=True) == []
    assert [len(keys) for _, keys in finished.plan().unfinished()] == [POINTS]
