import logging
import sys

import numpy as np
import pandas as pd
import pytest

from opfcore.errors import InputError, InputWarning
from opfcore.grid.dcopf import solve_dcopf
from opfcore.grid.hourly import at_own_hour
from opfcore.readers import read_network
from tests.readers.admittances import admittances
from tests.readers.commands import dcopf
from tests.readers.pypsa_networks import (
    HOURS,
    flows_of_stored_outputs,
    optimised,
    pypsa,
    stored_flows,
    triangle,
)

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def hourly(network):
    return [solve_dcopf(at_own_hour(network, hour)) for hour in range(len(network.hours.seconds))]


def series(values):
    return pd.Series(values, HOURS, float)


def line_type(n):
    n.lines.loc["NE", ["type", "length", "num_parallel"]] = "Al/St 240/40 2-bundle 220.0", 90, 1.5


def transformers(n):
    n.add("Bus", "low", v_nom=110)
    n.add("Transformer", "NS", bus0="north", bus1="low", x=0.2, s_nom=60, tap_ratio=1.08)
    n.add("Transformer", "T", bus0="low", bus1="south", x=0.1, s_nom=300, phase_shift=1.5)
    n.add(
        "Transformer", "typed", bus0="east", bus1="low", type="100 MVA 220/110 kV", tap_position=3
    )


def no_capacity(n):
    n.lines.loc["NE", "s_nom"] = 0
    n.generators.loc["gas", "p_nom"] = 400


def changing_limits_and_prices(n):
    n.lines_t.s_max_pu["NS"] = series([0.5, 1.0, 0.8])
    n.generators_t.marginal_cost["coal"] = series([20, 70, 35])
    n.generators_t.p_min_pu["gas"] = series([0.5, 0, 0.1])
    n.generators.loc["gas", "marginal_cost_quadratic"] = 0.05


def inactive(n):
    n.add("Generator", "old", bus="south", p_nom=500, active=False)
    n.add("Line", "planned", bus0="north", bus1="south", x=5, s_nom=500, active=False)
    n.add("Load", "closed", bus="east", p_set=70, active=False)


def signs_and_set_points(n):
    n.add("Generator", "shed", bus="south", sign=1e-3, p_nom=2e4, marginal_cost=0.04)
    n.add("Generator", "smelter", bus="north", sign=-1, p_nom=40, marginal_cost=-30)
    n.add("Load", "roofs", bus="east", sign=1, p_set=15)
    n.generators_t.p_set["coal"] = series([np.nan, 50, np.nan])


def piecewise_cost(n):
    curve = {0.0: 0.0, 0.25: 10.0, 0.5: 40.0, 1.0: 80.0}
    n.add("Generator", "oil", bus="south", p_nom=80, marginal_cost=curve)


def angle_limit(n):
    n.lines.loc["NE", "v_ang_max"] = 0.5


def set_schedules(n):
    n.add(
        "Link",
        "HVDC",
        bus0="north",
        bus1="south",
        p_nom=50,
        efficiency=0.9,
        p_set=series([30, 0, 45]),
    )
    n.add(
        "StorageUnit",
        "pump",
        bus="south",
        p_nom=20,
        max_hours=9,
        state_of_charge_initial=90,
        p_set=series([-10, 20, 5]),
    )


def direct_current_grid(n):
    n.add("Bus", ["a", "b", "c"], carrier="DC", v_nom=320)
    n.add(
        "Line", ["ab", "bc", "ac"], bus0=list("aba"), bus1=list("bcc"), r=[1, 2, 4], x=0, s_nom=99
    )
    n.add("Link", ["in", "out"], bus0=["north", "c"], bus1=["a", "south"], p_nom=50, p_set=40)


def two_islands(n):
    n.add("Bus", "isle")
    n.add("Load", ["isle", "roofs"], bus=["isle", "east"], p_set=[12, -9])
    n.add("Generator", "diesel", bus="isle", p_nom=np.inf, marginal_cost=90)


TRAPS = [
    line_type,
    transformers,
    no_capacity,
    changing_limits_and_prices,
    inactive,
    signs_and_set_points,
    piecewise_cost,
    angle_limit,
    set_schedules,
    direct_current_grid,
    two_islands,
]


