"""What a study takes from the network itself: snapshots, plants and coordinates."""

from pathlib import Path

import numpy as np
import pytest

from opfcore.errors import InputError, InputWarning
from opfcore.study import study_from_mapping
from tests.readers.pypsa_networks import HOURS, pd, triangle
from tests.study.hourly import NETWORK, hourly, table

WIND = {"from_network": ["onwind"]}


def study_of(file, folder=Path(), **sections):
    mapping = sections | {"network": {"file": file, **sections.get("network", {})}}
    return study_from_mapping(mapping, folder=folder, name="study")


def cases_of(study):
    return [study.case("base", time) for time in study.times]


def test_snapshots_are_the_hours():
    n = triangle()
    n.generators_t.marginal_cost["gas"] = [60.0, 70.0, 80.0]
    n.generators_t.p_min_pu["coal"] = [0.0, 0.1, 0.2]
    n.lines_t.s_max_pu["NS"] = [1.0, 0.9, 0.8]
    study = study_of(n, wind=WIND, network={"line_limit_scale": 2, "load_scale": 0.5})
    assert study.times == tuple(hour.isoformat() for hour in HOURS)
    for hour, case in enumerate(cases_of(study)):
        assert case.units.name == ("coal", "gas", "Küste 1")
        assert case.demand_mw == pytest.approx(100 + 15 * hour)
        assert case.farms.forecast_mw == pytest.approx([48 - 15 * hour])
        assert case.farms.capacity_mw.tolist() == [60]
        assert case.uncertainty.wind.std_mw == pytest.approx([4.8 - 1.5 * hour])
        assert case.units.min_mw[0] == pytest.approx(30 * hour)
        assert case.units.incremental_cost[1] == pytest.approx(60 + 10 * hour)
        assert case.limits.limit_mw[1] == pytest.approx(180 - 18 * hour)


def test_a_plant_that_is_no_farm_follows_its_limits():
    cases = cases_of(study_of(triangle(), load={"std": 0.1}))
    assert [case.units.max_mw[2] for case in cases] == pytest.approx([48, 33, 18])


def test_a_table_is_laid_over_the_snapshots(tmp_path):
    (tmp_path / "f.csv").write_text(table({"Küste 1": [7, 8, 9]}, "2024-03-01T01:00"), "utf-8")
    study = study_of(triangle(), tmp_path, wind=WIND | {"forecast": "f.csv"})
    assert [case.farms.forecast_mw[0] for case in cases_of(study)] == [7, 8]
    assert [case.demand_mw for case in cases_of(study)] == [230, 260]


def test_snapshots_are_forecasts_to_learn_from(tmp_path):
    n, swing = triangle(pd.date_range("2024-03-01", periods=240, freq="h")), np.tile([3, -3], 120)
    wind = table({"Küste 1": 60 * n.generators_t.p_max_pu["Küste 1"] + swing})
    (tmp_path / "wind.csv").write_text(wind, "utf-8")
    (tmp_path / "load.csv").write_text(table({"mw": n.loads_t.p_set["town"] + 2 * swing}))
    load = {"actual": "load.csv", "by": "total", "error_model": "gaussian"}
    case = study_of(n, tmp_path, wind=WIND | {"actual": "wind.csv"}, load=load).case("base")
    assert case.actual.wind_mw == pytest.approx([51])
    assert case.actual.load_error_mw == pytest.approx([0, 0, 6])
    assert case.uncertainty.load.std_mw == pytest.approx([6])
    assert case.uncertainty.wind.std_mw == pytest.approx([3], rel=0.35)


@pytest.mark.filterwarnings("ignore:.*held")
def test_storage_keeps_its_schedule_and_has_no_error():
    n = triangle()
    n.add("StorageUnit", "lake", bus="east", p_nom=50, p_set=pd.Series([10.0, 0, -20], HOURS))
    cases = cases_of(study_of(n, load={"std": 0.1}, network={"load_scale": 2}))
    assert [case.demand_mw for case in cases] == pytest.approx([390, 460, 540])
    assert cases[2].uncertainty.load.std_mw == pytest.approx([52])


def test_errors_correlate_by_distance_within_a_kind():
    n = triangle()
    kinds = ["onwind", "onwind", "solar"]
    n.add("Generator", ["a", "b", "c"], bus=["north", "south", "south"], carrier=kinds, p_nom=50)
    wind = {"from_network": ["onwind", "solar"], "correlation_km": 400}
    case = study_of(n, wind=wind).case("base")
    assert case.farms.name == ("a", "b", "c", "Küste 1")
    errors = case.uncertainty.wind.draw(np.random.default_rng(0), 100_000)
    far = np.inf
    km = [[0, 560, far, 299], [560, 0, far, 362], [far, far, 0, far], [299, 362, far, 0]]
    np.testing.assert_allclose(np.corrcoef(errors.T), np.exp(-np.array(km) / 400), atol=0.012)
    assert case.uncertainty.wind.total_std_mw == pytest.approx(errors.sum(axis=1).std(), rel=0.01)


def test_distances_need_coordinates():
    with pytest.raises(InputError, match=r"wind\.correlation_km: needs coordinates"):
        hourly(NETWORK + "wind: {from_network: wind, correlation_km: 100}")
    with pytest.raises(InputError, match="correlation or correlation_km, not both"):
        hourly(NETWORK + "load: {std: 0.1, correlation_km: 100, correlation: 0.2}")


def test_a_priced_plant_that_becomes_a_farm_is_pointed_out():
    with pytest.warns(InputWarning, match="the prices of 'gas' do not count"):
        study_of(triangle(), wind={"from_network": "gas"})
