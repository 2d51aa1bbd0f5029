import re

import numpy as np
import pytest

from opfcore.errors import InputError, InputWarning
from opfcore.grid.flows import grid_of
from opfcore.grid.network import every_generator
from opfcore.readers import read_network
from tests.conftest import ROOT
from tests.readers.admittances import admittances
from tests.readers.commands import dcopf
from tests.study.studies import base_case

powerio = pytest.importorskip("powerio")
pytestmark = pytest.mark.filterwarnings("ignore::opfcore.errors.InputWarning")

FILE = ROOT / "tests" / "data" / "psse" / "four_bus.raw"
TEXT = FILE.read_text()


def test_equipment_keeps_its_ids_and_is_put_on_the_systems_base():
    with pytest.warns(InputWarning) as warned:
        network = read_network(FILE, need_costs=False)
    facts, held, wind = (str(warning.message) for warning in warned)
    assert "FACTS" in facts
    assert "1 DC line, 30 MW" in held
    assert "generator '2-2': is a wind machine" in wind
    assert (network.held.name, network.held.output_mw.tolist()) == (("DC1", "DC1"), [-30, 30])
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


@pytest.mark.parametrize("cw", [1, 2, 3])
@pytest.mark.parametrize(("cz", "cm"), [(1, 2), (2, 1), (3, 2)])
def test_each_unit_of_transformer_data_gives_powerios_admittances(cw, cz, cm, read, tmp_path):
    def winding(kv, ratio, angle):
        return f"{ratio * (kv if cw == 2 else 1)},{1.05 * kv},{angle}"

    loss, core = 2e5 if cz == 3 else 0.002, "2e4,0.01" if cm == 2 else "0.001,-0.01"
    records = [
        *(f"1,3,0,'T1',{cw},{cz},{cm},{core}", f"{loss},0.1,200"),
        *(winding(230, 1.02, 5), winding(115, 0.97, 0).removesuffix(",0")),
        *(f"2,3,4,'B',{cw},{cz},{cm}", f"{loss},0.3,200,{loss},0.1,50,{loss},0.125,50"),
        *(winding(230, 1.03, 0), winding(115, 0.98, 0), winding(13.8, 1.01, 30)),
    ]
    start, end = TEXT.index("1,3,0,'T1'"), TEXT.index("\n0 / END OF TRANSFORMER")
    network = read(TEXT[:start] + "\n".join(records) + TEXT[end:])
    case, ours = powerio.parse(tmp_path / "case.raw").value, admittances(network)
    theirs = 100 * case.calc_admittance_matrix().toarray()[np.ix_(*[[0, 1, 2, 3, -1]] * 2)]
    # A network shares a branch's conductance between its ends, and PSS/E has it all at the first.
    assert network.branches.ac.conductance[2] == pytest.approx(case.branches[-1]["g_fr"])
    np.fill_diagonal(ours.real, theirs.real.diagonal())
    assert np.allclose(ours, theirs, rtol=1e-10)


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


@pytest.fixture
def read(tmp_path):
    def read(text, name="case.raw"):
        (tmp_path / name).write_bytes(text.encode())
        return read_network(tmp_path / name, need_costs=False)

    return read


def written_as(form):
    return powerio.emit(powerio.parse(FILE), form).text


def without_comments(text):
    return re.sub(r"(?m)^0 / END.*", "0", text)


def figures(network):
    lines, units = network.branches, network.generators
    arrays = network.demand_mw, lines.reactance, lines.shift_rad, lines.limit_mw, units.max_mw
    return np.concatenate(arrays)


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace(", 33,", ", 32,"),
        TEXT.replace(", 33, 0, 0, 50.00", ""),
        TEXT.replace(",", " ").replace("\n", "\r\n"),
        without_comments(TEXT),
        written_as("psse34"),
        without_comments(written_as("psse35")),
        "@!IC,SBASE\n" + written_as("psse35").replace("0 / END", "GENERAL, PQBRAK=0.7\n0 / END", 1),
    ],
    ids=["32", "unstated", "blanks", "bare", "34", "bare 35", "system-wide data"],
)
def test_each_revision_and_spelling_gives_the_same_network(text, read):
    with pytest.warns(InputWarning) as warned:
        network = read(text)
    assert all(
        re.search("FACTS|1 DC line|wind machine", str(warning.message)) for warning in warned
    )
    assert network.branches.name == read(TEXT).branches.name
    assert figures(network) == pytest.approx(figures(read(TEXT)))


