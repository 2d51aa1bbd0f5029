"""PyPSA networks that were once misread, and others of the same kinds."""

import json

import numpy as np
import pandas as pd
import pytest

import opfcore
from opfcore import apply_dispatch
from opfcore.grid.hourly import at_own_hour, hourly_demand_mw
from opfcore.readers import read_network
from opfcore.study import load_study
from tests.ac.grids import case_of
from tests.readers.commands import check_command, dcopf, det_point, input_warnings, misread_files
from tests.readers.pypsa_networks import HOURS, pypsa, stored_flows, triangle

pytestmark = pytest.mark.filterwarnings("ignore")
FOLDER, EXPECTED = misread_files("pypsa")


def series(values):
    return pd.Series(values, HOURS, float)


def read(n):
    with input_warnings() as warned:
        network = read_network(n)
    return network, " ".join(warned)


@pytest.mark.parametrize("name", EXPECTED)
def test_files(name, monkeypatch, capsys):
    monkeypatch.chdir(FOLDER)
    if (expected := EXPECTED[name])["expect"] != "hand_back":
        check_command(expected, capsys)
        return
    n, time = pypsa.Network(name), expected["time"]
    point = det_point(n, time)
    with input_warnings() as warned:
        apply_dispatch(n, point)
    n.lpf()
    assert warned == []
    flow_mw = dcopf(name, "--time", time)["flow_mw"]
    assert stored_flows(n)[n.snapshots.get_loc(time)] == pytest.approx(flow_mw, abs=0.5)


def test_reactive_set_points_follow_the_snapshots():
    n = triangle()
    n.generators_t.q_set["gas"] = series([0, 20, -5])
    n.buses_t.v_mag_pu_set["north"] = series([1.0, 1.04, 0.98])
    n.loads["q_set"] = 40.0
    n.add("StorageUnit", "battery", bus="east", q_set=series([0, 7, 0]))
    hour = at_own_hour(read_network(n), 1)
    assert hour.generators.ac.holds_voltage.tolist() == [True, False, False]
    assert (hour.generators.ac.reactive_mvar[1], hour.generators.ac.voltage_pu[0]) == (20, 1.04)
    assert hour.ac.reactive_ratio * hour.load_mw + hour.ac.fixed_mvar == pytest.approx([0, -7, 40])


@pytest.mark.parametrize("carrier", ["low voltage", "AC", "MV"])
def test_a_load_behind_a_lossy_link_keeps_its_error(carrier):
    n = triangle()
    n.add("Bus", "village", carrier=carrier)
    n.add("Load", "farms", bus="village", p_set=series([9, 18, 27]))
    n.add("Link", "feeder", bus0="east", bus1="village", p_nom=99, efficiency=0.9)
    network, said = read(n)
    assert at_own_hour(network, 1).load_mw == pytest.approx([0, 20, 230])
    assert (network.held, network.bus_alias) == (None, (("village", 1),))
    assert "counted at the bus that feeds them" in said


def test_a_load_that_cannot_keep_its_error_is_named():
    n = triangle()
    n.add("Bus", "village")
    n.add("Load", "farms", bus="village", p_set=10)
    n.add("Link", ["one", "two"], bus0=["east", "north"], bus1="village", p_nom=9, p_set=5)
    assert "load.std has no effect on the rest of the grid: bus 'village'" in read(n)[1]


@pytest.mark.parametrize(
    ("name", "values", "sheds"),
    [
        ("VOLL", {"marginal_cost": 500}, True),
        ("x", {"marginal_cost": 3000}, True),
        ("x", {"marginal_cost": 0.2, "sign": 1e-3, "carrier": "load"}, True),
        ("watershed", {"marginal_cost": 3}, False),
        ("oil", {"marginal_cost": 400}, False),
    ],
)
def test_shedding_is_known_by_its_name_or_its_price(name, values, sheds):
    n = triangle()
    n.add("Generator", name, bus="south", p_nom=1e5, **values)
    units = case_of({"network": {"file": n}, "load": {"std": 0.03}}).units
    assert (units.alpha_max[3] == 0, units.up_max_mw[3] == 0) == (sheds, sheds)


def test_a_partly_solved_network_is_a_schedule_in_its_solved_snapshots(tmp_path):
    path = str(FOLDER / "partly_solved.nc")
    assert "2 of its 4 snapshots, from 2025-02-10 08:00:00 on, were not optimised" in read(path)[1]
    study = {"network": {"file": path}, "load": {"std": 0.03}, "schedule": {"output": "network"}}
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    assert len(load_study(tmp_path / "study.yaml").times) == 2


def test_a_scaled_study_says_that_the_power_flow_will_differ():
    n = triangle()
    point = det_point(n, HOURS[0], network={"file": n, "load_scale": 1.1})
    with pytest.warns(opfcore.InputWarning, match="20 MW above the network's demand.*load_scale"):
        apply_dispatch(n, point)


def test_flows_show_a_load_that_the_study_has_moved():
    n = triangle()
    loads = pd.DataFrame({"south": 150.0, "east": 50.0}, HOURS.rename("time"))
    point = det_point(n, HOURS[0], load={"std": 0.001, "forecast": loads}, outputs=["flows"])
    with pytest.warns(opfcore.InputWarning, match="loads or links.*are not the network's"):
        apply_dispatch(n, point)


def test_a_solved_phase_shift_goes_back_for_one_snapshot_and_says_so():
    n = pypsa.Network(FOLDER / "solved_phase_shift.nc")
    before = hourly_demand_mw(read_network(n))
    point = det_point(n, n.snapshots[1])
    with pytest.warns(opfcore.InputWarning, match="in other snapshots.*'shifter'"):
        apply_dispatch(n, point)
    n.lpf()
    assert n.transformers_t.p0["shifter"].iloc[1] == pytest.approx(110, abs=0.5)
    assert np.array_equal(hourly_demand_mw(read_network(n)), before)


def test_a_delay_beside_a_changing_efficiency_is_named():
    n = triangle()
    n.add("Link", "slow", bus0="north", bus1="south", delay=1, efficiency=series([1, 0.9, 0.8]))
    assert "the changing efficiency of the delayed link 'slow'" in read(n)[1]


def test_what_does_not_stand_in_the_period_gives_nothing_in_the_power_flow():
    n = triangle()
    n.add("Generator", "planned", bus="east", p_set=9, q_set=4, build_year=2040)
    n.add("StorageUnit", "retired", bus="east", p_set=5, q_set=3, build_year=2000, lifetime=9)
    n.set_investment_periods([2030])
    apply_dispatch(n, det_point(n, HOURS[1]))
    for key, generator, storage in (("p_set", 9, 5), ("q_set", 4, 3)):
        assert n.generators_t[key]["planned"].tolist() == [generator, 0, generator]
        assert n.storage_units_t[key]["retired"].tolist() == [storage, 0, storage]
