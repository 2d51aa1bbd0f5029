"""sa and risk when leaving the user's schedule has a price."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import plain
from opfcore.case.schedule import Schedule
from opfcore.engine import Engine
from opfcore.models.descent.redispatch import without_dust
from opfcore.models.settings import Settings
from opfcore.outcome import Point
from opfcore.uncertainty.streams import Purpose, Stream
from tests.cases import UNITS, build_case, unit
from tests.dispatches import assert_feasible, dispatch_of, random_dispatch

SETTINGS = Settings(training=200, evaluation=20_000)
RISK, SA = Point("risk", {"max_violation": 0.01}), Point("sa", {"gamma_line": 316.0})
SAFE = [50.1, 60.3, 49.6, 20.7, 19.3, 70.0, 30.0]
OVERLOADING = [160.1, 0.3, 0.6, 5.7, 33.3, 70.0, 30.0]


def scheduled(output_mw, price):
    case = build_case((*UNITS, unit(3, 0, 60, 25), unit(0, 0, 40, 13)))
    return replace(case, schedule=Schedule(np.array(output_mw), price))


def solved(case, point):
    outcome = Engine(case, SETTINGS).solve(point)
    assert outcome.status == "solved", outcome.reason
    assert_feasible(case, dispatch_of(outcome))
    return outcome


@pytest.mark.parametrize("point", [RISK, SA], ids=["risk", "sa"])
def test_at_a_high_price_a_safe_schedule_is_left_alone(point):
    case = scheduled(SAFE, 1000.0)
    outcome = solved(case, point)
    np.testing.assert_array_equal(outcome.arrays["p0"], case.units.schedule_mw)
    assert outcome.figures["redispatch_mw"] == 0


@pytest.mark.parametrize("point", [RISK, SA], ids=["risk", "sa"])
@pytest.mark.parametrize("price", [8.0, 1000.0])
def test_an_overloading_schedule_gets_a_few_real_moves_and_no_dust(point, price):
    case = scheduled(OVERLOADING, price)
    outcome = solved(case, point)
    moves = np.abs(outcome.arrays["p0"] - case.units.schedule_mw)
    assert 2 <= np.count_nonzero(moves) < len(moves)
    assert moves[moves > 0].min() > 0.05
    if point is RISK:
        fresh = Stream(Purpose.EVALUATION, 200_000, 99)
        assert 0.006 < plain.risk_afresh(case, dispatch_of(outcome), fresh) <= 0.01


def test_a_higher_price_moves_less_and_each_answer_is_the_cheapest_at_its_own():
    cases = [scheduled(OVERLOADING, price) for price in (0.0, 6.0, 200.0)]
    outcomes = [solved(case, RISK) for case in cases]
    moved = [outcome.figures["redispatch_mw"] for outcome in outcomes]
    assert moved[0] > moved[1] > moved[2]
    for case, own in zip(cases, outcomes, strict=True):
        others = [Engine(case, SETTINGS).evaluate(dispatch_of(each)) for each in outcomes]
        least = min(other.figures["expected_cost"] for other in others)
        assert own.figures["expected_cost"] <= 1.003 * least


def test_one_unit_makes_up_a_schedule_that_is_short():
    case = scheduled(np.array(SAFE) - [3, 0, 0, 0, 0, 0, 0], 1000.0)
    moves = solved(case, RISK).arrays["p0"] - case.units.schedule_mw
    assert moves[moves != 0] == pytest.approx([3])


@given(st.integers(0, 10**6), st.sampled_from([1e-9, 1e-3, 0.02, 0.5]))
def test_undoing_dust_keeps_a_point_feasible(seed, share):
    case = scheduled(SAFE, 5.0)
    schedule, other = case.units.schedule_mw, random_dispatch(case, seed)
    point = np.array([schedule + share * (other.p0 - schedule), other.alpha])
    p0, alpha = without_dust(case, point, spread_mw=100.0)
    assert_feasible(case, replace(other, p0=p0, reserve_up=0 * p0, reserve_down=0 * p0))
    assert np.count_nonzero((p0 != schedule) & (np.abs(p0 - schedule) < 0.5)) <= 1
    assert np.abs(p0 - point[0]).max() <= 0.5 * len(p0)
    np.testing.assert_array_equal(alpha, other.alpha)
