import copy
import json
import re

import numpy as np
import pytest

import opfcore
from opfcore.cli import main
from opfcore.errors import InputError, InputWarning
from opfcore.grid.dcopf import solve_dcopf
from opfcore.readers import read_network
from opfcore.study import load_study
from tests.conftest import ROOT
from tests.readers.admittances import admittances
from tests.readers.commands import dcopf

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore")


def line(net, start, end, x, mw, **more):
    current = mw / (110 * 3**0.5)
    more = {"max_loading_percent": 100} | more
    return pp.create_line_from_parameters(net, start, end, 10, 0.1, x, 10, current, **more)


@pytest.fixture(scope="module")
def plain():
    """Cheap power at bus 10, and a load at bus 30 behind a line that is too weak for it."""
    net = pp.create_empty_network(sn_mva=10)
    pp.create_buses(net, 3, 110, index=[10, 20, 30], name=["North", "East", "South"])
    line(net, 10, 20, 0.4, 200)
    line(net, 10, 30, 0.6, 45, name="Weak", parallel=2, df=0.9, max_loading_percent=80)
    line(net, 20, 30, 0.5, 200)
    pp.create_ext_grid(net, 10, min_p_mw=0, max_p_mw=300)
    pp.create_gen(net, 30, 0, min_p_mw=0, max_p_mw=250, controllable=True, name="Gas", index=4)
    pp.create_load(net, 30, 200, q_mvar=20)
    pp.create_poly_cost(net, 0, "ext_grid", 20)
    pp.create_poly_cost(net, 4, "gen", 60)
    return net


@pytest.fixture
def net(plain):
    return copy.deepcopy(plain)


def switches(net):
    pp.create_buses(net, 2, 110, index=[5, 31], name=["Annex", "Spur"])
    pp.create_switch(net, 30, 5, "b")
    pp.create_switch(net, 30, 31, "b", z_ohm=0.5)
    pp.create_switch(net, 10, 20, "b", closed=False)
    pp.create_switch(net, 10, line(net, 10, 5, 0.1, 500), "l", closed=False)
    line(net, 20, 31, 0.9, 20)
    pp.create_load(net, 5, 12)


def transformers(net):
    middle, low = pp.create_bus(net, 20), pp.create_bus(net, 10)
    kind = "63/25/38 MVA 110/20/10 kV"
    pp.create_transformer3w(net, 10, middle, low, kind, tap_pos=3, max_loading_percent=60)
    pp.create_transformer_from_parameters(
        net, 30, middle, 40, 110, 21, 0.3, 12, 20, 0.1, 2, max_loading_percent=90
    )
    pp.create_load(net, low, 9)


def scaling(net):
    net.load["scaling"] = 0.8
    pp.create_sgen(net, 20, 40, scaling=0.5, type="WP", name="Hill", sn_mva=45, controllable=False)
    pp.create_storage(net, 30, 8, 20, scaling=0.5, controllable=False)
    pp.create_shunt(net, 20, 5, 1.5)
    pp.create_ward(net, 20, 3, 1, 2, 1)
    pp.create_xward(net, 30, 3, 1, 2, 1, 1, 9, 1.0)


def controllable(net):
    limits = {"controllable": True, "min_p_mw": 2, "max_p_mw": 25}
    pp.create_poly_cost(
        net, pp.create_sgen(net, 30, 5, scaling=0.5, **limits), "sgen", 30, 7, cp2_eur_per_mw2=1
    )
    pp.create_poly_cost(net, pp.create_load(net, 10, 5, **limits), "load", -25)
    pp.create_poly_cost(
        net, pp.create_storage(net, 30, 0, 9, **limits | {"min_p_mw": -9}), "storage", -40
    )
    pp.create_poly_cost(net, pp.create_gen(net, 20, 11, controllable=False), "gen", 90)


