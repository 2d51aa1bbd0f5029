from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from benchmarks import plain
from opfcore.models.descent.aim import REACH, penalty_aim, target_aim
from opfcore.models.descent.pool import Pool
from opfcore.models.descent.steps import Strata, empty_room, sample_gradient, walk_from
from opfcore.recourse.blocks import BLOCK, pack
from opfcore.recourse.reserves import with_best_reserves
from opfcore.recourse.sample import Sample
from opfcore.recourse.saturation import empty_response, respond
from opfcore.recourse.survey import Watch
from opfcore.recourse.system import system_of
from opfcore.uncertainty.streams import Purpose, Stream
from tests.cases import AWKWARD, build_case, random_case, unit
from tests.dispatches import random_dispatch, some_scenarios

GAMMA = 3.0
CASES = {name: build for name, build in AWKWARD.items() if name != "zero deviations"} | {
    "shortfall": lambda: build_case((unit(0, 90, 130, 12), unit(2, 60, 100, 21)), load_std=0.3),
    "many busy lines": lambda: random_case(1, buses=200),
}


def inner_point(case):
    """Off the limits, where the cost has no derivative."""
    points = [random_dispatch(case, seed) for seed in range(5)]
    return np.mean([[dispatch.p0, dispatch.alpha] for dispatch in points], axis=0)


def gradient_at(system, aim, strata, point, number=0):
    gradient, room = np.empty_like(point), empty_room(system)
    walk = walk_from(point, system)
    sample_gradient(system, aim, strata, number, room.every_line, walk, room, gradient)
    return gradient


def one_stratum(scenarios):
    blocks = pack(scenarios)
    return Strata(blocks, np.zeros(blocks.net_error_mw.shape, bool), blocks, 0.0)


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
def test_the_objectives_gradient_matches_finite_differences(name):
    case = CASES[name]()
    case = replace(case, costs=case.costs.model_copy(update={"line_threshold": 0.4}))
    system, scenarios, point = system_of(case), some_scenarios(case, BLOCK), inner_point(case)
    strata = one_stratum(scenarios)

    def objective(at):
        dispatch = with_best_reserves(system, *at, strata.bulk, 1)
        return plain.evaluate(case, scenarios, dispatch, GAMMA)[0]["objective"]

    gradient = gradient_at(system, penalty_aim(system.lines.threshold_mw, GAMMA), strata, point)
    assert_is_gradient(case, gradient, objective, point)


@pytest.mark.parametrize("smoothing", [0.0, 0.05])
def test_the_smoothed_risks_gradient_matches_finite_differences(smoothing):
    case = build_case(load_std=0.2)
    system, scenarios = system_of(case, smoothing), some_scenarios(case, BLOCK)
    strata, point, limit = one_stratum(scenarios), inner_point(case), case.limits.limit_mw
    width, response = 0.05 * limit, empty_response(system.fleet)

    def priced_risk(at):
        respond(system.fleet, *at, scenarios.net_error_mw, scenarios.wind_mw, BLOCK, response)
        flow = plain.flows(case, scenarios, response.output_mw, response.shortfall_mw)
        worst = ((np.abs(flow).T - limit) / width).max(axis=1)
        return 1e4 * expit(np.maximum(worst, -REACH)).mean()

    priced, free = (
        gradient_at(
            system, target_aim(limit, width, 0.1, np.array([price, price, 0.1])), strata, point
        )
        for price in (1e4, 0.0)
    )
    assert np.abs(priced - free).max() > 1
    assert_is_gradient(case, priced - free, priced_risk, point)


def test_taking_the_tail_apart_leaves_the_mean_gradient_as_it_is():
    case, count = build_case(line_threshold=0.3), 24
    pool = Pool(Sample(case, Stream(Purpose.DESCENT, count * BLOCK, 0)))
    point, threshold = inner_point(case), pool.system.lines.threshold_mw
    aim = penalty_aim(threshold, GAMMA)
    strata = pool.stratify(point, Watch(threshold, threshold, 0 * threshold))[1]
    assert strata.tail_share == 1 / 8
    split, whole = (
        np.mean([gradient_at(pool.system, aim, parts, point, k) for k in range(count)], axis=0)
        for parts in (strata, one_stratum(pool.first(count * BLOCK)))
    )
    np.testing.assert_allclose(split, whole, rtol=1e-9, atol=1e-8)
