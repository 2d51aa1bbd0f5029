"""Other tools' networks: their own power flow of our dispatch gives our flows."""

import numpy as np
import pytest

import opfcore
from opfcore.ac.response import Response
from opfcore.errors import InputError
from tests.ac.grids import case_of, dispatch_of
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore")


def solved_in_ac(network, time=None, **more):
    """The point of det, and its AC flow at the forecast."""
    sizes = {"evaluation": 100, "ac": 100}
    study = {"network": {"file": network, "flows": "ac", **more}, "scenarios": sizes}
    study |= {"load": {"std": 0.02}}
    point = opfcore.solve(study, "det", time=time, line_margin=0)
    assert (point["status"], point["reason"]) == ("solved", "")
    return point, Response(case_of(study), dispatch_of(point)).forecast


def test_pypsa():
    from tests.readers.pypsa_networks import HOURS, triangle

    n = triangle()
    n.generators["control"] = ["Slack", "PV", "PQ"]
    n.buses["v_mag_pu_set"], n.loads["q_set"], n.lines["b"] = [1.03, 1.0, 1.01], 30.0, 1e-4
    n.add("Bus", "low", v_nom=110)
    ends = {"bus0": "east", "bus1": "low"}
    n.add("Transformer", "T", **ends, x=0.1, r=0.01, s_nom=50, tap_ratio=1.05, model="pi")
    n.add("Load", "mill", bus="low", p_set=20, q_set=5)
    n.add("ShuntImpedance", "coil", bus="east", b=-2e-4)
    point, flows = solved_in_ac(n, HOURS[0])
    opfcore.apply_dispatch(n, point)
    n.pf(HOURS[:1], x_tol=1e-9)
    theirs = np.hstack([(own.p0 + 1j * own.q0).iloc[0] for own in (n.lines_t, n.transformers_t)])
    assert np.abs(flows.from_mva[:, 0] - theirs).max() < 0.01
    assert flows.apparent_mva[1, 0] == pytest.approx(90, abs=0.05)


@pytest.mark.parametrize("limits", [False, True])
@pytest.mark.parametrize("name", ["case30", "case39", "case118"])
def test_pandapower(name, limits):
    pandapower = pytest.importorskip("pandapower")
    net = getattr(pytest.importorskip("pandapower.networks"), name)()
    net.ext_grid["min_q_mvar"], net.ext_grid["max_q_mvar"] = -1e4, 1e4  # as its power flow has it
    net.line["max_loading_percent"] = 130.0
    point, flows = solved_in_ac(net, reactive_limits=limits)
    opfcore.apply_dispatch(net, point)
    options = {"enforce_q_lims": limits, "distributed_slack": False, "lightsim2grid": False}
    pandapower.runpp(net, numba=False, **options)
    theirs = net.res_line["p_from_mw"] + 1j * net.res_line["q_from_mvar"]
    # The schedule covers the losses to within 0.1% of them, and the tools share the rest otherwise.
    tolerance = 1e-3 * point["losses_mw"].item()
    assert np.abs(flows.from_mva[: len(theirs), 0] - theirs).max() < tolerance


def test_raw(tmp_path):
    powerio, file = pytest.importorskip("powerio"), ROOT / "tests/data/psse/four_bus.raw"
    (tmp_path / "costs.csv").write_text("generator,marginal_cost\n1-G1,10\n2-2,0\n2-1,30\n")
    point, flows = solved_in_ac(str(file), costs=str(tmp_path / "costs.csv"))
    alive, voltage = [0, 1, 2, 3, -1], flows.voltage_pu[:, 0]
    admittance = powerio.parse(file).value.calc_admittance_matrix().toarray()[np.ix_(alive, alive)]
    injected = 100 * voltage * (admittance @ voltage).conj()
    at_bus_1 = point["p0"].item(0)
    # A DC line takes 30 MW from bus 1 to bus 3.
    assert injected.real[[0, 3, 4]] == pytest.approx([at_bus_1 - 30, -10, 0], abs=0.01)


def test_a_network_without_the_data_is_refused(tmp_path):
    from dataclasses import replace

    from opfcore.ac.base_case import check
    from tests.ac.grids import two_buses, write_study

    case = case_of(write_study(tmp_path, two_buses(50)))
    with pytest.raises(InputError, match=r"grid\.m: lacks the resistances, shunts or voltage"):
        check(replace(case, network=replace(case.network, ac=None)))
