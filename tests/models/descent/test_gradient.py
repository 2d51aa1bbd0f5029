from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from opfcore.case.limits import MonitoredFlows
from opfcore.compiled.lanes import zeros
from opfcore.models import sa
from opfcore.models.descent import steps
from opfcore.models.descent.line_terms import REACH, ChanceConstraint, LinePenalty
from opfcore.models.descent.pool import Pool
from opfcore.models.descent.steps import BLOCK, Descent, Exposure, Strata
from opfcore.models.settings import SolverSettings
from opfcore.recourse import policy
from opfcore.recourse.reserves import outage_moves_mw, with_best_reserves
from opfcore.recourse.sample import Batches, Sample
from opfcore.recourse.simulation import Severity
from opfcore.recourse.system import smoothing_mw
from opfcore.uncertainty.streams import Purpose, Stream
from tests.cases import AWKWARD, build_case, random_case, tangled_case, unit, with_outages
from tests.dispatches import random_dispatch
from tests.recourse.kernels.conditions import conditions_of

GAMMA, THRESHOLD = 3.0, 0.4
PENALTY = LinePenalty(GAMMA, THRESHOLD)
CASES = {name: build for name, build in AWKWARD.items() if name != "zero deviations"} | {
    "shortfall": lambda: build_case((unit(0, 90, 130, 12), unit(2, 60, 100, 21)), load_std=0.3),
    "many busy lines": lambda: random_case(1, buses=200),
}
WITH_OUTAGES = {
    "branches": lambda: with_outages(build_case()),
    "tangled": lambda: with_outages(tangled_case(4)),
    "a generator": lambda: with_outages(build_case(), [1], 1.0, branches=False),
    "a farm": lambda: with_outages(build_case(), [3], 1.0, branches=False),
    "a negative load": lambda: with_outages(build_case(role="negative_load"), [3], 1.0),
    "all kinds": lambda: with_outages(build_case(), [0, 2, 4], 1.1),
}


@pytest.fixture(autouse=True, params=["watched", "sparse"])
def exact_recourse_by_either_power_flow(monkeypatch, request):
    monkeypatch.setattr(steps, "IMBALANCE", 1e-13)
    monkeypatch.setattr(steps, "TIES", 1)
    monkeypatch.setattr(steps, "is_quicker", lambda *_: request.param == "watched")


def firm_mw(case):
    """One farm is scheduled below its firm wind in most cases, and the other above."""
    return case.farms.forecast_mw * np.resize([0.9, 0.1], len(case.farms.name))


def prepared(case, size=BLOCK):
    """The case with a low threshold, a sample, and a point off the limits, where costs kink."""
    # At the usual price, the rounding of a shortfall of zero would show in finite differences.
    costs = case.costs.model_copy(update={"line_threshold": THRESHOLD, "shortfall": 300.0})
    case = replace(case, costs=costs)
    points = [random_dispatch(case, seed) for seed in range(5)]
    point = np.mean([[dispatch.p0, dispatch.alpha] for dispatch in points], axis=0)
    return case, Sample(case, Stream(Purpose.DESCENT, size, 0)), point


def one_stratum(batches):
    outside = zeros(len(batches.errors_mw), dtype=np.float32) + 1
    return Strata(batches, outside, Batches.empty(0, batches.errors_mw.shape[1]), 0.0)


def compiled_gradient(case, term, strata, point, smoothing=0.0, step=0):
    descent = Descent(
        case, point, Exposure(1.0, firm_mw(case)), SolverSettings(smoothing=smoothing)
    )
    descent.steps = step
    rows = case.limits.intact.joined(MonitoredFlows(*np.nonzero(case.limits.counts)))
    descent.take_steps(term, strata, rows, np.array([1e-9]))
    return descent.iterate.gradient


def objective_of(case, scenarios):
    def objective(at):
        moves = outage_moves_mw(case, *at, firm_mw(case))[0]
        dispatch = with_best_reserves(case, *at, conditions_of(case, scenarios), moves)
        return sa.objective(case, scenarios, dispatch, GAMMA)

    return objective


