import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opfcore.models.descent.steps import BLOCK
from opfcore.recourse import policy
from opfcore.recourse.kernels.fleet import NO_OUTAGE
from opfcore.recourse.saturation import balance
from opfcore.recourse.system import smooth_system, smoothing_mw
from tests.cases import AWKWARD, UNITS, build_case, random_case, unit
from tests.dispatches import random_dispatch, some_scenarios

seeds = st.integers(0, 10**6)
roles = st.sampled_from(["reserves", "spill_only", "negative_load"])


def response_of(case, scenarios, p0, alpha, smoothing=0.0, lost=NO_OUTAGE):
    demand = case.demand_mw + scenarios.net_error_mw
    demand = demand + scenarios.wind_mw[~case.farms.is_dispatched].sum(axis=0)
    return balance(smooth_system(case, smoothing).fleet, p0, alpha, demand, scenarios.wind_mw, lost)


def assert_meets_definition(case, seed, count):
    dispatch, scenarios = random_dispatch(case, seed), some_scenarios(case, count, seed)
    output, shortfall = response_of(case, scenarios, dispatch.p0, dispatch.alpha)
    demand = case.demand_mw + scenarios.net_error_mw
    np.testing.assert_allclose(output.sum(axis=0) + shortfall, demand, atol=1e-8)
    signal = policy.recourse(case, scenarios, dispatch.p0, dispatch.alpha).signal_mw
    target = dispatch.p0[:, None] + np.outer(dispatch.alpha, signal)
    limits = case.units.min_mw[:, None], policy.ceilings(case, scenarios.wind_mw)
    np.testing.assert_allclose(output, np.clip(target, *limits), atol=1e-7)


@given(seeds, roles, st.integers(0, 5), st.sampled_from([0.0, 0.02]))
def test_after_a_loss_the_kernel_equals_bisection(seed, role, lost, smoothing):
    case = random_case(seed, role=role, load_std=0.3)
    dispatch, scenarios = random_dispatch(case, seed), some_scenarios(case, 40, seed)
    point, tau = (dispatch.p0, dispatch.alpha), smoothing_mw(case, smoothing)
    output, shortfall = response_of(case, scenarios, *point, smoothing, lost)
    expected = policy.recourse(case, scenarios, *point, lost, tau)
    assert not output[lost : lost + 1].any()
    np.testing.assert_allclose(output, expected.output_mw, atol=1e-7)
    np.testing.assert_allclose(shortfall, expected.shortfall_mw, atol=1e-7)


@given(seeds, roles, st.sampled_from([0.03, 0.3, 1.5]), st.sampled_from([1, 7, BLOCK]))
def test_output_balances_demand_within_limits(seed, role, deviation, count):
    case = random_case(seed, role=role, load_std=deviation, wind_std=deviation)
    assert_meets_definition(case, seed, count)


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_cases_meet_the_definition(name):
    assert_meets_definition(AWKWARD[name](), 1, BLOCK)


@given(seeds, st.permutations(range(3)))
def test_the_order_of_generators_does_not_matter(seed, order):
    case = build_case(load_std=0.3)
    shuffled, places = build_case([UNITS[i] for i in order], load_std=0.3), [*order, 3, 4]
    dispatch, scenarios = random_dispatch(case, seed), some_scenarios(case, 100)
    output = response_of(case, scenarios, dispatch.p0, dispatch.alpha)[0]
    other = response_of(shuffled, scenarios, dispatch.p0[places], dispatch.alpha[places])[0]
    np.testing.assert_allclose(other, output[places], atol=1e-8)


def test_outside_the_feasible_interval_participants_stay_at_their_limits():
    units = (unit(0, 90, 120, 12), unit(2, 50, 70, 21), unit(4, 0, 250, 30))
    offers = {"provides": [True, True, False]}
    case = build_case(units, farms=(), load_std=0.1, offers=offers)
    p0, alpha = np.array([110.0, 60.0, 130.0]), np.array([0.7, 0.3, 0.0])
    scenarios = some_scenarios(case, BLOCK)
    output, shortfall = response_of(case, scenarios, p0, alpha)
    demand = 300 + scenarios.net_error_mw
    np.testing.assert_allclose(shortfall, demand - np.clip(demand, 270, 320), atol=1e-9)
    assert {tuple(column) for column in output[:, shortfall > 0].T} == {(120, 70, 130)}
    assert {tuple(column) for column in output[:, shortfall < 0].T} == {(90, 50, 130)}


@given(seeds, st.sampled_from([1e-4, 1e-2]))
def test_the_smooth_recourse_balances_and_stays_near_the_exact_one(seed, smoothing):
    case = random_case(seed, load_std=0.2)
    dispatch, scenarios = random_dispatch(case, seed), some_scenarios(case, 60)
    exact = response_of(case, scenarios, dispatch.p0, dispatch.alpha)[0]
    smooth, shortfall = response_of(case, scenarios, dispatch.p0, dispatch.alpha, smoothing)
    demand = case.demand_mw + scenarios.net_error_mw
    np.testing.assert_allclose(smooth.sum(axis=0) + shortfall, demand, atol=1e-8)
    assert np.abs(smooth - exact).max() <= smoothing_mw(case, smoothing).sum()


@given(st.floats(-3, 13))
def test_smooth_saturation_is_the_papers_piecewise_quadratic(x):
    low, high, tau = 0.0, 10.0, 1.5
    if abs(x - low) < tau:
        expected = low + (x - low + tau) ** 2 / (4 * tau)
    elif abs(x - high) < tau:
        expected = high - (x - high - tau) ** 2 / (4 * tau)
    else:
        expected = min(max(x, low), high)
    saturate = policy.saturate
    value, slope = saturate(x, low, high, tau)
    assert value == pytest.approx(expected, abs=1e-12)
    rise = saturate(x + 1e-6, low, high, tau)[0] - saturate(x - 1e-6, low, high, tau)[0]
    assert slope == pytest.approx(rise / 2e-6, abs=1e-6)
