"""The market against a plain statement in cvxpy, and on cases that can be worked by hand."""

from statistics import NormalDist

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfcore.case.constraints import violations
from opfcore.engine import Engine
from opfcore.models import market
from opfcore.models.interface import NoSolution
from opfcore.models.market_requirement import UP, requirements
from opfcore.models.settings import Settings
from opfcore.outcome import Point
from opfcore.security.set_aside import secured
from tests.cases import AWKWARD, INF, build_case, line, tangled_case, unit, with_outages
from tests.models.affine.solving import problem_of
from tests.security.plain import energy_cost, kept_limits, within_forecast


def plain_cost(problem, margin, coverage):
    """Every limit in every state, with a farm's output in a call as a variable of its own."""
    case, units, farms = problem.case, problem.case.units, problem.case.farms
    p0, lack_price = cp.Variable(len(units)), market.lack_price(case)
    at_bus = np.eye(case.grid.buses)[:, units.bus]
    cost, constraints = energy_cost(units, p0), within_forecast(case, p0)
    constraints.append(kept_limits(case, at_bus @ p0 - case.net_demand_mw, margin) <= 0)
    for sign, load_error, wind_error in requirements(problem, coverage):
        output, award, lack = cp.Variable(len(units)), cp.Variable(len(units)), cp.Variable()
        error, ceiling = np.zeros(len(units)), units.max_mw.copy()
        error[units.is_farm] = wind_error[farms.is_dispatched]
        ceiling[units.is_farm] = (farms.forecast_mw + wind_error)[farms.is_dispatched]
        absorbed = sign * (output - p0 - error) - award
        offer = units.up_max_mw if sign == UP else units.down_max_mw
        taken = np.bincount(farms.bus, wind_error * ~farms.is_dispatched, case.grid.buses)
        demand = case.net_demand_mw + load_error - taken - sign * lack * case.shortfall_share
        constraints += [
            award >= 0,
            award <= offer * (units.alpha_max > units.alpha_min),
            absorbed >= 0,
            absorbed <= np.maximum(-sign * error, 0),
            output >= units.min_mw + np.maximum(sign * error, 0) * sign,
            output <= ceiling,
            lack >= 0,
            cp.sum(output) == cp.sum(demand),
        ]
        overload = cp.sum(cp.pos(kept_limits(case, at_bus @ output - demand, margin)))
        cost += (units.up_price if sign == UP else units.down_price) @ award
        cost += lack_price * (lack + market.OVERLOAD_OVER_LACK * overload)
    return cp.Problem(cp.Minimize(cost), constraints).solve(solver=cp.CLARABEL)


def assert_is_the_plain_optimum(case, margin, coverage):
    problem = problem_of(case)
    if (expected := plain_cost(problem, margin, coverage)) == np.inf:
        with pytest.raises(NoSolution, match="the closest overloads branch") as error:
            market.solve(problem, margin, coverage)
        assert error.value.status == "infeasible"
        return
    solution = market.solve(problem, margin, coverage)
    assert solution.model_objective == pytest.approx(expected, rel=1e-6)
    assert max(violations(case, solution.dispatch).values()) < 1e-6


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_cases_have_the_plain_optimum(name):
    assert_is_the_plain_optimum(AWKWARD[name](), 0.1, 0.99)


@settings(max_examples=20)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["reserves", "spill_only", "negative_load"]),
    st.sampled_from([1.5, 2.5, 4.0]),
    st.sampled_from([0.0, 0.05]),
)
def test_with_outages_it_is_the_optimum_with_every_pair_written_out(seed, role, rating, margin):
    case = secured(with_outages(tangled_case(seed, role=role, wind_std=0.3), rating=rating))
    assert_is_the_plain_optimum(case, margin, 0.95)


@pytest.mark.parametrize("coverage", [0.9, 0.99, 0.9999])
def test_the_requirement_is_the_quantile_of_the_net_error_and_lies_where_the_errors_do(coverage):
    farms = [(0, 100, INF)]  # The deviations are 30 MW for the load, and 10 MW for the wind.
    case = build_case([unit(0, 0, 900, 10)], [line(0, 1, 0.1, INF)], [0, 500], farms, wind_std=0.1)
    for own in requirements(problem_of(case), coverage):
        assert own.size_mw == pytest.approx(NormalDist(0, 1000**0.5).inv_cdf(coverage), rel=0.06)
        shares = own.sign * np.append(own.load_error_mw, -own.wind_error_mw) / own.size_mw
        np.testing.assert_allclose(shares, [0, 0.9, 0.1], atol=0.02)


