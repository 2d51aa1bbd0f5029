"""What users stored in format version 1 opens, whole."""

import json
import shutil

import numpy as np
import pytest

import opfcore
from opfcore.study import load_study
from opfcore.sweep.storage.journal import Journal
from opfcore.sweep.storage.records import decode
from tests.conftest import ROOT

STORED = ROOT / "tests" / "data" / "format1"
pytestmark = pytest.mark.filterwarnings("ignore:.*its points will be infeasible")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format1")
    shutil.unpack_archive(STORED / "sweep.zarr.zip", folder)
    return opfcore.open_results(folder)


def test_the_cube_answers_queries(results):
    assert results.tree.attrs["format_version"] == 1
    statuses = results.to_dataframe().groupby("case")["status"].agg(list).to_dict()
    assert statuses == {"usual": ["solved"] * 3, "too_much_load": ["infeasible"] * 3}
    best = results.best(0.02)
    assert best["model"].tolist() == ["sa", "gp"]
    assert best["line_violation_probability"].tolist() == [0.016, 0.0076]
    assert results.dispatch(best.iloc[0]).index.tolist() == ["g1", "g2", "ridge"]


def test_the_journal_holds_every_value_of_the_cube(results):
    journal = Journal(STORED / "journal")
    entries = [
        record
        for file in journal.folder.glob("*/*")
        for record in file.read_bytes().splitlines()[1:]
    ]
    assert len(entries) == 6
    for entry in entries:
        model, parameters, replicate = json.loads(entry)[2]["point"]
        case = "usual" if decode(entry).status == "solved" else "too_much_load"
        point = results.tree[model].sel(case=case, replicate=replicate, **parameters)
        outcome = decode(entry)
        assert bool(outcome.arrays) == (decode(entry).status == "solved")
        texts = {"status": outcome.status, "reason": outcome.reason, "method": outcome.method}
        for name, value in (texts | outcome.figures | outcome.arrays).items():
            np.testing.assert_array_equal(point[name].values, value)


def test_the_study_file_means_what_it_meant(results):
    study = load_study(STORED / "study.yaml")
    assert study.input_hashes == json.loads(results.tree.attrs["input_hashes"])
    best = results.best(0.02).iloc[0]
    now = opfcore.evaluate(STORED / "study.yaml", results.dispatch(best), case="usual")
    tolerance = 5 * best["expected_cost_se"]
    assert now["expected_cost"].item() == pytest.approx(best["expected_cost"], abs=tolerance)
