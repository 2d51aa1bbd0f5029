"""Every section and field of the format is honoured, known to be harmless, or warned of."""

import json
import re
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

from opfcore.cli import main
from opfcore.errors import InputError, InputWarning
from opfcore.readers import read_network
from opfcore.readers.psse import fields, records
from tests.conftest import ROOT

DATA = ROOT / "tests" / "data" / "misread" / "psse"
TEXT = (
    (DATA / "raw_impedance_correction.raw")
    .read_text()
    .replace("130.00, 0.00, 0.00, 3,", "130,0,0,-3,")
)
MACHINE = "2,'1 ', 0.000, 0.000, 200.000, -200.000,1.00000, 0, 300.000"


@pytest.fixture
def read(tmp_path):
    def read(text):
        """The network, and its warnings as one text."""
        (tmp_path / "case.raw").write_text(text)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            network = read_network(tmp_path / "case.raw", need_costs=False)
        return network, "\n".join(str(warning.message) for warning in caught)

    return read


def with_record(section, record, text=TEXT):
    return text.replace(f"0 / END OF {section}", f"{record}\n0 / END OF {section}")


def with_machine(record):
    return re.sub(rf"{MACHINE}.*", record, TEXT)


@pytest.mark.parametrize(
    ("study", "cost"),
    [
        ("impedance_correction", 3076.26),
        ("machine_on_load_bus", 3400),
        ("wind_at_nameplate", 2200),
        ("apostrophe", 3400),
    ],
)
def test_cases_that_are_easy_to_misread(study, cost, capsys):
    assert main(["dcopf", str(DATA / f"raw_{study}.yaml"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cost"] == pytest.approx(cost, rel=1e-5)


def test_machines_without_capacity_are_refused_for_that(capsys):
    assert main(["dcopf", str(DATA / "raw_no_capacity.yaml"), "--json"]) == 2
    assert "0 to 0 MW" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["KING'S GAP", "KINGS' GAP", "O'B'S", "A/B", "A, B"])
@pytest.mark.parametrize("quote", ["'", '"'])
def test_a_name_holds_any_character(name, quote, read):
    network, said = read(TEXT.replace("'SOUTH       '", f"{quote}{name} {quote}"))
    assert (network.bus_alias[2], network.ac.base_kv[2], said) == ((name, 2), 230, "")


def test_a_remote_regulated_bus(read):
    text = with_machine("2,'1',0,0,200,-200,1.04,3,300,0,1,0,0,1,1,100,300,0")
    network, said = read(text.replace("2, 1, 1, 1,1.00000", "2, 1, 1, 1,1.015"))
    assert network.generators.ac.voltage_pu[1] == 1.015
    assert "generator '2-1': regulates a remote bus" in said


@pytest.mark.parametrize("record", ["2,'1',50", "2,'1',50,,,,,,,,,,,,,,,0"])
def test_an_omitted_pt_is_the_formats_default(record, read):
    network, said = read(with_machine(record))
    assert (network.generators.min_mw[1], network.generators.max_mw[1]) == (0, 9999)
    assert "generator '2-1': PT is omitted" in said


def test_a_negative_to_bus_marks_the_metered_end(read):
    branches = read(TEXT.replace("2, 3,'1 '", "2, -3,'1 '"))[0].branches
    assert (branches.name[1], branches.to_bus[1]) == ("2-3-1", 2)


def test_induction_machines_are_loads(read):
    motor = "3,'M1',{},1,2,1,1,1,1,1,20.0,13.8,2,12.5,1.0,1.0,1.0,1.0,1.0"
    circuit = "\n0.0,0.1,3.0,0.01,0.1,999,999,0,\n1.0,0,1.2,0,0,0,1"
    network, said = read(with_record("INDUCTION", f"{motor.format(1)}{circuit}\n{motor.format(0)}"))
    assert network.load_mw.tolist() == [0, 0, 212.5]
    assert "induction machine '3-M1': counted as a load" in said


@pytest.mark.parametrize(
    ("setting", "held_mw", "message"),
    [
        ("1,10,100,500", [100, 0, -99.6], "1 DC line, 100 MW"),
        ("1,10,-100,500", [100.4, 0, -100], "1 DC line"),
        ("2,10,200,500", [100, 0, -99.6], "1 DC line"),
        ("1,10,100,1.0", [100, 0, -100], "losses of 100,000 MW would pass its flow of 100 MW"),
    ],
)
def test_a_dc_line(setting, held_mw, message, read):
    network, said = read(with_record("TWO-TERMINAL", f"'DC',{setting}\n1,2,20,5\n3,2,20,5"))
    assert network.held_mw == pytest.approx(held_mw)
    assert message in said


@pytest.mark.parametrize(
    ("winding", "table", "factor"),
    [
        ("1,0,-8,130,0,0,-3", "1,-12,1.6,-4,1.2,0,1,0,0,0,0", 1.4),
        ("1,0,20,130,0,0,0", "1,-12,1.6,0,1,12,1.6", 1.6),
        ("1.05,0,0,130,0,0,0", "1,0.9,0.8,1.1,1.2", 1.1),
    ],
    ids=["between angles", "past the end", "by ratio"],
)
def test_impedance_correction(winding, table, factor, read):
    text = re.sub(r"1\.00000, 0\.000, -4.*,-3", winding, re.sub(r"1, -12\.0.*", table, TEXT))
    assert read(text)[0].branches.ac.reactance[2] == pytest.approx(0.1 * factor)


def test_complex_factors_over_several_lines(read):
    text = TEXT.replace(", 33, 0, 1,", ", 34, 0, 1,")
    text = re.sub(r"1, -12\.0.*", "1,-12,1.6,0,-8,1.4,0.2\n0,1,0,0,0,0", text)
    ac = read(text)[0].branches.ac
    assert (ac.resistance[2], ac.reactance[2]) == pytest.approx((-0.01, 0.12))


def test_generation_behind_the_meter_lessens_a_load(read):
    loads = "2,'1',1,1,1,50,9,0,0,0,-1,1,1,0,20,4,1\n2,'2',1,1,1,5,0,0,0,0,0,1,1,0,3,0,0"
    text = (DATA / "raw_apostrophe.raw").read_text().replace(", 33, 0, 1,", ", 34, 0, 1,")
    network, _ = read(with_record("LOAD", loads, text))
    assert (network.load_mw[1], network.ac.reactive_ratio[1]) == pytest.approx((35, 6 / 35))


def test_a_wind_machine_keeps_its_power_factor(read):
    record = "2,'1',40,0,99,-99,1,0,300,0,1,0,0,1,1,100,300,0,1,1,0,1,0,1,0,1,{},0.8"
    limited, fixed = (read(with_machine(record.format(mode)))[0].generators for mode in (2, 3))
    assert (limited.max_mw[1], limited.nameplate_mw[1]) == (40, 300)
    assert (limited.ac.max_mvar[1], fixed.ac.reactive_mvar[1]) == pytest.approx((30, 30))
    assert (limited.ac.holds_voltage[1], fixed.ac.holds_voltage[1]) == (True, False)


WARNED = {
    "ic": (TEXT.replace("0, 100.00, 33", "1, 100.00, 33"), "changes to another case"),
    "ireg": (with_machine("2,'1',0,0,9,-9,1,3,300,0,1,0,0,1,1,100,300,0"), "remote bus"),
    "cod": (TEXT.replace(",-3,", ",3,"), "'1-3-1': its phase shift stays"),
    "pdes": (with_record("AREA", "1,1,50.0,10,'A'"), "area '1': its scheduled interchange"),
    "modsw": (with_record("SWITCHED", "3,1,0,1,1.05,0.95,0,100,'',20,1,20"), "stays at BINIT"),
    "vscdc": (with_record("VSC", "'V',1,0.7\n1,1,1,100\n3,2,1,50"), "line 24: VSC DC lines"),
    "ntermdc": (with_record("MULTI-TERMINAL", "'M',3,3,2,1"), "multi-terminal DC lines"),
    "facts": (with_record("FACTS", "'F',2,0,1"), "FACTS devices"),
    "gne": (with_record("GNE", "'G','MODEL',1,3,0,0,0\n1,1,3"), "GNE devices"),
    "sub": (TEXT.replace("\nQ", "\n1,'SUB',0,0,0.1\n0\n0\nQ"), "substations"),
    "a field": (TEXT.replace("1,1,0\n", "1,1,0,20,5,1\n"), "more fields than revision 33"),
}


@pytest.mark.parametrize("what", WARNED)
def test_what_is_not_honoured_is_named(what, read):
    text, message = WARNED[what]
    assert read(TEXT)[1] == ""
    assert message in read(text)[1]


def named_fields(*wanted):
    return {
        (section, name)
        for section in fields.LAYOUTS
        for name, treatment in fields.treatments(section).items()
        if treatment in wanted
    }


def test_every_section_and_every_warning_is_accounted_for():
    assert fields.ORDER.keys() <= fields.LAYOUTS.keys() | fields.LEFT_OUT.keys() | fields.HARMLESS
    warned = {name.rstrip("123") for _, name in named_fields("warned")}
    assert warned | fields.LEFT_OUT.keys() <= WARNED.keys()


def test_the_reader_uses_just_the_fields_that_it_claims_to(read, monkeypatch):
    add, asked = records.RawCase.add, set()

    class Watched(dict):
        def get(self, name, default):
            asked.add((self["section"], name))
            return super().get(name, default)

    def watched(case, section, place, values):
        add(case, section, place, Watched(values, section=section))

    monkeypatch.setattr(records.RawCase, "add", watched)
    text = TEXT.replace(", 33, 0, 1,", ", 34, 0, 1,").replace(
        "BEGIN TRANSFORMER DATA", "\n1,2,'S',0.001\n0"
    )
    text = re.sub(r"1, -12\.0.*", "1,-12,1.6,0,12,1.6,0", text)
    for section, record in {
        "LOAD": "2,'1',1,1,1,50,9,0,0,0,0,1,1,0,20,4,1",
        "FIXED": "2,'1',1,0,5",
        "GENERATOR": "2,'W',40,0,99,-99,1,3,300,0,1,0,0,1,1,100,300,0,1,1,0,1,0,1,0,1,2,0.8",
        "TRANSFORMER": "1,2,3,'3',1,2\n0,0.1,50,0,0.1,50,0,0.1,50\n1\n1\n1",
        "AREA": "1,1,50.0",
        "TWO-TERMINAL": "'DC',1,10,100,500\n1\n3",
        "SWITCHED": "3,1,0,1",
        "INDUCTION": "3,'M',1,1,2,1,1,1,1,1,20.0,13.8,2,12.5",
    }.items():
        text = with_record(section, record, text)
    read(text)
    assert asked == named_fields("honoured", "warned")


def test_a_field_of_rawx_that_is_not_known_is_named(tmp_path):
    tables = {
        "caseid": {"fields": ["sbase", "rev"], "data": [100, 35]},
        "bus": {"fields": ["ibus", "ide", "novel"], "data": [[1, 3, 7]]},
        "generator": {"fields": ["ibus", "pt"], "data": [[1, 50]]},
        "droop": {"fields": ["name"], "data": [["D"]]},
    }
    (tmp_path / "case.rawx").write_text(json.dumps({"network": tables}))
    with pytest.warns(InputWarning) as caught:
        network = read_network(tmp_path / "case.rawx", need_costs=False)
    field, section = (str(warning.message) for warning in caught)
    assert "bus: fields that are not known are left out: 'novel'" in field
    assert "droop, row 1: the data of a section that is not known" in section
    assert network.generators.max_mw.tolist() == [50]


@given(data=st.data())
def test_a_damaged_file_is_read_or_refused_with_a_cause(data, tmp_path_factory):
    text = data.draw(
        st.sampled_from([TEXT, (DATA.parent.parent / "psse/four_bus.raw").read_text()])
    )
    parts = re.split(r"([,\n])", text)
    for _ in range(data.draw(st.integers(1, 3))):
        damage = st.sampled_from(["", "0", "-1", "1e300", "'", "x", "\n", "/", "\n0\n", "2.5", "Q"])
        parts[data.draw(st.integers(0, len(parts) - 1))] = data.draw(damage)
    path = tmp_path_factory.getbasetemp() / "damaged.raw"
    path.write_text("".join(parts))
    with warnings.catch_warnings(action="ignore"):
        try:
            outcome = read_network(path, need_costs=False)
        except InputError as error:
            outcome = error
    assert str(outcome.source) == str(path)