@pytest.mark.filterwarnings("ignore::opfcore.errors.InputWarning")
@pytest.mark.parametrize(
    "trap", [*TRAPS[:4], *(pytest.param(trap, marks=pytest.mark.slow) for trap in TRAPS[4:])]
)
def test_cost_and_flows_are_pypsas(trap, tmp_path):
    n = triangle()
    trap(n)
    ours = hourly(read_network(n))
    n.export_to_netcdf(tmp_path / "grid.nc")
    assert dcopf(tmp_path / "grid.nc", "--time", HOURS[1])["cost"] == pytest.approx(ours[1].cost)
    assert sum(hour.cost for hour in ours) == pytest.approx(optimised(n).objective, rel=1e-6)
    assert np.allclose([hour.flow_mw for hour in ours], stored_flows(n), atol=1e-2)


@pytest.mark.parametrize("form", [pytest.param("grid.nc", marks=pytest.mark.slow), "folder"])
def test_a_file_is_read_as_the_network_in_memory_and_asks_no_server(form, tmp_path, monkeypatch):
    n = triangle()
    for trap in (line_type, transformers, changing_limits_and_prices):
        trap(n)
    (n.export_to_netcdf if "." in form else n.export_to_csv_folder)(tmp_path / form)
    before, asked = n.lines.copy(), []
    expected = read_network(n)
    assert n.lines.equals(before)

    monkeypatch.setattr("urllib.request.urlopen", asked.append)
    monkeypatch.setattr(logging.root, "handlers", [])
    pypsa.common._check_for_update.cache_clear()
    with pypsa.option_context("general.allow_network_requests", True):
        network = read_network(tmp_path / form)
    assert (asked, logging.root.handlers) == ([], [])
    assert network.branches.name == ("NE", "NS", "ES", "transformer NS", "T", "typed")
    assert network.generators.name == ("coal", "gas", "Küste 1")
    assert network.is_geographic
    assert np.isnan(network.bus_xy).any(axis=1).tolist() == [False, False, False, True]
    assert [hour.cost for hour in hourly(network)] == pytest.approx(
        [hour.cost for hour in hourly(expected)]
    )


@pytest.fixture(scope="module")
def solved():
    """With capacities to choose, a commitment, storage, hydrogen and losses."""
    n = triangle()
    n.lines.loc["NS", ["s_nom_extendable", "capital_cost", "s_nom_max"]] = True, 1.0, 120
    n.lines["s_nom_max"] = n.lines["s_nom_max"].clip(upper=200)
    n.add(
        "Generator",
        "new",
        bus="south",
        p_nom_extendable=True,
        p_nom_max=25,
        marginal_cost=5,
        capital_cost=1,
    )
    n.add(
        "Generator",
        "peaker",
        bus="south",
        p_nom=80,
        p_min_pu=0.9,
        marginal_cost=99,
        committable=True,
    )
    n.generators_t.marginal_cost["gas"] = series([30, 60, 90])
    n.add("StorageUnit", "pump", bus="south", p_nom=10, max_hours=2)
    n.add("Bus", "tank", carrier="H2")
    n.add("Load", "steel", bus="tank", p_set=7)
    n.add("Link", "electrolysis", bus0="north", bus1="tank", p_nom=30, efficiency=0.7)
    return optimised(n, transmission_losses={"mode": "tangents", "segments": 3})


def test_a_solved_network_keeps_its_capacities_commitment_and_schedules(solved, tmp_path):
    solved.export_to_netcdf(tmp_path / "solved.nc")
    with pytest.warns(InputWarning) as warned:
        network = read_network(tmp_path / "solved.nc")
    (message,) = (str(w.message) for w in warned if w.category is InputWarning)
    assert "solved schedule: 1 storage unit, 1 link, up to 20 MW" in message
    assert "losses" in message
    assert "1 bus of 'H2', with loads of up to 7 MW" in message
    assert network.bus_name == ("north", "east", "south")
    assert network.generators.max_mw.tolist() == [300, 250, 48, 25, 0]
    assert network.branches.limit_mw[1] == pytest.approx(solved.lines.s_nom_opt["NS"])
    assert network.branches.limit_mw[1] > 100
    assert network.load_mw == pytest.approx([0, 0, 200])
    assert np.allclose(flows_of_stored_outputs(network, solved), stored_flows(solved), atol=1e-4)


