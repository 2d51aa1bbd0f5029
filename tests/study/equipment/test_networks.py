import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opfcore.errors import InputError, InputWarning
from opfcore.grid.flows import grid_of
from opfcore.grid.network import every_generator, with_generators
from opfcore.readers.matpower.case import build_network
from opfcore.study.equipment.islands import only_island
from tests.grid.tables import random_tables
from tests.study.studies import SIX_BUS, TWO_ISLANDS, base_case

NAMED = SIX_BUS + "mpc.gen(3, :) = mpc.gen(2, :); mpc.gencost(3, :) = mpc.gencost(2, :);\n"
NAMED += "mpc.gen_name = {'Old Coal'; 'Gas'; 'Gas'};\n"
UNPRICED = NAMED + "mpc.gencost = [];"


def case_with(network, table="", grid=NAMED, more=""):
    text = f"network: {{file: grid.m, {network}}}\nload: {{std: 0.1}}\n{more}"
    return base_case(text, {"grid.m": grid, "t.csv": table})


def test_costs_replace_those_of_the_generators_that_are_listed():
    table = "Generator;Marginal cost (€/MWh);quadratic_cost\nold coal;12,5;0,1\n3;-4;\n"
    own, cost = case_with("").units.cost, case_with("costs: t.csv", table).units.cost
    output = np.full(3, 10.0)
    assert cost(output).tolist() == [135, own(output)[1], -40]


def test_costs_stand_in_for_missing_and_unusable_ones():
    case = case_with("costs: t.csv", "generator,marginal_cost\ng1,1\ng2,2\ng3,3", UNPRICED)
    assert case.units.incremental_cost.tolist() == [1, 2, 3]
    unusable = NAMED + "mpc.gencost(2, MODEL) = 7;"
    assert (
        case_with("costs: t.csv", "generator,price\ng2,9", unusable).units.incremental_cost[1] == 9
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("g1,1,\ng3,1,", "t.csv: has no row for 'g2', and .*grid.m gives no usable cost"),
        ("g1,1,\nOld Coal,2,", "line 3.*'Old Coal' is there twice"),
        ("Old Cole,1,", "line 2.*did you mean 'Old Coal'"),
        ("Gas,1,", "'Gas' is the label of several generators: g2, g3"),
        ("g1,,1", "line 2.*needs a number"),
        ("g1,1,-1", "line 2.*non-convex"),
    ],
)
def test_a_bad_costs_table_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        case_with("costs: t.csv", f"generator,marginal_cost,quadratic_cost\n{rows}", UNPRICED)


def test_an_unwatched_branch_carries_its_flow_without_a_limit():
    whole, case = case_with(""), case_with("unwatched: [l2, L5]")
    kept = [index for index, name in enumerate(whole.limits.name) if name not in ("l2", "l5")]
    assert case.limits.name == tuple(whole.limits.name[index] for index in kept)
    assert np.array_equal(case.unit_factors, whole.unit_factors[kept])
    with pytest.raises(InputError, match=r"unwatched.*'l99' is no branch in service"):
        case_with("unwatched: l99")


def test_a_farm_is_picked_by_its_name_where_it_has_no_kind():
    with pytest.warns(InputWarning, match="the prices of 'Old Coal' do not count"):
        assert case_with("", more="wind: {from_network: Old Coal}").farms.name == ("g1",)


def test_labels_serve_in_the_reserves_table_across_islands():
    grid = TWO_ISLANDS + "mpc.gen_name = {'West'; 'East'}; mpc.bus_name = {'a'; 'b'; 'c'; 'd'};"
    table = "generator,up_price\nWest,3\nEast,4"
    case = case_with("island: d", table, grid, "reserves: {table: t.csv}")
    assert (case.units.name, case.units.up_price.tolist()) == (("g2",), [4])


@given(st.integers(0, 10**6))
def test_an_island_is_the_same_alone_as_in_the_whole(seed):
    whole = build_network("grid", random_tables(seed, islands=2))
    part, inside = only_island(whole, 1), whole.island == 1
    lines = inside[whole.branches.from_bus]
    injection = np.random.default_rng(seed).normal(size=len(inside))
    assert np.allclose(
        grid_of(part).flows(injection[inside]), grid_of(whole).flows(injection)[lines]
    )
    assert np.array_equal(part.branches.ac.tap, whole.branches.ac.tap[lines])
    assert np.array_equal(part.ac.shunt_mw, whole.ac.shunt_mw[inside])

    def places(network):
        units = every_generator(network)
        return {
            name: network.bus_name[bus] for name, bus in zip(units.name, units.bus, strict=True)
        }

    assert places(part).items() <= places(whole).items()
    assert {*places(part), *part.absent} == set(places(whole))


@given(st.integers(0, 10**6), st.lists(st.booleans(), min_size=4, max_size=4).filter(any))
def test_bringing_generators_in_is_as_if_the_file_had_them_in_service(seed, wanted):
    tables = random_tables(seed)
    network = build_network("grid", tables)
    changed = with_generators(network, np.array(wanted)[every_generator(network).row]).generators
    tables["gen"][:, 7] = wanted
    expected = build_network("grid", tables).generators
    assert (changed.name, changed.bus.tolist()) == (expected.name, expected.bus.tolist())
    assert np.array_equal(changed.cost(changed.max_mw), expected.cost(expected.max_mw))
