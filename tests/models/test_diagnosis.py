import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.stats import norm

from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import INTACT, MonitoredFlows
from opfcore.engine import Engine
from opfcore.models.diagnosis import missed_target
from opfcore.models.diagnosis.hindsight import Situations, can_be_secured, flow_range
from opfcore.models.settings import Settings
from opfcore.outcome import DECISIONS, Point
from opfcore.recourse import policy
from opfcore.recourse.sample import Sample
from opfcore.uncertainty.streams import Purpose, Stream
from tests.cases import DEMAND, LINES, build_case, line, tangled_case, unit, with_outages
from tests.dispatches import assert_feasible

POINT = Point("risk", {"max_violation": 0.01})


def floor_of(outcome):
    return float(re.search(r"No dispatch has a risk below (0\.\d+)", outcome.reason)[1])


def test_an_unreachable_target_names_the_lines_and_offers_the_safest_dispatch():
    """A load at the end of a spur: its line carries that load, whatever the units do."""
    case = build_case(lines=(*LINES, line(4, 5, 0.1, 31)), demand=(*DEMAND, 30.0))
    engine = Engine(case, Settings())
    outcome = engine.solve(POINT)
    assert outcome.status == "unreachable"
    assert all(name.startswith("safest_") for name in outcome.arrays)
    assert "line_violation_certified" not in outcome.figures
    assert outcome.reason.startswith("no dispatch can move the flow on l7 (5-6)")
    risk = pytest.approx(norm.sf(1 / 1.8), abs=0.01)
    named = {"line": "l7", "buses": "5-6", "outage": "", "risk": risk, "unavoidable_risk": risk}
    flows = {"limit_mw": 31, "flow_mw": pytest.approx(30), "least_flow_mw": pytest.approx(30)}
    assert outcome.tables["overloads"][0] == named | flows
    assert "network.unwatched" in outcome.reason
    safest = Dispatch(*(outcome.arrays[f"safest_{name}"] for name in DECISIONS))
    assert_feasible(case, safest)
    true = engine.evaluate(safest).figures["line_violation_probability"]
    assert true == outcome.figures["safest_violation_probability"]
    assert [true, floor_of(outcome)] == pytest.approx([norm.sf(1 / 1.8)] * 2, abs=0.015)


def town(local=(0, 40), lines=(20,), remote_mw=200, **taken):
    """The town's own generator and farm give 90 MW ± 5, and the line 20, against a load of 102."""
    units, farms = (unit(0, 0, remote_mw, 10), unit(1, *local, 30)), [(1, 50.0, 100.0)]
    lines = [line(0, 1, 0.1, limit) for limit in lines]
    case = build_case(units, lines, (0, 102), farms, load_std=0, wind_std=0.1)
    generators = replace(case.network.generators, **{k: np.array(v) for k, v in taken.items()})
    return replace(case, network=replace(case.network, generators=generators))


def solved(case):
    return Engine(case, Settings(evaluation=2000)).solve(POINT)


def test_a_line_that_is_safe_at_the_forecast_may_be_needed_whenever_the_wind_drops():
    outcome = solved(town())
    assert outcome.tables["overloads"][0]["least_flow_mw"] == pytest.approx(12)
    assert floor_of(outcome) == pytest.approx(norm.sf(8 / 5), abs=0.004)


@pytest.mark.parametrize(
    ("case", "cause", "advice", "mended"),
    [
        (town(uncommitted_mw=[0, 30.0]), "too little capacity", "fast_start", town((0, 70))),
        (town(unramped_mw=[[0, 200], [0, 70.0]]), "the ramps", "schedule.ramps", town((0, 70))),
        (town(uncommitted_mw=[30.0, 0]), "no dispatch can move", "unwatched", town(lines=[np.inf])),
        (
            with_outages(town(lines=[15, 15]), [0]),
            "no dispatch keeps l1 (1-2) and other lines within the rating after the outage of l2",
            "outages.rating",
            town(lines=[15, 15]),
        ),
    ],
    ids=["commitment", "ramps", "line", "outage"],
)
def test_the_cause_comes_first_and_its_advice_works(case, cause, advice, mended):
    reason = solved(case).reason
    assert reason.startswith(cause) and advice in reason
    assert ("unwatched" in reason) == (advice == "unwatched")
    assert solved(mended).status == "solved"