def test_an_unsolved_network_says_what_is_missing():
    n = triangle()
    n.add("Generator", "new", bus="south", p_nom_extendable=True, p_nom_min=5, ramp_limit_up=0.1)
    n.add("StorageUnit", ["a", "b"], bus="south", p_nom=[10, 15])
    with pytest.warns(InputWarning) as warned:
        network = read_network(n)
    extendable, ignored, held = (str(w.message) for w in warned if w.category is InputWarning)
    assert "(1 generator)" in extendable
    assert "optimize()" in extendable
    assert "ramp limits of 'new'" in ignored
    assert "held at zero" in held
    assert "2 storage units, with 25 MW" in held
    assert network.generators.max_mw[-1] == 5


def add(*arguments, **values):
    return lambda n: n.add(*arguments, **values)


def fed_by_two_links(n):
    n.add("Bus", "isle")
    n.add("Load", "isle", bus="isle", p_set=12)
    n.add("Link", ["cable", "spare"], bus0=["north", "east"], bus1="isle", p_nom=50)


SHIFTER = {"bus0": "north", "bus1": "east", "x": 0.1}


@pytest.mark.filterwarnings("ignore::opfcore.errors.InputWarning")
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda n: n.set_scenarios({"dry": 0.5, "wet": 0.5}), "scenarios 'dry', 'wet'"),
        (lambda n: n.set_investment_periods([2030, 2040]), "periods '2030', '2040'"),
        (add("Generator", "lost", bus="west"), "generator 'lost': its bus is not among"),
        (add("Generator", "G", bus="east", marginal_cost_quadratic=-1), "'G': has a non-convex"),
        (
            add("Generator", "G", bus="east", marginal_cost_quadratic=series([1, 2, 3])),
            "'G'.*changes",
        ),
        (add("Generator", "G", bus="east", p_nom=9, p_min_pu=series([0, 2, 0])), "'G': its least"),
        (add("Load", "L", bus="east", p_set=series([1, np.inf, 3])), "load 'L': its p_set"),
        (add("Line", "L", bus0="north", bus1="east", type="string"), "string.*not exist"),
        (add("Transformer", "T", **SHIFTER), "transformer 'T'.*s_nom, which is 0"),
        (add("Transformer", "T", **SHIFTER, s_nom=9, phase_shift_max=9), "'T'.*left to the optim"),
        (fed_by_two_links, "bus 'isle'.* 12 MW .*solve the network first"),
    ],
)
def test_what_cannot_be_represented_is_refused_by_name(change, message):
    n = triangle()
    change(n)
    with pytest.raises(InputError, match=message):
        read_network(n)


def test_snapshots_become_times():
    assert read_network(triangle(["now"])).hours is None
    backwards = read_network(triangle(HOURS[::-1])).hours
    assert (backwards.times == HOURS.to_numpy()).all()
    assert backwards.load_mw[0].values[:, 2].tolist() == [260, 230, 200]
    with pytest.warns(InputWarning, match="no dates"):
        numbered = read_network(triangle(range(3))).hours
    assert str(numbered.times[2]) == "2000-01-01T02:00:00"


def test_bad_files_and_a_missing_extra(tmp_path, monkeypatch):
    (tmp_path / "cut.nc").write_bytes(b"\x89HDF\r\n\x1a\n")
    for name, message in [("cut.nc", "pypsa cannot read"), ("no.nc", "no such"), ("", "buses.csv")]:
        with pytest.raises(InputError, match=message):
            read_network(tmp_path / name)
    monkeypatch.setitem(sys.modules, "pypsa", None)
    with pytest.raises(InputError, match=r"pip install 'opfcore\[pypsa\]'$"):
        read_network(tmp_path / "cut.nc")


def test_the_ac_data_give_pypsas_admittances():
    n = triangle()
    transformers(n)
    n.add(
        "Transformer",
        "far",
        bus0="east",
        bus1="low",
        x=0.1,
        r=0.01,
        b=-0.02,
        g=0.01,
        s_nom=80,
        tap_ratio=1.05,
        tap_side=1,
    )
    n.add("ShuntImpedance", "bank", bus="south", b=1e-4)
    n.lines["b"] = 1e-5
    network = read_network(n)
    n.determine_network_topology()
    (grid,) = n.sub_networks.obj
    grid.calculate_Y()
    order = grid.buses_o.get_indexer(network.bus_name)
    assert np.allclose(admittances(network), grid.Y.toarray()[np.ix_(order, order)])