def test_a_call_takes_no_more_wind_than_a_farm_has():
    case = build_case(farms=[(1, 20.0, 24.0)], wind_std=1.5, load_std=0.03)
    up, down = requirements(problem_of(case), 0.999)
    assert (up.wind_error_mw[0], down.wind_error_mw[0]) == pytest.approx((-20, 4), abs=2)
    assert up.wind_error_mw[0] == -20
    draws = problem_of(case, training=20_000).training
    net_error = draws.net_error_mw + 20 - draws.wind_mw[0]
    assert up.size_mw == pytest.approx(np.quantile(net_error, 0.999), rel=0.05)


def load_pocket(local_mw, limit_mw=100, **settings):
    """A cheap generator feeds 150 MW over one line. The generator beside the load is dear."""
    units = [unit(0, 0, 300, 10), unit(1, 0, local_mw, 30)]
    return build_case(units, [line(0, 1, 0.1, limit_mw)], [0, 150], farms=(), **settings)


def test_cheap_reserves_are_bought_only_with_room_on_the_line_to_deliver_them():
    problem = problem_of(load_pocket(200))
    solution, up = market.solve(problem, 0.1, 0.99), requirements(problem, 0.99)[0].size_mw
    # Room on the line costs 20 $/MW and the far reserve 15, against 45 for the near one.
    np.testing.assert_allclose(solution.dispatch.p0, [90 - up, 60 + up])
    np.testing.assert_allclose(solution.dispatch.alpha, [0.999, 0.001])
    assert solution.note == ""
    assert solution.figures == {"reserve_up_lacking_mw": 0, "reserve_down_lacking_mw": 0}


@pytest.mark.parametrize(
    ("case", "bought"),
    [
        (load_pocket(55), (5, None)),
        (load_pocket(200, offers={"up_max_mw": [3, 4], "down_max_mw": [1, 0]}), (7, 1)),
    ],
    ids=["behind a line", "offers"],
)
def test_it_buys_what_it_can_and_says_what_lacks(case, bought):
    engine = Engine(case, Settings(evaluation=1000))
    outcome = engine.solve(Point("market", {"line_margin": 0.0, "coverage": 0.99}))
    assert outcome.status == "solved"
    needs = requirements(problem_of(case), 0.99)
    for kind, need, most in zip(("up", "down"), needs, bought, strict=True):
        lacking = 0 if most is None else need.size_mw - most
        assert outcome.figures[f"reserve_{kind}_lacking_mw"] == pytest.approx(lacking)
        said = f"{lacking:.4g} MW of the {need.size_mw:.4g} MW of {kind}-reserve"
        assert (said in outcome.reason) == (most is not None)


def test_a_line_that_the_errors_alone_fill_is_named_and_stops_no_purchase():
    lines = [line(0, 1, 0.1, INF), line(1, 2, 0.1, 21)]
    case = build_case([unit(0, 0, 400, 10)], lines, [0, 200, 20], farms=(), correlation=0.9)
    solution = market.solve(problem_of(case), 0.0, 0.99)
    assert solution.figures["reserve_up_lacking_mw"] == 0
    assert "call of the up-reserve passes the cut limit of branch row 2 (2-3)" in solution.note


def test_reserves_are_bought_even_where_a_shortfall_is_free():
    solution = market.solve(problem_of(load_pocket(200, shortfall=0)), 0.0, 0.99)
    assert solution.figures["reserve_up_lacking_mw"] == 0


def test_a_point_does_not_depend_on_those_before_it():
    shared = problem_of(case := AWKWARD["quadratic costs"]())
    for point in ((0.1, 0.9), (0.0, 0.9999), (0.1, 0.99)):
        after, alone = (market.solve(own, *point) for own in (shared, problem_of(case)))
        np.testing.assert_equal(vars(after.dispatch), vars(alone.dispatch))


@pytest.mark.parametrize(
    ("name", "margin", "coverage", "most"),
    [("wind50", 0.3, 0.99, 35_000), ("wind100", 0.3, 0.99, 11_000)],
)
def test_118_buses_within_half_a_percent(paper118, name, margin, coverage, most):
    engine = Engine(paper118.case(name), paper118.settings)
    figures = engine.solve(Point("market", {"line_margin": margin, "coverage": coverage})).figures
    assert figures["expected_cost"] <= most
    assert figures["line_violation_probability"] <= 0.005
