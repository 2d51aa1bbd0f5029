import json

import numpy as np
import pytest

from opfcore.cli import main
from opfcore.errors import InputError, InputWarning
from tests.conftest import ROOT

CONVERTED = ROOT / "tests" / "data" / "converted"
pytestmark = pytest.mark.filterwarnings("error")

THREE = (CONVERTED / "version_text_a.m").read_text()


@pytest.mark.parametrize("file", sorted(CONVERTED.iterdir()), ids=lambda file: file.name)
def test_an_awkward_file_gives_matpowers_result(file, capsys):
    """They hold one grid. pandapower and hdf5storage wrote the two .mat files."""
    assert main(["dcopf", str(file), "--json"]) == 0
    printed, warned = capsys.readouterr()
    result = json.loads(printed)
    figures = [result["cost"], *result["dispatch_mw"], *result["flow_mw"]]
    assert figures == pytest.approx([2300, 110, 40, 30, 80, 50])
    if file.name == "unread_equipment_a.m":
        assert "busdc, convdc, branchdc are ignored" in warned
    else:
        assert not warned


@pytest.mark.parametrize(
    "version", ["2", "'2.0'", "' 2 '", "'v2'", "'\"2\"'", "{'2'}", "\"['2']\"", "''", "num2str(2)"]
)
def test_ways_to_write_the_version(read, version):
    assert read(f"{THREE}mpc.version = {version};").branches.angle_limits_rad is not None


def test_columns_that_pandapower_adds_get_no_warning_whatever_their_number(read):
    wider = f"{THREE}mpc.branch(:, 23) = 0;"
    read(f"{wider} mpc.internal = struct();")
    with pytest.warns(InputWarning, match="23 columns are unusual"):
        read(wider)


def test_other_equipment_is_named(read):
    for name in ("storage", "switch", "dcconv", "branch_dc", "svc"):
        with pytest.warns(InputWarning, match=f"{name} is ignored"):
            read(f"{THREE}mpc.{name} = [1 2 3];")
    read(f"{THREE}mpc.storage = []; mpc.areas = [1 1]; mpc.dcpol = 2;")


def test_names_ratings_and_ac_data(read):
    network = read(
        THREE + "mpc.gen_name = {'Big' 'CT' 'Oil'; '' 'WT' 'Wind'}; mpc.gentype = {'GT', 'WT'};\n"
        "mpc.bus_name = {'A'; 'B'; 'C'}; mpc.bus(3, [BUS_AREA QD GS BS]) = [7 26 2 9];\n"
        "mpc.bus(1, QD) = 4; mpc.bus(2, BUS_TYPE) = PQ;\n"
        "mpc.branch(2, [BR_R RATE_B RATE_C TAP]) = [0.01 90 1e10 1.1];"
    )
    units, lines = network.generators, network.branches
    assert (units.name, units.label) == (("g1", "g2"), ("Big", "g2"))
    assert units.kinds == (("Oil", "CT", "GT"), ("Wind", "WT"))
    assert (network.bus_area, dict(network.bus_alias)["C"]) == (("1", "1", "7"), 2)
    assert np.array_equal(
        [lines.rate_b_mw[:2], lines.rate_c_mw[:2]], [[np.nan, 90], [np.nan, np.inf]], equal_nan=True
    )
    assert (lines.ac.reactance[1], lines.ac.tap.tolist()) == (0.1, [1, 1.1, 1])
    assert (network.ac.reactive_ratio.tolist(), network.ac.fixed_mvar.tolist()) == (
        [0, 0, 0.2],
        [4, 0, 0],
    )
    assert units.ac.holds_voltage.tolist() == [True, False]


def test_a_stray_byte_spoils_no_name(read):
    content = f"{THREE}mpc.gen_name = {{'Køge'; 'Łódź'}};\n".encode() + "% é".encode("cp1252")
    assert read(content).generators.label == ("Køge", "Łódź")


def test_faults_outside_the_dc_problem_refuse_nothing(read):
    network = read(
        THREE + "mpc.gen = [mpc.gen; mpc.gen]; mpc.gencost = [mpc.gencost; mpc.gencost];\n"
        "mpc.gen(3:4, GEN_STATUS) = 0; mpc.gen(3, PMAX) = NaN; mpc.gencost(4, MODEL) = 9;\n"
        "mpc.branch(1, [BR_R RATE_B]) = NaN;"
    )
    assert (network.idle.name, network.absent, network.branches.ac) == (("g4",), ("g3",), None)
    assert np.isnan(network.idle.cost.slope).all()
    with pytest.warns(InputWarning, match="gen_name: is ignored: 3 rows for 2"):
        assert read(THREE + "mpc.gen_name = {'a'; 'b'; 'c'};").generators.label == ("g1", "g2")


def test_a_case_without_costs_says_what_to_do(read):
    with pytest.raises(InputError, match=r"no gencost table.*network\.costs.*marginal_cost"):
        read(THREE[: THREE.index("mpc.gencost")])
