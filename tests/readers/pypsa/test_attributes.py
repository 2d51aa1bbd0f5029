"""The reader accounts for every attribute of the installed PyPSA."""

import pandas as pd
import pytest

from opfcore.readers import read_network
from opfcore.readers.pypsa.attributes import ACCOUNTS, COMMITMENT_COSTS
from opfcore.readers.pypsa.tables import Tables
from tests.readers.commands import input_warnings
from tests.readers.pypsa_networks import triangle

pytestmark = pytest.mark.filterwarnings("ignore")
WARNED = [
    (name, text, key)
    for name, account in ACCOUNTS.items()
    for text, keys in account.warned.items()
    for key in keys.split()
    if key != "name"
]


@pytest.fixture(scope="module")
def plain():
    n = triangle()
    n.add("ShuntImpedance", "bank", bus="south", b=1e-5)
    return n


def said(n):
    with input_warnings() as warned:
        read_network(n)
    return " ".join(warned)


def test_each_attribute_is_in_exactly_one_list(plain):
    tables = Tables("test", plain)
    schema = {name: sorted(tables[name].inputs) for name in plain.components.keys()}  # noqa: SIM118
    assert schema == {name: sorted(account.attributes) for name, account in ACCOUNTS.items()}


def test_defaults_get_no_warning(plain):
    assert said(plain) == ""


@pytest.mark.parametrize(("name", "text", "key"), WARNED, ids=[own[2] for own in WARNED])
def test_what_is_not_applied_is_named(name, text, key, plain, monkeypatch):
    table = plain.c[name].static.copy()
    first = table.index[0]
    table.loc[first, key] = not table.loc[first, key] if table[key].dtype == bool else 0.5
    if text == COMMITMENT_COSTS:
        table["committable"] = True
    monkeypatch.setattr(plain.c[name], "static", table)
    assert text.format(repr(first)) in said(plain)


def test_a_global_constraint_and_an_attribute_of_a_newer_release_are_named(monkeypatch):
    n = triangle()
    n.add("GlobalConstraint", "CO2", constant=9)
    new = pd.DataFrame({"status": "Input (optional)", "default": 0.0}, ["inertia"])
    schema = pd.concat([n.c.generators.defaults, new])
    monkeypatch.setattr(type(n.c.generators), "defaults", schema)
    n.generators["inertia"] = [0, 4, 0]
    assert "the global constraint 'CO2'" in (text := said(n))
    assert "the inertia of the generator 'gas', which is new to opfcore" in text
