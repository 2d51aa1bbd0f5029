"""AC flows against PYPOWER's."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import opfcore
from opfcore.ac.chord import Chord
from opfcore.ac.evaluation import overloaded_lines
from opfcore.ac.response import Response
from opfcore.case.dispatch import Dispatch
from opfcore.uncertainty.streams import Purpose
from tests.ac import grids
from tests.ac.grids import (
    FARMS,
    awkward_tables,
    case_of,
    plain_of,
    pypower,
    saturating_dispatch,
    scenarios,
    write_study,
)

pytestmark = pytest.mark.filterwarnings("ignore::opfcore.errors.InputWarning")


def assert_agrees(flows, plain, conditions):
    for scenario, expected in enumerate(grids.plain_flows(plain, conditions)):
        assert np.abs(flows.from_mva[:, scenario] - expected.from_mva).max() < 1e-4
        assert np.abs(flows.to_mva[:, scenario] - expected.to_mva).max() < 1e-4
        assert np.abs(np.abs(flows.voltage_pu[:, scenario]) - abs(expected.voltage)).max() < 1e-6


@pytest.mark.parametrize("limits", [False, True])
@settings(max_examples=6)
@given(seed=st.integers(0, 1000))
def test_scenarios_agree_with_the_plain_formulation(tmp_path_factory, limits, seed):
    tables, network = awkward_tables(seed), {"reactive_limits": limits}
    sections = {"network": network, "load": {"std": 0.1}, "wind": {"farms": FARMS, "std": 0.3}}
    case = case_of(write_study(tmp_path_factory.mktemp("ac"), tables, **sections))
    dispatch, conditions = saturating_dispatch(case, seed), scenarios(case, 5, Purpose.SEARCH)
    response = Response(case, dispatch)
    flows = response.flows(conditions)
    assert_agrees(flows, plain_of(tables, case, dispatch), conditions)
    assert response.beyond_reactive_limits(flows).any() != limits


@pytest.mark.parametrize("limits", [False, True])
@pytest.mark.parametrize("name", ["case14", "case39", "case57", "case118", "case300"])
def test_pypowers_own_power_flow_gives_the_same_flows(tmp_path, name, limits):
    """With its slack unit taking all losses, and generators at their limits turned into loads."""
    tables = grids.tables_of(name)
    tables["gen"][:, 8:10], tables["branch"][2, 9] = (5000, -5000), 2.0
    slack = tables["gen"][:, 0] == tables["bus"][tables["bus"][:, 1] == 3, 0]
    tables["gen"][slack, 3:5] = 9999, -9999
    case = case_of(write_study(tmp_path, tables, network={"reactive_limits": limits}))
    none = np.zeros(len(slack))
    flows = Response(case, Dispatch(tables["gen"][:, 1].copy(), none, none, slack * 1.0)).forecast

    ppc = tables | {"version": "2", "baseMVA": tables["baseMVA"].item()}
    while True:
        solved, success = pypower.runpf(ppc, pypower.ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10))
        given_, gen = solved["gen"][:, 2], ppc["gen"]
        gen[:, 2] = np.clip(given_, gen[:, 4], gen[:, 3])
        if not (limits and (passed := np.abs(given_ - gen[:, 2]) > 1e-4).any()):
            break
        ppc["bus"][np.isin(ppc["bus"][:, 0], gen[passed, 0]), 1] = 1
    assert success
    expected = solved["branch"][:, [13, 15]] + 1j * solved["branch"][:, [14, 16]]
    assert np.abs(np.hstack([flows.from_mva, flows.to_mva]) - expected).max() < 1e-4


def test_demand_that_the_units_cannot_meet_is_shed(tmp_path):
    tables = awkward_tables(0)
    tables["gen"][:, 8] = 24.5
    case = case_of(write_study(tmp_path, tables, load={"std": 0.1}))
    dispatch, conditions = saturating_dispatch(case), scenarios(case, 8, Purpose.SEARCH)
    flows = Response(case, dispatch).flows(conditions)
    needed = case.demand_mw + conditions.load_error_mw.sum(axis=0) + flows.balance_mw
    assert 0 < np.count_nonzero(needed > case.units.max_mw.sum()) < 8
    assert_agrees(flows, plain_of(tables, case, dispatch), conditions)


def test_wind_as_a_negative_load_injects_all_that_is_available(tmp_path):
    tables, wind = awkward_tables(1), {"farms": FARMS, "std": 0.3, "role": "negative_load"}
    case = case_of(write_study(tmp_path, tables, load={"std": 0.05}, wind=wind))
    dispatch, conditions = saturating_dispatch(case), scenarios(case, 4)
    unspilt = replace(dispatch, p0=np.append(dispatch.p0, [1e3, 1e3]))
    unspilt = replace(unspilt, alpha=np.append(dispatch.alpha, [0, 0]))
    flows = Response(case, dispatch).flows(conditions)
    assert_agrees(flows, plain_of(tables, case, unspilt), conditions)


def test_a_coupler_joins_its_buses_and_an_empty_island_is_dead(tmp_path):
    tables = grids.tables_of("case30")
    tables["branch"][10, 2:5] = 0
    tables["bus"] = np.vstack([tables["bus"][[5, 5]], tables["bus"]])
    tables["bus"][:2, 0] = 31, 32
    tables["branch"] = np.vstack([tables["branch"], [31, 32, *tables["branch"][0, 2:]]])
    case = case_of(write_study(tmp_path, tables))
    flows = Response(case, saturating_dispatch(case)).forecast
    branches = case.network.branches
    start, end = flows.voltage_pu[[branches.from_bus[10], branches.to_bus[10]], 0]
    assert abs(start - end) < 1e-6 and flows.apparent_mva[10] > 1
    assert not flows.apparent_mva[41:].any()


def test_a_loose_tolerance_changes_no_verdict(tmp_path):
    network, wind = {"reactive_limits": True}, {"farms": FARMS, "std": 0.3}
    study = write_study(tmp_path, awkward_tables(3), network=network, load={"std": 0.1}, wind=wind)
    case = case_of(study)
    response, conditions = Response(case, saturating_dispatch(case)), scenarios(case, 1000)
    loose, exact = (response.flows(conditions, mw).apparent_mva for mw in (np.inf, 1e-5))
    limit = case.network.branches.limit_mw[:, None]
    assert np.abs(loose - exact).max() > 1e-3
    assert ((exact > limit).any(axis=1) & (exact < limit).any(axis=1)).any()
    assert np.array_equal(loose > limit, exact > limit)


@pytest.fixture
def windy(tmp_path):
    tables, sections = awkward_tables(5), {"wind": {"farms": FARMS, "std": 0.3}}
    case = case_of(write_study(tmp_path, tables, load={"std": 0.1}, **sections))
    return tables, case, Response(case, saturating_dispatch(case, 5))


def test_the_chord_method_alone_solves_usual_scenarios_each_as_if_it_were_alone(windy):
    tables, case, response = windy
    conditions, some = scenarios(case, 203), np.array([202, 3, 77, 16])
    every, few = (response._chord.flows(own) for own in (conditions, conditions.only(some)))
    assert every.solved.all()
    assert np.abs(every.from_mva[:, some] - few.from_mva).max() < 1e-9
    assert_agrees(few, plain_of(tables, case, response.dispatch), conditions.only(some))


def test_newtons_method_takes_the_scenarios_that_the_chord_method_leaves(windy, monkeypatch):
    (tables, case, response), solve = windy, Chord.flows

    def failing(chord, conditions):
        (flows := solve(chord, conditions)).put(np.array([0, 2, 3, 5]), None)
        return flows

    monkeypatch.setattr(Chord, "flows", failing)
    conditions = scenarios(case, 6)
    assert_agrees(response.flows(conditions), plain_of(tables, case, response.dispatch), conditions)


@pytest.mark.parametrize("limits", [False, True])
def test_the_verdicts_alone_are_those_of_the_flows(tmp_path, limits):
    _, study = grids.congested_study(tmp_path, network={"reactive_limits": limits})
    case = case_of(study)
    dispatch = grids.dispatch_of(opfcore.solve(study, "det", line_margin=0.1))
    response, conditions = Response(case, dispatch), scenarios(case, 300)
    expected = overloaded_lines(case, response.flows(conditions)).any(axis=0)
    assert 0 < expected.sum() < 300
    assert np.array_equal(response.is_violated(conditions), expected)
