"""What users stored in format version 2, with hours, outages and AC, opens whole."""

import json
import shutil

import pytest
import xarray as xr

import opfcore
from opfcore.cli import main
from tests.conftest import ROOT

SIDE_FILES = ("set_aside.csv", "outages_left_out.csv")


@pytest.fixture(params=["release_0.2.0.zip", "release_0.2.0_ac.zip"])
def stored(request, tmp_path, monkeypatch):
    shutil.unpack_archive(ROOT / "tests" / "data" / "format2" / request.param, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "results" / "study"


def test_the_cube_answers_queries(stored, capsys):
    results = opfcore.open_results(stored)
    assert results.tree.attrs["format_version"] == 2
    assert set(results.backtest()["hours"]) == {2}
    hourly = results.best(1.0, by_hour=True)
    assert len(hourly) == points_in(results.tree)
    assert results.dispatch(hourly.iloc[0]).index.tolist() == ["g1", "g2", "g4", "g5"]
    assert main(["query", str(stored), "--max-violation", "0.05"]) == 0
    assert "max_violation=0.05" in capsys.readouterr().out


def points_in(tree):
    return sum(cube["status"].size for cube in tree.children.values())


def test_the_journal_alone_gives_the_same_results(stored, capsys):
    old = opfcore.open_results(stored).tree.load()
    tables = [(stored / name).read_text() for name in SIDE_FILES]
    assert all(table.count("\n") > 1 for table in tables)
    shutil.rmtree(stored / "sweep.zarr")
    assert main(["status", "study.yaml", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["done"] == points_in(old)
    assert main(["collect", "study.yaml", "--cube-only"]) == 0
    new = opfcore.open_results(stored).tree
    for model, cube in old.children.items():
        xr.testing.assert_equal(new[model].to_dataset()[list(cube.dataset)], cube.to_dataset())
    assert [(stored / name).read_text() for name in SIDE_FILES] == tables