def test_minimum_outputs_are_named_where_they_overload_a_line():
    units = unit(0, 25, 200, 10), unit(1, 0, 200, 30)
    reason = solved(build_case(units, [line(0, 1, 0.1, 20)], (0, 100), ())).reason
    assert reason.startswith("the generators' minimum outputs overload l1")


def test_dropping_a_limit_is_not_advised_where_demand_would_go_unserved():
    reason = solved(town(remote_mw=22, uncommitted_mw=[30.0, 0])).reason
    assert re.search(r"In 2(\.\d)?% of the scenarios the units cannot meet the demand", reason)
    assert "fast_start" in reason and "unwatched" not in reason


def test_the_search_is_blamed_for_overloads_that_other_outputs_avoid():
    case, none = town((0, 70)), np.zeros(3)
    careless = Dispatch(np.array([19.0, 33, 50]), none, none, np.array([1.0, 0, 0]))
    sample = Sample(case, Stream(Purpose.SEARCH, 2000, 0))
    missed = missed_target("unreachable", sample, careless, 0.01, 0.45, 0.95)
    assert missed.reason.startswith("outputs that knew the errors could relieve l1")
    assert "No dispatch" not in missed.reason
    assert missed.tables["overloads"][0]["unavoidable_risk"] == 0


def test_two_lines_that_can_each_be_relieved_may_not_be_so_together():
    units = unit(0, 0, 200, 10), unit(1, 0, 200, 30)
    lines = [line(0, 2, 0.1, 40), line(1, 2, 0.1, 40)]
    case = build_case(units, lines, (0, 0, 75), ())
    situations, both = Situations.of(case, np.array([[4.0], [6.0]])), case.limits.intact
    assert can_be_secured(case, both.where(np.array([0])), situations).all()
    assert can_be_secured(case, both, situations).tolist() == [True, False]


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from(["reserves", "negative_load"]))
def test_the_range_of_a_flow_is_that_of_a_linear_program(seed, role):
    case, random = with_outages(tangled_case(seed, role=role), [1, 4]), np.random.default_rng(seed)
    limits, sample = case.limits, Sample(case, Stream(Purpose.SEARCH, 3, seed))
    scenarios, errors = sample.first(3), sample.head().pick(np.arange(3)).astype(float)
    alike = np.full(len(case.units), 1 / len(case.units))
    branches = len(limits.outaged)
    for outage in (INTACT, random.integers(branches), branches, branches + 1):
        row = MonitoredFlows(random.integers(len(limits.branch), size=1), np.array([outage]))
        lost = limits.outages.unit[outage - branches] if outage >= branches else None
        plain = row if lost is None else MonitoredFlows(row.line, np.array([INTACT]))
        response = policy.recourse(case, scenarios, 0 * alike, alike, lost)
        flow = limits.on_rows(plain, policy.flows(case, scenarios, response, lost))[0]
        factors, runs = limits.on_rows(plain, case.unit_factors)[0], np.arange(len(alike)) != lost
        for k, ends in enumerate(
            zip(*flow_range(case, row, Situations.of(case, errors)), strict=True)
        ):
            output, high = response.output_mw[:, k], policy.ceilings(case, scenarios.wind_mw)[:, k]
            room = np.column_stack([runs * case.units.min_mw - output, runs * high - output])
            least, most = (
                flow[k] + sign * linprog(sign * factors, None, None, [1 + 0 * alike], 0, room).fun
                for sign in (1, -1)
            )
            assert ends == pytest.approx((least, most), abs=1e-5)