def piecewise_costs(net):
    unit = pp.create_gen(net, 30, 0, min_p_mw=10, max_p_mw=60, controllable=True)
    pp.create_pwl_cost(net, unit, "gen", [[10, 30, 15], [30, 45, 50], [45, 60, 80]])
    net.poly_cost["cp0_eur"] = 100.0


def out_of_service(net):
    pp.create_gen(net, 30, 0, min_p_mw=0, max_p_mw=60, controllable=True, in_service=False)
    line(net, 10, 30, 0.1, 500, in_service=False)
    pp.create_load(net, pp.create_bus(net, 110), 50)
    dead = pp.create_bus(net, 110, in_service=False)
    pp.create_load(net, dead, 50)
    line(net, 30, dead, 0.1, 500)


def no_ratings(net):
    del net.line["max_loading_percent"]


def impedance(net):
    pp.create_impedance(net, 10, 30, 0.001, 0.02, 15)


def dc_line(net):
    pp.create_dcline(net, 10, 30, 10, 2, 0.5, 1, 1, max_p_mw=35)


TRAPS = [
    switches,
    transformers,
    scaling,
    controllable,
    piecewise_costs,
    out_of_service,
    no_ratings,
    impedance,
    dc_line,
]


@pytest.mark.parametrize("trap", TRAPS)
def test_cost_and_flows_are_pandapowers(trap, net, tmp_path):
    trap(net)
    pp.rundcopp(net)
    pp.to_json(net, tmp_path / "net.json")
    optimum = dcopf(tmp_path / "net.json")
    assert optimum["cost"] == pytest.approx(net.res_cost, rel=1e-6)
    flow_mw = optimum["flow_mw"][: len(net.line)]
    assert np.allclose(flow_mw, net.res_line.p_from_mw.fillna(0), atol=1e-3)


SMALL = "case5 case6ww case9 case14 case24_ieee_rts case30 case_ieee30 case33bw case39 case57"
OTHERS = "case11_iwamoto case118 case_illinois200 case300 GBreducednetwork iceland example_simple"
OTHERS += " example_multivoltage create_cigre_network_hv create_cigre_network_lv mv_oberrhein"
OTHERS += " create_cigre_network_mv create_dickert_lv_network create_kerber_dorfnetz GBnetwork"
OTHERS += " lv_schutterwald simple_mv_open_ring_net four_loads_with_branches_out"


@pytest.mark.parametrize(
    "name",
    [*SMALL.split(), *(pytest.param(name, marks=pytest.mark.slow) for name in OTHERS.split())],
)
def test_bundled_cases(name, tmp_path):
    net = getattr(networks, name)()
    pp.to_json(net, tmp_path / "net.json")
    pp.rundcopp(net)
    assert dcopf(tmp_path / "net.json")["cost"] == pytest.approx(net.res_cost, rel=1e-6)


def test_a_file_keeps_names_and_leaves_fixed_sources_out_of_the_load(net, tmp_path):
    switches(net)
    scaling(net)
    dc_line(net)
    pp.to_json(net, tmp_path / "net.json")
    with pytest.warns(InputWarning, match="1 storage unit, 1 DC line, 14 MW"):
        network = read_network(tmp_path / "net.json")
    assert network.generators.name == ("ext_grid 0", "Gas", "Hill", "xward 0")
    assert network.branches.name[:3] == ("line 0", "Weak", "line 2")
    assert network.generators.max_mw[2] == 20
    assert network.load_mw.sum() == pytest.approx(0.8 * 212 + 1.5 + 10)
    assert network.held_mw.sum() == pytest.approx(4 + 0.7)
    assert solve_dcopf(read_network(net)).cost == pytest.approx(solve_dcopf(network).cost)
    assert (len(net.gen), net.sgen.in_service.all(), len(net.poly_cost)) == (1, True, 2)


