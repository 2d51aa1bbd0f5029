"""Among many generators, the risk model's search starts from the market's dispatch."""

import numpy as np

from opfcore.engine import Engine
from opfcore.models.descent import continuation
from opfcore.models.descent.market_start import market_start
from opfcore.models.problem import Problem
from opfcore.models.settings import Settings
from opfcore.outcome import Point
from tests.cases import FARMS, LINES, build_case, line, unit
from tests.dispatches import assert_feasible, dispatch_of

SETTINGS = Settings(evaluation=20_000)
# The cheap ones lie behind the lines that bind. Reserve costs 1.5 times a unit's energy.
MANY = [unit((0, 2, 4)[k // 40], 0, 4.5, 12 + 0.15 * k) for k in range(120)]


def start_of(case):
    return market_start(Problem(case, SETTINGS, 0))


def test_the_start_holds_cheap_generators_back_for_their_reserve():
    case = build_case(MANY, role="negative_load")
    p0, alpha = start_of(case)[:, : len(MANY)]
    held = (p0 == 0) & (alpha > 0.01)
    assert held.any()
    assert np.flatnonzero(held)[0] < np.flatnonzero(p0 > 0)[-1]


def costs_with_and_without(case, monkeypatch):
    point = Point("risk", {"max_violation": 0.05})
    outcome = Engine(case, SETTINGS).solve(point)
    assert_feasible(case, dispatch_of(outcome))
    assert outcome.figures["line_violation_probability"] <= 0.05
    monkeypatch.setattr(continuation, "market_start", lambda _: None)
    plain = Engine(case, SETTINGS).solve(point)
    return outcome.figures["expected_cost"], plain.figures["expected_cost"]


def test_where_no_line_binds_the_answer_is_cheaper_than_from_gps_start(monkeypatch):
    wide = [(*own[:3], 1000, own[4]) for own in LINES]
    cost, plain = costs_with_and_without(build_case(MANY, wide, role="negative_load"), monkeypatch)
    assert cost < plain


def test_where_lines_bind_the_search_starts_from_gp_after_all(monkeypatch):
    cost, plain = costs_with_and_without(build_case(MANY), monkeypatch)
    assert cost == plain


def test_gp_starts_a_case_with_few_generators_or_more_farms():
    assert start_of(build_case()) is None
    assert start_of(build_case(MANY, farms=[(bus, 0.5, 1.0) for bus, *_ in FARMS] * 61)) is None


def test_a_case_that_the_markets_margin_leaves_no_room_in_is_still_solved():
    """A load without any error hangs on a line that it fills to 99%."""
    lines, demand = (*LINES, line(4, 5, 0.1, 10.1)), (0.0, 20.0, 90.0, 120.0, 60.0, 10.0)
    case = build_case(MANY, lines, demand, load_std=0.0)
    assert start_of(case) is None
    assert Engine(case, SETTINGS).solve(Point("risk", {"max_violation": 0.05})).status == "solved"
