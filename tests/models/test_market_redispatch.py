"""det, market, gp and cap with a schedule: they pay for leaving it, and move no unit in vain."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfcore.case.schedule import Schedule
from opfcore.models import cap, det, gp, market
from opfcore.models.interface import NoSolution
from opfcore.security.scopf import solve_scopf
from opfcore.security.set_aside import secured
from tests.cases import (
    AWKWARD,
    INF,
    build_case,
    line,
    random_case,
    tangled_case,
    unit,
    with_outages,
)
from tests.dispatches import random_dispatch
from tests.models.affine.solving import assert_fast_equals_cvxpy, problem_of
from tests.models.test_market import assert_is_the_plain_optimum
from tests.security.plain import energy_cost, kept_limits, within_forecast
from tests.security.test_set_aside import two_circuits

MODELS = {
    "det": lambda case: det.solve(problem_of(case), 0.0),
    "market": lambda case: market.solve(problem_of(case), 0.0, 0.9),
    "gp": lambda case: gp.solve(problem_of(case), 100, 20),
    "cap": lambda case: cap.solve(problem_of(case), 100, 0.05),
    "gp in cvxpy": lambda case: gp.solve(problem_of(case, solver="cvxpy"), 100, 20),
    "cap in cvxpy": lambda case: cap.solve(problem_of(case, solver="cvxpy"), 100, 0.05),
    "gp on a sample": lambda case: gp.solve_on(case, problem_of(case).training, 100, 20),
}


def scheduled(case, output_mw, price):
    held = case.farms.forecast_mw[~case.farms.is_dispatched]
    return replace(case, schedule=Schedule(np.append(output_mw, held).astype(float), price))


def with_random_schedule(case, seed, price):
    """Its farms are at or below their forecasts, so it need not meet the demand."""
    p0, farms = random_dispatch(case, seed).p0, case.units.is_farm
    p0[farms] = np.minimum(p0[farms], case.farms.forecast_mw[case.farms.is_dispatched])
    return scheduled(case, p0, price)


def assert_no_traces(case, p0):
    move = np.abs(p0 - case.units.schedule_mw)
    assert not ((move > 0) & (move < 1e-3)).any()


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from([0.0, 3.0, 1000.0]), st.booleans())
def test_det_and_market_have_the_plain_optimum(seed, price, outages):
    case = tangled_case(seed, role=["reserves", "negative_load"][seed % 2])
    case = with_random_schedule(
        secured(with_outages(case, rating=2.5)) if outages else case, seed, price
    )
    assert_is_the_plain_optimum(case, 0.0, 0.9)
    units, p0 = case.units, cp.Variable(len(case.units))
    injection = np.eye(case.grid.buses)[:, units.bus] @ p0 - case.net_demand_mw
    limits = [*within_forecast(case, p0), kept_limits(case, injection, 0.0) <= 0]
    if (least := cp.Problem(cp.Minimize(energy_cost(units, p0)), limits).solve(cp.CLARABEL)) == INF:
        with pytest.raises(NoSolution, match="the closest overloads branch"):
            MODELS["det"](case)
        return
    p0.value = MODELS["det"](case).dispatch.p0
    assert energy_cost(units, p0).value == pytest.approx(least, rel=1e-6)
    assert max(own.violation().max() for own in limits) < 1e-5
    assert_no_traces(case, p0.value)


@settings(max_examples=15)
@given(
    st.integers(0, 10**6),
    st.sampled_from([0.0, 3.0, 1000.0]),
    st.sampled_from(["scheduled", "delivered"]),
)
def test_gp_and_cap_agree_with_cvxpy_and_leave_no_traces(seed, price, energy):
    case = with_random_schedule(random_case(seed, energy=energy), seed, price)
    for model, parameter in ((gp, 20), (cap, 0.05)):
        for solution in assert_fast_equals_cvxpy(problem_of(case), model, 100, parameter):
            assert_no_traces(case, solution.dispatch.p0)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", ["plain", "delivered piecewise", "quadratic costs"])
def test_a_safe_schedule_that_is_dear_to_leave_stays_to_the_last_bit(model, name):
    schedule = np.array([70.1, 70.7, 99.3, 40.2, 19.7])
    solution = MODELS[model](scheduled(AWKWARD[name](), schedule, 1000.0))
    np.testing.assert_array_equal(solution.dispatch.p0, schedule)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("price", [0.0, 50.0])
@pytest.mark.parametrize("energy", ["scheduled", "delivered"])
def test_one_of_several_equal_units_makes_a_move(model, price, energy):
    units = [unit(0, 0, 300, 10), *[unit(1, 0, 200, 30)] * 3]
    case = build_case(units, [line(0, 1, 0.1, 100)], [0, 300], (), load_std=0.02, energy=energy)
    schedule = np.array([120.0, 60.0, 60.0, 60.0])
    move = MODELS[model](scheduled(case, schedule, price)).dispatch.p0 - schedule
    assert move[0] <= -20
    assert sorted(move[1:]) == [0, 0, pytest.approx(-move[0])]


@pytest.mark.parametrize("model", ["det", "market"])
def test_a_move_that_just_pays_for_itself_is_not_made(model):
    case = build_case(
        [unit(0, 0, 300, 10), unit(0, 0, 300, 20)], [line(0, 1, 0.1, INF)], [0, 200], ()
    )
    np.testing.assert_array_equal(
        MODELS[model](scheduled(case, [90, 110], 5)).dispatch.p0, [90, 110]
    )
    assert MODELS[model](scheduled(case, [90, 110], 4.99)).dispatch.p0[0] > 190


def test_a_unit_with_room_for_the_whole_move_makes_it_alone():
    units = [unit(0, 0, 300, 10), unit(1, 0, 63, 30), unit(1, 0, 200, 30), unit(1, 0, 65, 30)]
    case = build_case(units, [line(0, 1, 0.1, 100)], [0, 300], farms=())
    p0 = MODELS["det"](scheduled(case, [120, 60, 60, 60], 50)).dispatch.p0
    np.testing.assert_allclose(p0, [100, 60, 80, 60])


@pytest.mark.parametrize("lack_mw", [0, 1e-7, 9e-7, 5e-5])
def test_a_limit_that_can_all_but_be_met_stops_no_solve(lack_mw):
    case = scheduled(two_circuits(100, 40 - lack_mw), [100, 0], 5)
    np.testing.assert_allclose(MODELS["det"](case).dispatch.p0, solve_scopf(case), atol=1e-3)
