"""The reader accounts for every table and column of the installed pandapower."""

import pkgutil
from importlib import import_module

import pytest

from opfcore.readers import read_network
from opfcore.readers.pandapower import notes
from opfcore.readers.pandapower.attributes import ACCOUNTS, IGNORED, REFUSED, schema
from tests.readers.commands import input_warnings

pp = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def net():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110)
    pp.create_impedance(net, 0, 1, 0.001, 0.02, 15)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 20)
    pp.create_load(net, 1, 9)
    pp.create_sgen(net, 1, 2)
    pp.create_gen(net, 1, 2, controllable=False)
    return net


def said(net):
    with input_warnings() as warned:
        read_network(net)
    return " ".join(warned)


def test_each_column_is_in_exactly_one_list():
    columns = {name: set(own) for name, own in schema("test").items()}
    for module in pkgutil.iter_modules(import_module("pandapower.network_schema").__path__):
        for name, own in vars(import_module(f"pandapower.network_schema.{module.name}")).items():
            if name.endswith("_schema") and not name.startswith("res_") and hasattr(own, "columns"):
                columns.setdefault(name.removesuffix("_schema"), set()).update(own.columns)
    read = {name: sorted(own) for name, own in columns.items() if name not in REFUSED + IGNORED}
    assert read == {name: sorted(account.attributes) for name, account in ACCOUNTS.items()}


def test_what_is_not_applied_is_named(net):
    assert said(net) == ""
    for element, account in ACCOUNTS.items():
        for text, keys in account.warned.items():
            for key in keys.split():
                before, net[element] = net[element], net[element].assign(**{key: 1})
                assert text.format(f"'{element} 0'") in said(net)
                net[element] = before


def test_what_pandapower_treats_otherwise_is_named(net, monkeypatch):
    net.impedance["bt_pu"] = 0.1
    pp.set_user_pf_options(net, trafo_model="pi")
    pp.create_sgen(net, 1, 0, controllable=True, min_p_mw=0, max_p_mw=1)
    pp.create_poly_cost(net, 0, "sgen", 5)
    net.load["inertia"] = 4.0
    monkeypatch.setattr(notes, "schema", lambda _: {"load": ["inertia"]})
    text = said(net)
    for words in (
        "different shunt admittances",
        "'trafo_model'",
        "'sgen 0': has a cost",
        "inertia of",
    ):
        assert words in text