def test_rawx(read):
    network = read(written_as("psse-rawx"), "case.rawx")
    assert figures(network) == pytest.approx(figures(read(TEXT)))


def test_a_switching_device_is_a_branch(read):
    breaker = "1,2,'@1',0.0001,55,66,77,0,0,0,0,0,0,0,0,0,1,1,1,2,'BREAKER'\n"
    end = "0 / END OF SYSTEM SWITCHING"
    lines = read(written_as("psse35").replace(end, breaker + end)).branches
    at = lines.name.index("1-2-@1")
    assert (lines.reactance[at], lines.limit_mw[at], lines.rate_c_mw[at]) == (0.0001, 55, 77)


def test_a_tap_on_the_second_winding_scales_the_reactance(read):
    lines = read(TEXT.replace("115,115\n", "126.5,115\n")).branches
    assert lines.reactance[2] == pytest.approx(0.05 * 1.02 * 1.1)


def test_a_machine_without_limits_is_named(read):
    with pytest.warns(InputWarning) as warned:
        read(TEXT.replace("100,90,5,1,1", "100,9999,-9999,1,1"))
    assert any("generator '2-1': PB is" in str(warning.message) for warning in warned)


UNSTATED_30 = "0, 100.0\n\n\n1,'NORTH',230.0,3,2.5,0.0,1,1,1.0,0.0,1\n0\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no bus data"),
        (TEXT.replace("1,2,'A '", "1,8,'A '"), "unknown bus 8"),
        (TEXT[: TEXT.index("1,2,'1 '")], "ends within its branch data"),
        (TEXT.replace(", 33,", ", 31,"), "line 1: .*from 32 on.*psse2mpc"),
        (UNSTATED_30, "line 1: .*from 32 on"),
        (TEXT.replace(", 33,", ", 36,"), "line 1: .*as revision 35"),
        (TEXT.replace("100.0,20.0", "1OO.0,20.0"), "line 10: PL should be a number, not '1OO.0'"),
        (TEXT.replace("9,'DEAD", "4,'DEAD"), "line 8: bus 4 is there twice, first on line 7"),
        (TEXT[: TEXT.index("115,115")], "ends within its transformer data"),
    ],
    ids=["empty", "unknown bus", "cut off", "31", "30", "36", "letter", "twice", "cut record"],
)
def test_a_bad_file_is_refused(text, message, read):
    with pytest.raises(InputError, match=rf"case\.raw.*{message}"):
        read(text)


def test_rts_gmlc_has_the_same_optimum_in_both_formats(shared_data, tmp_path):
    """Each bus has a price of its own, so the optimum has one set of injections."""
    flows = []
    for name in ("RTS-GMLC.RAW", "RTS_GMLC.m"):
        network = read_network(shared_data / "rts-gmlc" / name, need_costs=False)
        units, buses = network.generators, np.array(network.bus_name)
        prices = (f"{unit},{bus}" for unit, bus in zip(units.name, buses[units.bus], strict=True))
        (tmp_path / "costs.csv").write_text("\n".join(["generator,marginal_cost", *prices]))
        study = f"network: {{file: {shared_data / 'rts-gmlc' / name}, costs: costs.csv}}"
        (tmp_path / "study.yaml").write_text(study)
        order = np.lexsort((network.branches.to_bus, network.branches.from_bus))
        flows.append(np.array(dcopf(tmp_path / "study.yaml")["flow_mw"])[order])
    assert flows[0] == pytest.approx(flows[1], abs=1e-4)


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
