from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from opfcore.case.limits import Limits
from opfcore.errors import InputError, InputWarning
from opfcore.grid.flows import grid_of
from tests.grid.tables import as_text, plain_flows, random_tables

SEEDS = st.integers(0, 10**6)


def all_flows(network, injection):
    return grid_of(network).flows(injection)


def injections(seed, network, columns=3):
    return np.random.default_rng(seed).normal(0, 50, (len(network.bus_number), columns))


@given(SEEDS, st.integers(2, 12), st.integers(1, 3))
def test_flows_equal_the_dense_formula(read, seed, buses, islands):
    tables = random_tables(seed, buses, islands)
    network = read(as_text(tables))
    injection = injections(seed, network)
    expected = plain_flows(tables, injection)[network.branches.row]
    assert_allclose(all_flows(network, injection), expected, atol=1e-7)


def test_transfer_factors_equal_the_dense_formula(read):
    tables = random_tables(1, buses=200, islands=2)
    network = read(as_text(tables))
    grid, buses = grid_of(network), np.random.default_rng(0).integers(400, size=601)
    every = plain_flows(tables, np.eye(400)) - plain_flows(tables, np.zeros((400, 1)))
    every = every[network.branches.row]
    assert_allclose(grid.ptdf(buses), every[:, buses], atol=1e-9)
    assert_allclose(grid.ptdf_rows(np.array([5, 0, 300])), every[[5, 0, 300]], atol=1e-9)
    repeated = np.random.default_rng(1).normal(size=(601, 300))
    assert_allclose(grid.caused_by(buses, repeated), every[:, buses] @ repeated, atol=1e-8)


@given(SEEDS, st.integers(2, 9), st.integers(1, 2))
def test_outage_factors_and_bridges_agree_with_taking_each_branch_out(read, seed, buses, islands):
    tables = random_tables(seed, buses, islands)
    network = read(as_text(tables))
    grid, branches, injection = grid_of(network), network.branches, injections(seed, network)
    incidence = np.eye(grid.buses)[branches.from_bus] - np.eye(grid.buses)[branches.to_bus]
    for lost, row in enumerate(branches.row):
        splits = np.linalg.matrix_rank(np.delete(incidence, lost, 0)) < grid.buses - islands
        assert grid.bridges[lost] == splits
        if not splits:
            rest = tables | {"branch": tables["branch"].copy()}
            rest["branch"][row, 10] = 0
            before = grid.flows(injection)
            after = before + grid.lodf(np.array([lost])) * before[lost]
            assert_allclose(after, plain_flows(rest, injection)[branches.row], atol=1e-6)


def test_networks_of_one_topology_share_a_grid(edited):
    network = edited("")
    assert grid_of(replace(network, demand_mw=2 * network.demand_mw)) is grid_of(network)
    assert grid_of(edited("mpc.branch(1, BR_X) = 0.5;")) is not grid_of(network)


@given(SEEDS, st.integers(0, 7))
def test_balanced_flows_do_not_depend_on_the_reference_bus(read, seed, reference):
    """At 7, no bus is marked as the reference."""
    tables = random_tables(seed)
    network = read(as_text(tables))
    injection = injections(seed, network)
    injection -= injection.mean(axis=0)
    tables["bus"][:, 1] = np.where(np.arange(7) == reference, 3, 1)
    moved = read(as_text(tables))
    assert moved.reference_bus.tolist() == [reference % 7]
    assert_allclose(all_flows(moved, injection), all_flows(network, injection), atol=1e-7)


@given(SEEDS, st.sets(st.integers(0, 5), min_size=1), st.booleans())
def test_couplers_are_the_limit_of_small_reactances(read, seed, rows, doubled):
    tables, rows = random_tables(seed), sorted(rows)
    tables["branch"][rows, 3], tables["branch"][rows, 8] = 0, 0
    if doubled:
        tables["branch"] = np.vstack([tables["branch"], tables["branch"][rows[0]]])
    with pytest.warns(InputWarning, match="ideal coupler"):
        network = read(as_text(tables))
    tables["branch"][tables["branch"][:, 3] == 0, 3] = 1e-9
    injection = injections(seed, network)
    expected = plain_flows(tables, injection)[network.branches.row]
    assert_allclose(all_flows(network, injection), expected, atol=0.01)


def test_only_limited_branches_in_service_are_monitored(edited):
    lines = Limits(edited("mpc.branch(1, RATE_A) = 0; mpc.branch(3, BR_STATUS) = 0;"))
    assert lines.name == ("l2", "l4", "l5")
    assert lines.label == ("1-3", "2-4", "3-4")
    assert lines.limit_mw.tolist() == [90, 150, 150]
    unlimited = Limits(edited("mpc.branch(:, RATE_A) = 0;"))
    assert unlimited.name == ()


@pytest.mark.parametrize("reactances", ["0.1; -0.1; 1e15", "0.3; 0.6; -0.2"])
def test_reactances_that_cancel_are_refused(edited, reactances):
    with pytest.raises(InputError, match="flows are not determined"):
        edited(
            "mpc.bus(5, :) = mpc.bus(3, :); mpc.bus(5, BUS_I) = 5;"
            "mpc.branch(6:8, [F_BUS T_BUS BR_STATUS]) = ones(3, 1) * [4 5 1];"
            f"mpc.branch(6:8, BR_X) = [{reactances}];"
        )


@pytest.mark.filterwarnings("ignore:.*ideal coupler")
def test_a_loop_of_couplers_cannot_hold_a_phase_shift(edited):
    with pytest.raises(InputError, match="phase shifts do not cancel"):
        edited("mpc.branch(1:3, BR_X) = 0; mpc.branch(1, SHIFT) = 5;")
