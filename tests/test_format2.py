"""What users stored in format version 2, with hours and outages, opens whole."""

import json
import shutil

import pytest
import xarray as xr

import opfcore
from opfcore.cli import main
from tests.conftest import ROOT

SIDE_FILES = ("set_aside.csv", "outages_left_out.csv")


@pytest.fixture
def stored(tmp_path, monkeypatch):
    shutil.unpack_archive(ROOT / "tests" / "data" / "format2" / "release_0.2.0.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "results" / "study"


def test_the_cube_answers_queries(stored):
    results = opfcore.open_results(stored)
    assert results.tree.attrs["format_version"] == 2
    assert results.backtest()["hours"].tolist() == [2, 2]
    hourly = results.best(1.0, by_hour=True)
    assert hourly["model"].tolist() == ["risk", "det"] * 2
    assert results.dispatch(hourly.iloc[0]).index.tolist() == ["g1", "g2", "g4", "g5"]


def test_the_journal_alone_gives_the_same_results(stored, capsys):
    old = opfcore.open_results(stored).tree.load()
    tables = [(stored / name).read_text() for name in SIDE_FILES]
    assert all(table.count("\n") > 1 for table in tables)
    shutil.rmtree(stored / "sweep.zarr")
    assert main(["status", "study.yaml", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["done"] == 4
    assert main(["collect", "study.yaml", "--cube-only"]) == 0
    new = opfcore.open_results(stored).tree
    for model, cube in old.children.items():
        xr.testing.assert_equal(new[model].to_dataset()[list(cube.dataset)], cube.to_dataset())
    assert [(stored / name).read_text() for name in SIDE_FILES] == tables