def assert_is_gradient(case, gradient, cost, point):
    """Along moves that keep both sums, between each unit that can move and the next."""
    for row, step in enumerate([1e-5, 1e-7]):
        free = np.flatnonzero(case.units.alpha_max == 1)
        for first, second in zip(free, np.roll(free, 1), strict=True):
            move = np.zeros_like(point)
            move[row, first] += step
            move[row, second] -= step
            expected = (cost(point + move) - cost(point - move)) / (2 * step)
            assert (gradient * move).sum() / step == pytest.approx(expected, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("name", CASES)
def test_the_stated_and_the_compiled_gradient_match_finite_differences(name):
    case, sample, point = prepared(CASES[name]())
    scenarios = sample.first(BLOCK)
    objective = cache_by_bytes(objective_of(case, scenarios))
    assert_is_gradient(case, sa.gradient(case, scenarios, *point, GAMMA), objective, point)
    compiled = compiled_gradient(case, PENALTY, one_stratum(sample.head()), point)
    assert_is_gradient(case, compiled, objective, point)


def cache_by_bytes(function):
    known = {}
    return lambda at: known.get(at.tobytes()) or known.setdefault(at.tobytes(), function(at))


@pytest.mark.parametrize("name", ["plain", "delivered piecewise", "shortfall", "mileage"])
def test_under_smooth_saturation_the_compiled_gradient_is_the_stated_one(name):
    case, sample, point = prepared(CASES[name]())
    stated = sa.gradient(case, sample.first(BLOCK), *point, GAMMA, smoothing_mw(case, 0.02))
    compiled = compiled_gradient(case, PENALTY, one_stratum(sample.head()), point, 0.02)
    np.testing.assert_allclose(compiled, stated, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("name", WITH_OUTAGES)
def test_with_outages_the_gradient_matches_finite_differences(name):
    case, sample, point = prepared(WITH_OUTAGES[name]())
    gradient = compiled_gradient(case, PENALTY, one_stratum(sample.head()), point)
    assert_is_gradient(case, gradient, objective_of(case, sample.first(BLOCK)), point)


@pytest.mark.parametrize("smoothing", [0.0, 0.05])
@pytest.mark.parametrize("outages", [False, True])
def test_the_smoothed_risks_gradient_matches_finite_differences(smoothing, outages):
    case = build_case(load_std=0.2)
    case, sample, point = prepared(with_outages(case, [1, 3], 1.6) if outages else case)
    scenarios, width = sample.first(BLOCK), 0.05 * case.limits.limit_mw

    def priced_risk(at):
        peaks = policy.peak_flows(case, scenarios, *at, smoothing_mw(case, smoothing))
        worst = (policy.beyond(case, peaks).T / width).max(axis=1)
        return 1e4 * expit(np.maximum(worst, -REACH)).mean()

    terms = [ChanceConstraint(0.1, width, np.array([price, price, 0.1])) for price in (1e4, 0.0)]
    strata = one_stratum(sample.head())
    priced, free = (compiled_gradient(case, term, strata, point, smoothing) for term in terms)
    assert np.abs(priced - free).max() > 1
    assert_is_gradient(case, priced - free, priced_risk, point)


def test_every_block_meets_every_line():
    """Whatever the number of a step, so that no rare overload stays out of the gradient."""
    case, sample, point = prepared(random_case(1, buses=60, load_std=0.3), 16 * BLOCK)
    strata, scenarios = one_stratum(sample.head()), sample.first(len(sample))
    for step in range(16):
        own = slice(step * BLOCK, (step + 1) * BLOCK)
        block = type(scenarios)(*(values[..., own] for values in vars(scenarios).values()))
        compiled = compiled_gradient(case, PENALTY, strata, point, step=step)
        np.testing.assert_allclose(compiled, sa.gradient(case, block, *point, GAMMA), 1e-6, 1e-6)


def test_taking_the_tail_apart_leaves_the_mean_gradient_as_it_is():
    count = 24
    case, sample, point = prepared(build_case(), count * BLOCK)
    severity = Severity(THRESHOLD, 1.0, case.limits.limit_mw)
    strata = Pool(sample).stratify(point, MonitoredFlows.none(), severity)[1]
    assert strata.tail_share == 1 / 8
    split, whole = (
        np.mean([compiled_gradient(case, PENALTY, parts, point, step=k) for k in range(count)], 0)
        for parts in (strata, one_stratum(sample.head()))
    )
    np.testing.assert_allclose(split, whole, rtol=1e-9, atol=1e-8)
