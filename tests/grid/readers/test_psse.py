from pathlib import Path

import numpy as np
import pytest

from opfcore.errors import InputError, InputWarning
from opfcore.grid.flows import grid_of
from opfcore.grid.network import every_generator
from opfcore.grid.readers import read_network
from tests.grid.readers.admittances import admittances
from tests.study.studies import base_case

powerio = pytest.importorskip("powerio")
pytestmark = pytest.mark.filterwarnings("ignore::opfcore.errors.InputWarning")

FILE = Path(__file__).parents[2] / "data" / "psse" / "four_bus.raw"


def test_equipment_keeps_its_ids_and_is_put_on_the_systems_base():
    with pytest.warns(InputWarning) as warned:
        network = read_network(FILE, need_costs=False)
    facts, held = (str(warning.message) for warning in warned)
    assert "FACTS" in facts
    assert "1 DC line, 30 MW" in held
    assert network.bus_name == ("1", "2", "3", "4", "2-3-4-B star")
    assert network.load_mw.tolist() == [0, 2, 108, 10, 0]
    assert network.held_mw.tolist() == [30, 0, -30, 0, 0]
    assert (network.generators.name, network.idle.name) == (("1-G1", "2-2", "2-1"), ("2-7",))
    assert network.generators.kinds == ((), ("wind",), ())
    branches = network.branches
    assert branches.name[:4] == ("1-2-A", "1-2-1", "1-3-T1", "2-3-4-B winding 1")
    # Between the windings lie 0.15, 0.2 and 0.25 per unit.
    assert branches.reactance == pytest.approx([0.1, 0.2, 0.05 * 1.02, 0.1 * 1.02, 0.05, 0.15])
    assert np.degrees(branches.shift_rad) == pytest.approx([0, 0, 5, 0, 0, 30])
    assert branches.limit_mw.tolist() == [100, np.inf, 150, 200, 150, 50]
    assert branches.rate_c_mw[[0, 2]].tolist() == [120, 170]


def test_the_ac_data_give_powerios_admittances():
    theirs = powerio.parse(FILE).value.calc_admittance_matrix().toarray()
    alive = [0, 1, 2, 3, -1]
    ours = admittances(read_network(FILE, need_costs=False))
    assert np.allclose(ours, 100 * theirs[np.ix_(alive, alive)])


def test_a_study_gives_the_costs_and_uses_the_names():
    with pytest.raises(InputError, match=r"'1-G1' and 2 more .*network\.costs"):
        read_network(FILE)
    case = base_case(
        "network: {file: a.RAW, costs: c.csv}\nload: {std: 0.1}\n"
        "wind: {from_network: wind, farms: [{name: hill, bus: SOUTH, forecast_mw: 5}]}",
        {"a.RAW": FILE.read_bytes(), "c.csv": "generator,marginal_cost\n2-1,30\n1-G1,20\ng2,0"},
    )
    assert case.units.name == ("1-G1", "2-1", "2-2", "hill")
    assert (case.units.bus.tolist(), case.units.incremental_cost.tolist()) == (
        [0, 1, 1, 2],
        [20, 30, 0, 0],
    )


@pytest.mark.parametrize(
    "text", ["", "no case\n", FILE.read_text().replace("1,2,'A '", "1,8,'A '")]
)
def test_a_bad_file_is_refused(text, tmp_path):
    (tmp_path / "bad.raw").write_text(text)
    with pytest.raises(InputError, match=r"bad\.raw"):
        read_network(tmp_path / "bad.raw", need_costs=False)


def test_rts_gmlc_has_the_same_flows_in_both_formats(shared_data):
    raw = read_network(shared_data / "rts-gmlc/RTS-GMLC.RAW", need_costs=False)
    case = read_network(shared_data / "rts-gmlc/RTS_GMLC.m")
    assert raw.bus_name == case.bus_name
    assert np.array_equal(raw.demand_mw, case.demand_mw)
    injection = np.random.default_rng(0).normal(0, 100, (73, 5))
    injection -= injection.mean(axis=0)

    def flows(network):
        order = np.lexsort((network.branches.to_bus, network.branches.from_bus))
        return grid_of(network).flows(injection)[order], network.branches.limit_mw[order]

    for ours, expected in zip(flows(raw), flows(case), strict=True):
        assert np.allclose(ours, expected, rtol=0, atol=1e-9)
    text = (shared_data / "rts-gmlc/RTS-GMLC.RAW").read_text()
    records = text.split("BEGIN GENERATOR DATA")[1].splitlines()[1:161]
    ids = {"-".join(cell.strip(" '") for cell in record.split(",")[:2]) for record in records}
    assert set(every_generator(raw).name) == ids
    every = every_generator(case)
    assert (len(every.row), every.label[0], every.kinds[0]) == (158, "101_CT_1", ("Oil", "CT"))