def test_a_file_makes_no_object_of_a_class_that_it_names(net, tmp_path):
    document = json.loads(pp.to_json(net))
    made = tmp_path / "made"
    document["_object"]["name"] = {"_module": "os", "_class": "mkdir", "_object": str(made)}
    (tmp_path / "net.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="cannot read it"):
        read_network(tmp_path / "net.json")
    assert not made.exists()


@pytest.mark.parametrize(
    ("text", "message"), [("{", "line 1: is not JSON"), ("[1]", "no pandapower")]
)
def test_other_files_are_refused(text, message, tmp_path):
    (tmp_path / "net.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_network(tmp_path / "net.json")


def test_what_is_not_read_is_named(net):
    out_of_service(net)
    no_ratings(net)
    pp.create_asymmetric_load(net, 30, 1)
    with pytest.warns(InputWarning) as warned:
        read_network(net)
    text = " ".join(str(warning.message) for warning in warned)
    for words in ("'asymmetric_load 0'", "'load 1': has no path", "no line has a max_loading"):
        assert words in text
    pp.create_tcsc(net, 10, 20, 1, -10, 5, 140)
    with pytest.raises(InputError, match="'tcsc 0': cannot be represented"):
        read_network(net)


def test_the_ac_data_give_pandapowers_power_flow(net):
    transformers(net)
    pp.create_shunt(net, 20, 5, 1.5)
    net.gen["p_mw"] = 100.0
    network = read_network(net)
    pp.runpp(net)
    results = [
        net.res_bus[["vm_pu", "va_degree"]],
        net.res_trafo3w[["vm_internal_pu", "va_internal_degree"]],
    ]
    size, degrees = np.vstack(results).T
    voltage = size * np.exp(1j * np.radians(degrees))
    drawn = -voltage * (admittances(network) @ voltage).conj()
    load = network.load_mw - network.ac.shunt_mw
    without_units = np.setdiff1d(np.arange(len(load)), network.generators.bus)
    assert np.allclose(
        drawn[without_units],
        (load * (1 + 1j * network.ac.reactive_ratio))[without_units],
        atol=1e-5,
    )
    assert drawn[0].real == pytest.approx(-net.res_ext_grid.p_mw[0])


def test_a_dispatch_goes_back_and_gives_its_flows(net):
    switches(net)
    scaling(net)
    controllable(net)
    study = {"network": {"file": net}, "load": {"std": 0.03}, "wind": {"from_network": "WP"}}
    point = opfcore.solve(study | {"scenarios": {"evaluation": 100}}, "det", line_margin=0.1)
    opfcore.apply_dispatch(net, point)
    pp.rundcpp(net)
    p0 = point["p0"].to_pandas()
    assert net.res_ext_grid.p_mw[0] == pytest.approx(p0["ext_grid 0"], abs=1e-5)
    assert net.res_sgen.p_mw.tolist() == pytest.approx(p0[["Hill", "sgen 1"]].tolist())
    assert net.gen.slack_weight[4] == point["alpha"].sel(generator="Gas")


def test_init_and_a_farm_at_a_fused_bus(net, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    switches(net)
    scaling(net)
    pp.to_json(net, "net.json")
    assert main(["init", "net.json"]) == 0
    farms = [
        {"name": f"at {bus}", "bus": bus, "forecast_mw": 1} for bus in (5, 30, "Annex", "South")
    ]
    (tmp_path / "more.yaml").write_text(
        json.dumps({"extends": "net.yaml", "wind": {"farms": farms}})
    )
    case = load_study("more.yaml").case("base")
    assert (case.farms.name[-1], case.farms.forecast_mw[-1], case.farms.capacity_mw[-1]) == (
        "Hill",
        20,
        45,
    )
    assert set(case.farms.bus[:-1]) == {case.network.generators.bus[1]}


def test_the_example_in_the_docs():
    """The other examples run beside PyPSA, where pandapower cannot be installed."""
    page = (ROOT / "docs" / "networks.md").read_text("utf-8")
    exec(re.search(r"^```py\n(.*?)^```", page, re.S | re.M)[1], names := {})
    net, p0 = names["net"], names["point"]["p0"].values
    assert [*net.res_ext_grid.p_mw, *net.res_gen.p_mw] == pytest.approx(p0)
