import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.stats import norm

from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import INTACT, Rows
from opfcore.engine import Engine
from opfcore.models.descent.diagnosis import flow_range
from opfcore.models.settings import Settings
from opfcore.outcome import DECISIONS, Point
from opfcore.recourse import policy
from opfcore.recourse.sample import Sample
from opfcore.uncertainty.streams import Purpose, Stream
from tests.cases import AWKWARD, DEMAND, LINES, build_case, line, tangled_case, unit, with_outages
from tests.dispatches import assert_feasible

POINT = Point("risk", {"max_violation": 0.01})


def floor_of(outcome):
    return float(re.search(r"No dispatch has a risk below ([\d.]+)", outcome.reason)[1])


def test_an_unreachable_target_names_the_lines_and_offers_the_safest_dispatch():
    """A load at the end of a spur: its line carries that load, whatever the units do."""
    case = build_case(lines=(*LINES, line(4, 5, 0.1, 31)), demand=(*DEMAND, 30.0))
    engine = Engine(case, Settings())
    outcome = engine.solve(POINT)
    assert outcome.status == "unreachable"
    assert all(name.startswith("safest_") for name in outcome.arrays)
    assert "line_violation_certified" not in outcome.figures
    assert re.search(r"l7 \(5-6\) with 0\.2\d*: no dispatch can move .* 30 MW", outcome.reason)
    assert "network.unwatched" in outcome.reason
    safest = Dispatch(*(outcome.arrays[f"safest_{name}"] for name in DECISIONS))
    assert_feasible(case, safest)
    true = engine.evaluate(safest).figures["line_violation_probability"]
    assert true == outcome.figures["safest_violation_probability"]
    assert [true, floor_of(outcome)] == pytest.approx([norm.sf(1 / 1.8)] * 2, abs=0.01)


def test_a_line_that_a_dispatch_can_relieve_is_said_to_be_so():
    outcome = Engine(AWKWARD["unavoidable overload"](), Settings()).solve(POINT)
    assert "a dispatch can move its flow, at best to" in outcome.reason


def test_a_line_that_is_safe_at_the_forecast_may_be_needed_whenever_the_wind_drops():
    """The town's own plant and farm give 90 MW ± 5, and the line 20, against a load of 102."""
    units, farms = (unit(0, 0, 200, 10), unit(1, 0, 40, 30)), [(1, 50.0, 100.0)]
    case = build_case(units, [line(0, 1, 0.1, 20)], (0, 102), farms, load_std=0, wind_std=0.1)
    outcome = Engine(case, Settings()).solve(POINT)
    assert "at best to 12 MW at the forecast" in outcome.reason
    assert floor_of(outcome) == pytest.approx(norm.sf(8 / 5), abs=0.003)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from(["reserves", "negative_load"]))
def test_the_range_of_a_flow_is_that_of_a_linear_programme(seed, role):
    case, random = with_outages(tangled_case(seed, role=role), [1, 4]), np.random.default_rng(seed)
    limits, sample = case.limits, Sample(case, Stream(Purpose.SEARCH, 3, seed))
    scenarios, errors = sample.first(3), sample.head().pick(np.arange(3)).astype(float)
    alike = np.full(len(case.units), 1 / len(case.units))
    branches = len(limits.outaged)
    for outage in (INTACT, random.integers(branches), branches, branches + 1):
        row = Rows(random.integers(len(limits.branch), size=1), np.array([outage]))
        lost = limits.outages.unit[outage - branches] if outage >= branches else None
        plain = row if lost is None else Rows(row.line, np.array([INTACT]))
        response = policy.recourse(case, scenarios, 0 * alike, alike, lost)
        flow = limits.on_rows(plain, policy.flows(case, scenarios, response, lost))[0]
        factors, runs = limits.on_rows(plain, case.unit_factors)[0], np.arange(len(alike)) != lost
        for k, ends in enumerate(zip(*flow_range(case, row, errors), strict=True)):
            output, high = response.output_mw[:, k], policy.ceilings(case, scenarios.wind_mw)[:, k]
            room = np.column_stack([runs * case.units.min_mw - output, runs * high - output])
            least, most = (
                flow[k] + sign * linprog(sign * factors, None, None, [1 + 0 * alike], 0, room).fun
                for sign in (1, -1)
            )
            assert ends == pytest.approx((least, most), abs=1e-5)
