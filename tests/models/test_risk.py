from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from opfcore.engine import Engine
from opfcore.models import gp, risk
from opfcore.models.descent.calibration import Calibration
from opfcore.models.descent.risk_search import RiskSearch
from opfcore.models.interface import NoSolution
from opfcore.models.problem import Problem
from opfcore.models.settings import Settings
from opfcore.outcome import Point
from opfcore.recourse.evaluation import evaluate
from opfcore.recourse.sample import Sample
from opfcore.uncertainty.streams import Purpose, Stream
from tests.cases import AWKWARD, DEMAND, LINES, build_case, line, with_records
from tests.dispatches import assert_feasible, dispatch_of


def solved(engine, target):
    return engine.solve(Point("risk", {"max_violation": target}))


def assert_missed(outcome, status):
    assert outcome.status == status
    assert all(name.startswith("safest_") for name in outcome.arrays)
    assert "line_violation_certified" not in outcome.figures


@pytest.mark.slow
def test_over_40_seeds_the_true_risk_keeps_within_the_target(paper6):
    case, target = paper6.case("case1"), 0.005
    judge = Engine(case, Settings(seed=1000, evaluation=3_000_000))
    risks = []
    for seed in range(40):
        dispatch = risk.solve(Problem(case, Settings(seed=seed), 0), target).dispatch
        risks.append(judge.evaluate(dispatch).figures["line_violation_probability"])
    assert np.count_nonzero(np.array(risks) > target) <= 0.05 * 40
    assert np.median(risks) > 0.8 * target


@pytest.mark.slow
def test_the_calibration_alone_keeps_its_confidence(paper6):
    """Here the search is no help: many candidates are unsafe, and the sample is small."""
    case, target, repeats = paper6.case("case3"), 0.01, 200
    problem = Problem(case, Settings(), 0)
    targets = np.geomspace(0.005, 0.016, 12)
    dispatches = [risk.solve(problem, each).dispatch for each in targets]
    judge = Engine(case, Settings(evaluation=1_000_000))
    true = [judge.evaluate(each).figures["line_violation_probability"] for each in dispatches]
    assert true[0] < target < true[-3]

    wrong = 0
    for seed in range(repeats):
        calibration = Calibration(Sample(case, Stream(Purpose.CALIBRATION, 3000, seed)), 0.8)
        passed, certified = calibration.certify(dispatches, target)
        wrong += passed is not None and true[passed] > certified
    assert 0 < wrong <= binom.ppf(0.99, repeats, 0.2)


def test_deciding_early_picks_what_the_whole_sample_picks(paper6):
    case, problem = paper6.case("case3"), Problem(paper6.case("case3"), Settings(), 0)
    dispatches = [risk.solve(problem, each).dispatch for each in (0.002, 0.006, 0.01, 0.03)]
    sample = Sample(case, Stream(Purpose.CALIBRATION, 200_000, 5))
    calibration = Calibration(sample, 0.95)
    risks = [evaluate(sample, each, 0.0)[0]["line_violation_probability"] for each in dispatches]
    bounds = list(map(calibration.bound, risks))
    for target in (0.001, 0.004, bounds[2] * 0.999, bounds[2], 0.02, 0.05):
        passed = sum(bound <= target for bound in bounds)
        certified = bounds[0] if not passed else target if passed < len(bounds) else bounds[-1]
        assert calibration.certify(dispatches, target) == (
            passed - 1 if passed else None,
            certified,
        )


def test_a_search_that_resumes_from_a_like_problem_ends_as_cheap_without_gp(monkeypatch):
    near = build_case(demand=1.02 * np.array(DEMAND))
    rough = Problem(build_case(), Settings(), 0, rough=True)
    with suppress(NoSolution):  # A rough search leaves no margin for the calibration.
        risk.solve(rough, 0.02)
    cold = risk.solve(Problem(near, Settings(), 0), 0.02)
    monkeypatch.delattr(gp, "solve_on")
    resumed = risk.solve(Problem(near, Settings(), 0, before=rough), 0.02)
    assert_feasible(near, resumed.dispatch)
    assert resumed.model_objective == pytest.approx(cold.model_objective, rel=2e-3)


