"""Keys are a stored format: no change to the code's names or layout may move them."""

import dataclasses
import io
import json
import shutil
import subprocess
import sys
import tokenize

import pydantic
import pytest

from opfcore.study import load_study
from opfcore.study.keys import case_key
from opfcore.study.keys.hashing import Hasher
from tests.conftest import ROOT
from tests.study.hourly import LEARNT, hourly, table

PRINT_KEYS = """
import json, opfcore
from opfcore.study import load_study
from opfcore.sweep.storage.plan import Plan
studies = map(load_study, ["paper6", "example_month", "example_recorded"])
keys = [[part.folder, *part.points] for study in studies for part in Plan(study).parts]
print(json.dumps([opfcore.__file__, keys]))
"""


def keys_of(folder):
    done = subprocess.run([sys.executable, "-c", PRINT_KEYS], cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    file, keys = json.loads(done.stdout)
    assert file.startswith(str(folder))
    return keys


def test_the_keys_are_those_of_the_release():
    assert (
        load_study("paper6").case_key("case1")
        == "d01754a32f4bb6e5fc3b5a8d5609572fd3a714ad77cb3b4ba9ad7cff0bbf6bb9"
    )
    assert (
        load_study("example_recorded").case_key("paper_prices")
        == "6791e9fb003cb6e3280b52c34682ad55a0560dbd3a56e7dc7552a95865f03bed"
    )
    assert (
        load_study("example_month").hour_keys("base")["2025-04-01T15:00:00"]
        == "b86bdac4a9a30a181f95a11f2b8000c665443edbe64a86f5a1022598587891bb"
    )


@pytest.mark.slow
def test_renaming_fields_and_moving_a_module_change_no_key(tmp_path):
    for name in ("opfcore", "config"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "opfcore/case/units.py").rename(tmp_path / "opfcore/grid/moved.py")
    renamed = {"load_bus": "uncertain_bus", "shift_rad": "angle", "Farms": "Parks"}
    for file in (tmp_path / "opfcore").rglob("*.py"):
        text = file.read_text("utf-8").replace("opfcore.case.units", "opfcore.grid.moved")
        tokens = tokenize.generate_tokens(io.StringIO(text).readline)
        words = [(kind, renamed.get(word, word)) for kind, word, *_ in tokens]
        file.write_text(tokenize.untokenize(words), "utf-8")
    assert "uncertain_bus" in (tmp_path / "opfcore/case/case.py").read_text("utf-8")
    assert keys_of(tmp_path) == keys_of(ROOT)


# The fields that are in no record, each for a reason.
UNRECORDED = {
    "only names or draws": "source file_rows label kinds bus_name bus_alias bus_area bus_xy "
    "is_geographic absent currency",
    "is used up while the study is read": "idle hours angle_limits_rad nameplate_mw "
    "ramp_up_mw_per_h ramp_down_mw_per_h output_mw",
    "follows from what is recorded": "held held_output_mw uncommitted_mw unramped_mw set_aside "
    "correction uncertainty actual",
}


@pytest.mark.filterwarnings("ignore:.*never blows")
def test_every_field_of_a_case_is_in_its_record_or_known_not_to_count(monkeypatch):
    text = """
network: {file: grid.m, flows: ac}
generators: {fast_start: Gas}
schedule: {output: s.csv}
outages: {branches: all, rating: rate_b}
reserves: {table: r.csv}
"""
    tables = {"s": table({"Coal": [100], "Gas": [50]}), "r": "generator,up_price\nGas,1"}
    with pytest.warns(UserWarning, match="no rate_b"):
        timeline = hourly(LEARNT.partition("\n")[2] + text, **tables).timeline("base")
    fields, read = {}, set()

    def collect(value):
        if dataclasses.is_dataclass(value) or isinstance(value, pydantic.BaseModel):
            is_data = dataclasses.is_dataclass(value)
            names = [f.name for f in dataclasses.fields(value)] if is_data else list(dict(value))
            fields[type(value)] = names = set(names) - set(" ".join(UNRECORDED.values()).split())
            for name in names:
                collect(getattr(value, name))

    collect(timeline.constant)
    collect(timeline.hours)

    def noting(self, name):
        read.add((type(self), name))
        return object.__getattribute__(self, name)

    for kind in fields:
        monkeypatch.setattr(kind, "__getattribute__", noting, raising=False)
    case_key(timeline, Hasher())
    assert len(fields) > 12
    assert not {(kind, name) for kind, names in fields.items() for name in names} - read
