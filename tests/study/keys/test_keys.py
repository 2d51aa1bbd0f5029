import io

import pandas as pd
import pytest
import yaml

from opfcore.case.settings import Costs, ReserveRules
from tests.study.studies import BASE, FARMS, SIX_BUS, load

STUDY = """
network: {file: grid.m}
load: {std: 0.1, correlation: c.csv}
wind: {farms: farms.csv, errors: e.csv}
reserves: {table: r.csv}
"""
ROWS = [f"{hour},{hour % 5}.5,-1,{hour % 3}\n" for hour in range(30)]
FILES = {
    "grid.m": SIX_BUS,
    "farms.csv": FARMS,
    "c.csv": "bus,3,4,5\n3,1,0.5,0\n4,0.5,1,0.2\n5,0,0.2,1\n",
    "e.csv": "hour,a,b,c\n" + "".join(ROWS),
    "r.csv": "generator,provides,up_price\ng1,yes,25\na,no,\n",
}


def key(changes="{}", files=None, study=STUDY):
    settings = yaml.safe_load(study)
    for name, value in yaml.safe_load(changes).items():
        settings[name] = settings.get(name, {}) | value if isinstance(value, dict) else value
    loaded = load(yaml.dump(settings), FILES | (files or {}))
    return loaded.case_key(loaded.case_names[-1])


@pytest.mark.parametrize(
    "changes",
    [
        "network: {load_scale: 1.000000000001}",
        "network: {line_limit_scale: 0.9}",
        "load: {std: 0.11}",
        "load: {correlation: 0.5}",
        "wind: {penetration: 0.4}",
        "wind: {role: spill_only}",
        "wind: {errors: null}",
        "reserves: {table: null}",
        "scenarios: {time_blocks: 4}",
        "costs: {energy: delivered}",
        *(
            f"costs: {{{name}: 0.123}}"
            for name in Costs.model_fields
            if name not in ("energy", "currency")
        ),
        *(f"reserves: {{{name}: 0.123}}" for name in ReserveRules.model_fields),
    ],
)
@pytest.mark.filterwarnings("ignore:.*never blows")
def test_a_setting_changes_the_key(changes):
    assert key(changes) != key()


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("grid.m", "0.170", "0.171"),
        ("grid.m", "13.5", "13.6"),
        ("grid.m", "220", "221"),
        ("grid.m", "2\t4\t0\t0.197", "2\t5\t0\t0.197"),
        ("farms.csv", "a,2", "a,1"),
        ("farms.csv", "80", "81"),
        ("farms.csv", "120", "121"),
        ("c.csv", "0.2", "0.3"),
        ("e.csv", "29,4.5", "29,4.6"),
        ("e.csv", "\n0,", "\n30,"),
        ("r.csv", "25", "26"),
        ("r.csv", "a,no", "b,no"),
    ],
)
def test_a_number_in_a_file_changes_the_key(name, old, new):
    assert key(files={name: FILES[name].replace(old, new)}) != key()


INLINE = (
    "wind: {farms: [{name: b, bus: 5, forecast_mw: 40}, {name: a, bus: 2, forecast_mw: 80, "
    "capacity_mw: 120}, {name: c, bus: 3, forecast_mw: 20, capacity_mw: 50}]}"
)
SAME = {
    "case names": ("cases: {other: {load: {std: 0.2}}, renamed: {}}", {}),
    "the sweep": ("{models: {gp: {gamma_line: 1, gamma_gen: 2}}, replicates: 9}", {}),
    "the cluster": ("cluster: {workers: 3}", {}),
    "defaults written out": ("costs: {reserve_factor: 1.5, mileage: -0.0, shortfall: 10000}", {}),
    "a moved file": ("network: {file: sub/new.m}", {"sub/new.m": SIX_BUS}),
    "comments and voltages": ("{}", {"grid.m": SIX_BUS.replace("230", "400") + "% note\n"}),
    "farms as a list": (INLINE, {}),
    "labels in another order": ("{}", {"c.csv": "Bus;5;3;4\n4;0,2;0,5;1\n5;1;-0;0,2\n3;0;1;0,5"}),
    "rows in another order": ("{}", {"e.csv": "hour,a,b,c\n" + "".join(ROWS[::-1])}),
    "UTF-16": ("{}", {"farms.csv": FARMS.replace(",", "\t").encode("utf-16")}),
    "Parquet": ("{}", {"e.csv": pd.read_csv(io.StringIO(FILES["e.csv"])).to_parquet()}),
    "an empty column": ("{}", {"r.csv": "up_price,generator,provides,up_max\n,a,FALSE\n25.0,1"}),
}


@pytest.mark.parametrize("what", SAME)
def test_nothing_else_changes_the_key(what):
    assert key(*SAME[what]) == key()


@pytest.mark.parametrize(
    "changes", ["scenarios: {time_blocks: 4}", "wind: {farms: [], role: spill_only, std: 0.3}"]
)
def test_settings_of_what_a_case_lacks_do_not_count(changes):
    assert key(changes, study=BASE) == key(study=BASE)