def test_a_line_whose_flow_hardly_varies_is_used_up_to_its_limit():
    """sa's penalty stops the flow at 95%, where no scenario overloads the line."""
    case = build_case(load_std=0.002, wind_std=0.002)
    engine = Engine(case, Settings(training=200, evaluation=20_000))
    start = engine.solve(Point("sa", {"gamma_line": 10.0})).figures
    at_the_limit = engine.solve(Point("det", {"line_margin": 0.0})).figures["generation_cost"]
    assert start["line_violation_probability"] == 0
    left = solved(engine, 0.05).figures["generation_cost"] - at_the_limit
    assert left < 0.2 * (start["generation_cost"] - at_the_limit)


@pytest.mark.slow
def test_the_front_of_case2_falls_and_has_no_gap(paper6):
    engine = Engine(paper6.case("case2"), paper6.settings)
    targets = [5e-4, 7e-4, 1e-3, 1.5e-3, 2e-3, 5e-3, 2e-2]
    points = [solved(engine, target).figures for target in targets]
    assert np.all(np.diff([point["expected_cost"] for point in points]) < 0)
    risks = np.array([point["line_violation_probability"] for point in points])
    assert np.all(np.diff(risks) > 0)
    assert np.count_nonzero((risks > 6e-4) & (risks < 2e-3)) >= 3


def test_118_buses_beat_the_published_cost(paper118):
    figures = solved(Engine(paper118.case("wind100"), paper118.settings), 0.005).figures
    assert figures["expected_cost"] <= 8660
    assert figures["line_violation_probability"] <= 0.005


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_cases_get_a_safe_dispatch_or_none(name):
    case = AWKWARD[name]()
    outcome = solved(Engine(case, Settings(training=200, evaluation=20_000)), 0.05)
    if name in ("unavoidable overload", "single generator"):
        assert_missed(outcome, "unreachable")
        assert outcome.figures["lowest_risk"] > 0.99
    else:
        assert outcome.status == "solved", outcome.reason
        assert_feasible(case, dispatch_of(outcome))
        assert outcome.figures["line_violation_probability"] <= 0.05
        assert outcome.figures["line_violation_certified"] <= 0.05


@pytest.mark.slow
def test_a_target_below_what_the_grid_allows_is_unreachable(paper6):
    outcome = solved(Engine(paper6.case("case1"), paper6.settings), 2e-4)
    assert_missed(outcome, "unreachable")
    assert 3e-4 < outcome.figures["lowest_risk"] < 4.5e-4


def test_a_target_below_what_a_record_can_show_is_unresolved():
    outcome = solved(Engine(with_records(build_case()), Settings()), 0.001)
    assert_missed(outcome, "unresolved")
    assert "independent calibration scenarios" in outcome.reason
    assert 0.01 < outcome.figures["lowest_risk"] < 0.05


def test_more_confidence_asks_for_more_data():
    case, usual = with_records(build_case()), Settings()
    strict = replace(usual, solver=usual.solver.model_copy(update={"confidence": 0.9999}))
    statuses = [solved(Engine(case, each), 0.06).status for each in (usual, strict)]
    assert statuses == ["solved", "unresolved"]


def test_a_repair_that_gains_nothing_is_not_repeated(monkeypatch):
    starts, descend = [], RiskSearch._descend

    def noted(search, start, *arguments, **options):
        starts.append(start.tobytes())
        return descend(search, start, *arguments, **options)

    monkeypatch.setattr(RiskSearch, "_descend", noted)
    # A load hangs on a line that its own error overloads in every third scenario.
    case = build_case(lines=(*LINES, line(4, 5, 0.1, 10.25)), demand=(*DEMAND, 10.0))
    assert_missed(solved(Engine(case, Settings(evaluation=5000)), 0.05), "unreachable")
    assert len(starts) == 2  # the first, and one repair from the safest candidate
