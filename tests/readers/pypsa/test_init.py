"""`opfcore init` on a PyPSA network."""

import pandas as pd
import pytest

from opfcore.cli import main
from opfcore.study import load_study
from tests.readers.pypsa_networks import triangle

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def test_init_finds_the_farms_and_the_hours(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    triangle(pd.date_range("2024-03-01", periods=24, freq="h")).export_to_csv_folder("land")
    assert main(["init", "land/"]) == 0
    study = load_study("land.yaml")
    assert len(study.times) == 12
    farms = study.case("base").farms
    assert (farms.name, farms.forecast_mw.tolist(), farms.capacity_mw.tolist()) == (
        ("Küste 1",),
        [48],
        [60],
    )


def test_init_knows_a_farm_without_a_carrier_by_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    n = triangle(["now"])
    n.generators["carrier"] = ""
    n.add("Generator", ["wind 1", "Windsor"], bus="east", p_nom=9, marginal_cost=[0, 30])
    n.export_to_netcdf("land.nc")
    assert main(["init", "land.nc"]) == 0
    assert load_study("land.yaml").case("base").farms.name == ("wind 1",)
