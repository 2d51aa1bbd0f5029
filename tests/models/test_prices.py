"""Each model's prices against differences of its optimal cost."""

import json
from dataclasses import replace

import numpy as np
import pytest

from opfcore.models import cap, det, gp, market, risk, sa
from opfcore.models.problem import Problem
from opfcore.models.settings import Settings
from opfcore.security.set_aside import secured
from opfcore.study import load_study
from tests.cases import (
    AWKWARD,
    DEMAND,
    INF,
    LINES,
    build_case,
    line,
    tangled_case,
    unit,
    with_outages,
)
from tests.models.affine.solving import problem_of
from tests.models.test_market_redispatch import scheduled, with_random_schedule

CASES = {
    "quadratic costs": AWKWARD["quadratic costs"],
    "delivered piecewise": AWKWARD["delivered piecewise"],
    "wind as negative load": AWKWARD["wind as negative load"],
    "outages": lambda: secured(with_outages(tangled_case(3), rating=2.5)),
    "a schedule": lambda: with_random_schedule(build_case(), 1, 4.0),
}


def with_more_demand(case, bus, mw):
    """The errors and the schedule stay as they are."""
    demand = case.network.demand_mw + mw * (np.arange(case.grid.buses) == bus)
    return replace(case, network=replace(case.network, demand_mw=demand))


def det_cost(case):
    solution = det.solve(problem_of(case), 0.1 if case.outages else 0.15)
    p0, units = solution.dispatch.p0, case.units
    return replace(solution, model_objective=units.cost(p0).sum() + units.redispatch_cost(p0))


CONVEX = {
    "det": det_cost,
    "market": lambda case: market.solve(problem_of(case), 0.1, 0.95),
    "gp": lambda case: gp.solve(problem_of(case), 10, 20),
    "cap": lambda case: cap.solve(problem_of(case), 10, 0.05),
}


@pytest.mark.parametrize("model", CONVEX)
@pytest.mark.parametrize("name", CASES)
def test_a_dual_lies_between_the_differences_either_way(model, name):
    case, solve, step = CASES[name](), CONVEX[model], 0.25
    solution = solve(case)
    prices = solution.prices()
    assert np.isnan(prices.risk)
    assert np.ptp(prices.energy) > 1  # some line binds
    for bus, price in enumerate(prices.energy):
        below, above = (
            (solve(with_more_demand(case, bus, mw)).model_objective - solution.model_objective) / mw
            for mw in (-step, step)
        )
        assert below - 0.01 <= price <= above + 0.01


@pytest.mark.parametrize(("model", "parameter"), [(gp, 20), (cap, 0.05)])
@pytest.mark.parametrize("name", ["quadratic costs", "outages"])
def test_cvxpy_gives_the_same_prices(model, parameter, name):
    fast, written = (
        model.solve(problem_of(CASES[name](), solver=solver), 10, parameter).prices().energy
        for solver in ("fast", "cvxpy")
    )
    np.testing.assert_allclose(fast, written, atol=0.01)


def test_a_bus_that_no_branch_reaches_has_no_price():
    network = build_case(demand=(*DEMAND, 0.0)).network
    apart = replace(network, island=np.array([0, 0, 0, 0, 0, 1]), reference_bus=np.array([0, 5]))
    prices = det.solve(problem_of(replace(build_case(), network=apart)), 0.0).prices().energy
    assert np.isnan(prices).tolist() == [False] * 5 + [True]


LOCAL = {
    "plain": build_case,
    "delivered piecewise": AWKWARD["delivered piecewise"],
    "wind as negative load": AWKWARD["wind as negative load"],
    "outages": lambda: secured(with_outages(build_case(), [1], rating=1.7)),
    "a schedule": lambda: scheduled(build_case(), [150, 30, 20, 70, 30], 4.0),
}


def central_difference(cost, case, bus, step):
    less, more = (cost(with_more_demand(case, bus, mw)) for mw in (-step, step))
    return (more - less) / (2 * step)


@pytest.mark.parametrize("name", LOCAL)
def test_the_prices_of_sa_are_near_central_differences(name):
    def solve(case):
        return sa.solve(Problem(case, Settings(), 0), 100.0)

    prices = solve(case := LOCAL[name]()).prices().energy
    assert prices[3] - prices[0] > 1  # some line binds
    for bus in (0, 3):
        expected = central_difference(lambda own: solve(own).model_objective, case, bus, 3.0)
        assert prices[bus] == pytest.approx(expected, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plain", "wind as negative load"])
def test_the_prices_of_risk_are_near_central_differences(name):
    def solutions(case, target=0.04):  # One search scatters by as much as a step is worth.
        return [risk.solve(Problem(case, Settings(), replicate), target) for replicate in range(3)]

    def cost(*arguments):
        return np.mean([own.model_objective for own in solutions(*arguments)])

    case = LOCAL[name]()
    prices = [own.prices() for own in solutions(case)]
    for bus in (0, 3):
        expected = central_difference(cost, case, bus, 5.0)
        assert np.mean([own.energy[bus] for own in prices]) == pytest.approx(expected, rel=0.1)
    # From 2% to 8% the cost is nearly linear in the logarithm of the target, which is 4%.
    expected = (cost(case, 0.02) - cost(case, 0.08)) / np.log(4) / 4
    assert np.mean([own.risk for own in prices]) == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("limit", [INF, 1000])
def test_where_no_line_binds_there_is_one_price_and_risk_is_free(limit):
    case = build_case(lines=[line(*own[:3], limit) for own in LINES])
    prices = risk.solve(Problem(case, Settings(), 0), 0.02).prices()
    assert (np.ptp(prices.energy), prices.risk) == (0, 0)
    assert 12 < prices.energy[0] < 30


def test_the_chance_of_a_shortfall_is_part_of_the_price():
    # The load's deviation is 10 MW, and the generator has two deviations to spare.
    case = build_case(
        [unit(0, 0, 120, 20)], [line(0, 1, 0.1, INF)], [0, 100], (), load_std=0.1, reserve_factor=0
    )
    prices = sa.solve(Problem(case, Settings(), 0), 10.0).prices().energy
    np.testing.assert_allclose(prices, 20 + 0.02275 * 10_000, rtol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "differences"), [("wind50", [12.85, 13.3, 12.55]), ("wind100", [0.0, 8.4, 3.5])]
)
def test_118_buses_against_differences_of_15_mw(paper118, name, differences):
    prices = risk.solve(Problem(paper118.case(name), paper118.settings, 0), 0.005).prices().energy
    assert prices[[9, 59, 89]] == pytest.approx(differences, rel=0.1, abs=0.5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_det_has_pypsas_marginal_prices_on_germany(shared_data, tmp_path):
    pypsa = pytest.importorskip("pypsa")
    path, hours = shared_data / "pypsa/scigrid-de.nc", [0, 9, 18]
    (tmp_path / "study.yaml").write_text(json.dumps({"network": {"file": str(path)}}))
    study, n = load_study(tmp_path / "study.yaml"), pypsa.Network(path)
    n.optimize(n.snapshots[hours], log_to_console=False)
    for hour in hours:
        case = study.case("base", study.times[hour])
        expected = n.buses_t.marginal_price.loc[n.snapshots[hour], list(case.network.bus_name)]
        prices = det.solve(problem_of(case), 0.0).prices().energy
        np.testing.assert_allclose(prices, expected, atol=1e-4)
