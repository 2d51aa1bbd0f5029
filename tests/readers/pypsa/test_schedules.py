"""A day that PyPSA has solved is audited, redispatched and handed back."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import opfcore
from opfcore import apply_dispatch
from opfcore.grid.hourly import at_own_hour, hourly_demand_mw
from opfcore.grid.network import Kind
from opfcore.readers import read_network
from tests.readers.commands import det_point, input_warnings
from tests.readers.pypsa_networks import optimised, stored_flows, triangle

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.slow]
TIMES = pd.date_range("2024-03-01", periods=4, freq="30min")


@pytest.fixture(scope="module")
def solved():
    n = triangle(TIMES)
    n.generators.loc["coal", ["ramp_limit_up", "ramp_limit_down"]] = 0.1, 0.2
    start = {"start_up_cost": 600, "stand_by_cost": 100, "min_up_time": 4, "up_time_before": 0}
    peaker = {"p_nom": 80, "p_min_pu": 0.5, "marginal_cost": 99, "committable": True}
    n.add("Generator", "peaker", bus="south", carrier="CT", **peaker, **start)
    n.generators_t.marginal_cost["gas"] = pd.Series([30.0, 40, 80, 90], TIMES)
    n.add("StorageUnit", "pump", bus="south", p_nom=10, max_hours=2)
    n.add("Store", "cable", bus="east", e_nom=12)
    n.add("Link", "cable", bus0="north", bus1="south", p_nom=20, efficiency=0.9)
    optimised(n).model.solver_model = None
    return n


@pytest.fixture
def n(solved):
    return solved.copy()


def study_of(network, **schedule):
    return {
        "network": {"file": network},
        "load": {"std": 0.03},
        "wind": {"from_network": ["onwind"]},
        "schedule": {"output": "network", "ramps": "network"} | schedule,
        "scenarios": {"evaluation": 100},
        "outputs": ["flows"],
    }


def test_outputs_ramps_starts_and_held_units_are_read(n):
    network = at_own_hour(read_network(n), 3)
    units, held = network.generators, network.held
    assert units.output_mw == pytest.approx(n.generators_t.p.iloc[3].to_numpy())
    assert units.ramp_up_mw_per_h.tolist() == [60, np.inf, np.inf, np.inf]
    assert units.ramp_down_mw_per_h[0] == 120
    assert (units.max_mw[3], units.startable_mw[3], units.start_cost[3]) == (0, 80, 100 + 600 / 2)
    assert held.name == ("pump", "store cable", "link cable", "link cable")
    assert held.kind.tolist() == [Kind.STORAGE] * 2 + [Kind.LINK] * 2
    assert held.output_mw[[0, 2, 3]] == pytest.approx([10, -20, 18])
    assert held.outputs_at(np.full(4, 10.0)).tolist() == [10, 10, -10, 9]
    assert np.bincount(held.bus, -held.output_mw) == pytest.approx(network.held_mw)


def test_an_unsolved_network_has_no_schedule():
    assert read_network(triangle()).generators.output_mw is None


def test_a_redispatched_day_is_confirmed_by_the_power_flow_and_is_a_schedule_again(n, tmp_path):
    given = opfcore.solve(study_of(n), "given", time=TIMES[2])
    assert given["flow_mw"].values == pytest.approx(stored_flows(n)[2], abs=1e-4)
    study = study_of(n, redispatch_cost=5)
    points = [opfcore.solve(study, "det", time=time, line_margin=0.1) for time in TIMES]
    assert min(point["redispatch_mw"] for point in points) > 1
    with input_warnings() as warned:
        apply_dispatch(
            n,
            xr.concat(
                [own[["p0", "reserve_up", "reserve_down", "alpha"]] for own in points], "time"
            ),
        )
    assert warned == []
    n.lpf()
    assert np.allclose(stored_flows(n), [point["flow_mw"] for point in points], atol=1e-4)

    n.export_to_netcdf(tmp_path / "back.nc")
    for network in (n, str(tmp_path / "back.nc")):
        again = opfcore.solve(study_of(network), "given", time=TIMES[2])
        assert again["p0"].values == pytest.approx(points[2]["p0"].values, abs=1e-4)
        assert again["reserve_up"].sum() > 0


def test_one_hour_handed_back_harms_no_other(n):
    before, storage = read_network(n), n.storage_units_t.p.copy()
    apply_dispatch(n, det_point(n, TIMES[1]))
    n.lpf()
    after = read_network(n)
    assert np.allclose(n.storage_units_t.p, storage)
    assert np.allclose(hourly_demand_mw(after), hourly_demand_mw(before))
    for hour in (0, 2, 3):
        one, other = (at_own_hour(own, hour).generators for own in (before, after))
        assert np.array_equal([one.output_mw, one.max_mw], [other.output_mw, other.max_mw])


def test_a_power_flow_without_set_points_leaves_no_schedule(n):
    n.lpf()
    with input_warnings() as warned:
        network = read_network(n)
    assert "overwritten by a power flow" in " ".join(warned)
    assert network.generators.output_mw is None
    assert at_own_hour(network, 3).held.output_mw[[0, 2, 3]] == pytest.approx([10, -20, 18])


def test_a_link_with_a_delay_says_that_the_power_flow_will_differ():
    n = triangle()
    n.add("Link", "slow", bus0="north", bus1="south", p_nom=20, delay=1, cyclic_delay=False)
    point = det_point(optimised(n), n.snapshots[0])
    assert point["p0"].sum() == pytest.approx(200 + 20)
    with pytest.warns(opfcore.InputWarning, match="ignores the delay .* of the link 'slow'"):
        apply_dispatch(n, point)
