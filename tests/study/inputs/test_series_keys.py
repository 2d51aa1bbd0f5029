"""Series as a study names them: ensembles, and the advice about a key that is lacking."""

import numpy as np
import pandas as pd
import pytest

from opfcore.errors import InputError, InputWarning
from opfcore.files.document import document_from_mapping
from opfcore.files.tables.labels import Names
from opfcore.study.inputs.files import CaseInputs, StudyInputs
from opfcore.study.inputs.series import members_of
from opfcore.study.settings.layers import CaseDocument
from tests.study.hourly import LEARNT, NETWORK, hourly, table

TIMES = pd.date_range("2024-03-01", periods=4, freq="h")
INDEX = pd.MultiIndex.from_product([["m10", "m2"], TIMES], names=["Member", "time"])
ENSEMBLE = pd.DataFrame({"a": np.arange(8.0), "b": np.arange(8.0) + 10}, INDEX)


def members(folder, *frames):
    files = [f"{place}.csv" for place in range(len(frames))]
    for file, frame in zip(files, frames, strict=True):
        frame.to_csv(folder / file)
    study = document_from_mapping({"wind": {"ensemble": files}}, folder, "study")
    inputs = CaseInputs(CaseDocument.of(study, "base"), StudyInputs())
    return members_of(files, ("wind", "ensemble"), Names(["a", "b"]), inputs)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "frames",
    [[ENSEMBLE], [ENSEMBLE.stack().rename("value")], [ENSEMBLE[:6], ENSEMBLE[6:]]],
    ids=["wide", "long", "two files"],
)
def test_each_member_is_a_series(frames, tmp_path):
    found = members(tmp_path, *frames)
    assert list(found) == ["m2", "m10"]
    for label, series in found.items():
        np.testing.assert_array_equal(series.values, ENSEMBLE.loc[label])
        np.testing.assert_array_equal(series.times, TIMES)


def test_members_warn_once_and_need_their_column(tmp_path):
    with pytest.warns(InputWarning, match="not used: 'c'") as caught:
        members(tmp_path, ENSEMBLE.assign(c=1))
    assert len(caught) == 1
    with pytest.raises(InputError, match="needs a column 'member'"):
        members(tmp_path, ENSEMBLE.loc["m2"])
    with pytest.raises(InputError, match="member 'm2' has no rows for 'b'"):
        members(tmp_path, ENSEMBLE.stack().rename("value").drop([("m2", t, "b") for t in TIMES]))


@pytest.mark.parametrize("columns", [["load"], ["North", "South"]])
def test_a_load_that_names_no_bus_is_told_of_load_by(columns):
    text = table(dict.fromkeys(columns, np.full(4, 100.0)))
    with pytest.raises(InputError, match=r"load\.by is not given; give `by: total`") as caught:
        hourly(NETWORK + "load: {forecast: load.csv}", load=text)
    assert "columns:" not in str(caught.value)


def test_solar_is_sent_to_the_section_wind():
    with pytest.raises(InputError, match=r"solar: is not a known key; solar farms go in .*`wind`"):
        hourly(NETWORK + "solar: {forecast: sun.csv}")


@pytest.mark.parametrize(
    ("label", "hint"),
    [("1-2", "between buses 1 and 2 write l1"), ("4 to 3", "write l4"), ("1-4", "none is between")],
)
def test_a_branch_that_is_written_by_its_buses_is_told_its_name(label, hint):
    with pytest.raises(InputError, match=hint):
        hourly(f"network: {{file: grid.m, unwatched: [{label}]}}")


def test_a_file_of_actuals_may_have_no_rows_yet():
    with pytest.warns(InputWarning, match=r"today\.csv: has no rows yet"):
        study = hourly(LEARNT.replace("actual.csv", "[actual.csv, today.csv]"), today="time,Hill\n")
    assert study.case_key("base") == hourly(LEARNT).case_key("base")
    with pytest.raises(InputError, match=r"forecast\.csv: has no rows"):
        hourly(LEARNT, forecast="time,Hill\n")


def test_without_any_actuals_yet_an_hour_has_too_little_history():
    with pytest.warns(InputWarning):
        study = hourly(LEARNT + "scenarios: {learn_from: past}", actual="time,Hill,Coast\n")
    with pytest.raises(InputError, match="too little history"):
        study.case("base")
