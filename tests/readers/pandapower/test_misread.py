"""pandapower networks that were once misread, and others of the same kinds."""

import numpy as np
import pytest

import opfcore
from opfcore import apply_dispatch
from opfcore.readers import read_network
from tests.readers.admittances import ac_mismatch
from tests.readers.commands import check_command, dcopf, det_point, input_warnings, misread_files

pp = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings("ignore")
FOLDER, EXPECTED = misread_files("pandapower")


@pytest.fixture
def net():
    """Two external grids and a load, on a triangle of lines."""
    return pp.from_json(str(FOLDER / "back_two_references.json"))


def as_slack_gen(net, index):
    grid = net.ext_grid.loc[index]
    limits = {"min_p_mw": 0, "max_p_mw": 400, "controllable": True}
    gen = pp.create_gen(net, grid.bus, 0, slack=True, **limits)
    net.poly_cost.loc[index, ["et", "element"]] = "gen", gen
    net.ext_grid = net.ext_grid.drop(index)


def handed_back(net, point):
    with input_warnings() as warned:
        apply_dispatch(net, point)
    pp.rundcpp(net)
    return " ".join(warned)


@pytest.mark.parametrize("name", EXPECTED)
def test_files(name, monkeypatch, capsys):
    monkeypatch.chdir(FOLDER)
    if (expected := EXPECTED[name])["expect"] != "hand_back":
        check_command(expected, capsys)
        return
    net = pp.from_json(name)
    assert handed_back(net, det_point(net)) == ""
    assert net.res_line.p_from_mw.tolist() == pytest.approx(dcopf(name)["flow_mw"], abs=0.5)


@pytest.mark.parametrize("index", [0, 1])
def test_an_external_grid_beside_a_slack_gen_gives_its_output(index, net):
    as_slack_gen(net, index)
    point = det_point(net)
    assert handed_back(net, point) == ""
    outputs = [*net.res_ext_grid.p_mw, *net.res_gen.p_mw]
    assert outputs == pytest.approx(point["p0"].values, abs=1e-5)


def test_two_slack_gens_say_that_the_power_flow_will_differ(net):
    as_slack_gen(net, 0)
    as_slack_gen(net, 1)
    assert "holds every slack gen at the angle 0" in handed_back(net, det_point(net))


def test_a_dc_line_holds_its_voltages(net):
    net.ext_grid = net.ext_grid.drop(1)
    pp.create_dcline(net, 1, 2, 30, 2, 0.5, 1.01, 0.99, min_q_to_mvar=-500, max_q_to_mvar=400)
    pp.runpp(net, numba=False)
    network = read_network(net)
    assert network.ac.converters[1:].tolist() == [[1.01, -np.inf, np.inf], [0.99, -500, 400]]
    voltage = (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).to_numpy()
    assert np.abs(ac_mismatch(network, network.generators.output_mw, voltage)).max() < 1e-5
    assert network.held.outputs_at(np.full(2, 30.0)) == pytest.approx(network.held.output_mw)


def test_a_solved_network_and_one_that_was_handed_back_are_schedules(net):
    net.ext_grid = net.ext_grid.drop(1)
    pp.create_sgen(net, 1, 40, type="WP", sn_mva=90, scaling=0.5)
    pp.create_storage(net, 2, 8, 20, name="Battery")
    study = {"network": {"file": net}, "load": {"std": 0.03}, "wind": {"from_network": ["WP"]}}
    study |= {"schedule": {"output": "network"}, "scenarios": {"evaluation": 100}}
    with pytest.raises(opfcore.InputError, match="no solved outputs"):
        opfcore.solve(study, "given")
    pp.rundcpp(net)
    point = opfcore.solve(study, "given")
    assert point["p0"].values == pytest.approx([188, 20])
    apply_dispatch(net, point.assign(p0=point["p0"] + [5, -5]))
    assert opfcore.solve(study, "given")["p0"].values == pytest.approx([193, 15])
    network = read_network(net, as_schedule=True)
    assert (network.generators.max_mw[1], network.held.name) == (20, ("Battery",))
