"""What the models promise, checked on the dispatches that they give."""

from dataclasses import replace

import numpy as np
import pytest

from opfcore.case.scenarios import draw_scenarios
from opfcore.engine import Engine
from opfcore.models import cap, gp
from opfcore.models.affine.margins import RECORD_SCENARIOS
from opfcore.models.affine.task import Task
from opfcore.models.settings import Settings
from opfcore.outcome import Point
from opfcore.uncertainty.recorded import Recorded
from opfcore.uncertainty.streams import Purpose, Stream
from tests.cases import AWKWARD, INF, LINES, PIECEWISE, QUADRATIC, build_case, line, unit
from tests.models.affine.solving import problem_of

UNLIMITED = [line(*own[:3], INF) for own in LINES]


def shares_past_limits(case, dispatch, scenarios):
    """(2, unit) how often the affine policy is below and above each unit's limits."""
    output = dispatch.p0[:, None] + np.outer(dispatch.alpha, scenarios.net_error_mw)
    below, above = case.units.min_mw[:, None] - output, output - Task(case, scenarios, 0).ceiling_mw
    return (np.array([below, above]) > 1e-6).mean(axis=2)


@pytest.mark.parametrize("role", ["reserves", "spill_only", "negative_load"])
def test_gaussian_chance_constraints_are_exact(role):
    units = [unit(0, 0, 150, 12), unit(4, 0, 250, 30)]
    case = build_case(units, UNLIMITED, farms=[(1, 70, INF)], role=role)
    dispatch = cap.solve(problem_of(case), 100, 0.02).dispatch
    fresh = draw_scenarios(case, Stream(Purpose.EVALUATION, 200_000, 1))
    shares = shares_past_limits(case, dispatch, fresh)
    assert shares.max() < 0.0215
    # All that is cheaper than the marginal generator runs as high as it may.
    np.testing.assert_allclose(np.delete(shares[1], 1), 0.02, atol=0.0015)


@pytest.mark.parametrize("name", ["recorded errors", "recorded wind", "recorded load"])
def test_recorded_chance_constraints_hold_on_the_training_rows(name):
    problem = problem_of(AWKWARD[name]())
    solution = cap.solve(problem, 0, 0.05)
    rows = draw_scenarios(problem.case, problem.stream(Purpose.TRAINING, RECORD_SCENARIOS))
    assert 0.045 < shares_past_limits(problem.case, solution.dispatch, rows).max() <= 0.05
    assert solution.note == ""


def test_cap_never_sees_the_evaluation_rows():
    case = AWKWARD["recorded errors"]()
    held_out, changed = case.uncertainty.rows(Purpose.EVALUATION), {}
    for part in ("load", "wind"):
        changed[part] = Recorded(getattr(case.uncertainty, part).errors_mw.copy())
        changed[part].errors_mw[held_out] *= -5
    other = replace(case, uncertainty=replace(case.uncertainty, **changed))
    first, second = (cap.solve(problem_of(own), 100, 0.01).dispatch for own in (case, other))
    np.testing.assert_equal(vars(first), vars(second))


def test_a_record_that_is_too_short_is_noted():
    solution = cap.solve(problem_of(AWKWARD["recorded errors"]()), 100, 1e-4)
    assert "1200 scenarios cannot resolve eps_gen" in solution.note


def test_a_farm_often_without_wind_keeps_its_least_participation():
    case = AWKWARD["recorded calms"]()
    solution = cap.solve(problem_of(case), 100, 0.01)
    assert solution.note.endswith("held at least participation: w1, w2")
    np.testing.assert_allclose(solution.dispatch.alpha[3:], case.units.alpha_min[3:], rtol=1e-3)
    assert solution.dispatch.p0[3:].max() < 0.1


def test_delivered_energy_stops_the_scheduling_of_wind_that_never_blows():
    def scheduled_wind(energy):
        case = build_case(lines=UNLIMITED, reserve_factor=0.1, energy=energy)
        return gp.solve(problem_of(case, training=500), 100, 0.01).dispatch.p0[3]

    forecast, deviation = 70, 8.4
    assert scheduled_wind("scheduled") == pytest.approx(forecast + 5 * deviation, rel=1e-4)
    assert scheduled_wind("delivered") < forecast + deviation


@pytest.mark.parametrize(("units", "highest"), [(PIECEWISE, 30), (QUADRATIC, 15 + 0.16 * 120)])
def test_missing_wind_costs_the_costliest_fuel_and_two_moves(units, highest):
    def price(**costs):
        case = build_case(units, **costs)
        return Task(case, problem_of(case).training, 0).missing_wind_price

    assert price() == 0
    assert price(mileage=3) == 6
    assert price(mileage=3, energy="delivered") == pytest.approx(highest + 6, rel=1e-5)


def test_the_objective_is_the_true_one_where_nothing_saturates():
    units = [unit(0, -INF, INF, 8, 0.03), unit(4, -INF, INF, 15, 0.05, kinks=[(90, 20)])]
    case = build_case(units, role="negative_load", energy="delivered", mileage=2.0)
    engine = Engine(case, Settings(training=20_000, evaluation=100_000))
    figures = engine.solve(Point("gp", {"gamma_line": 1.0, "gamma_gen": 1.0})).figures
    assert figures["affine_violation_probability"] == 0
    assert figures["model_objective"] == pytest.approx(figures["objective"], rel=0.004)


@pytest.mark.parametrize(
    ("name", "model", "axis", "values", "published"),
    [
        ("case1", "gp", "gamma_gen", np.logspace(0, 5, 16), 3043),
        ("case1", "cap", "eps_gen", [1e-2], 3186),
        ("case1", "cap", "eps_gen", [1e-3], 3505),
        ("case2", "gp", "gamma_gen", np.logspace(0, 5, 16), 3904),
        ("case2", "cap", "eps_gen", [1e-2], 4268),
        ("case2", "cap", "eps_gen", [1e-3], 4446),
    ],
)
@pytest.mark.slow
def test_the_published_six_bus_costs(paper6, name, model, axis, values, published):
    engine = Engine(paper6.case(name), paper6.settings)
    points = [
        point for point in paper6.points(model) if np.isclose(point.parameters[axis], values).any()
    ]
    outcomes = [engine.solve(point) for point in points]
    assert {outcome.method for outcome in outcomes} == {"fast"}
    safe = [own.figures for own in outcomes if own.figures["line_violation_probability"] <= 0.005]
    assert min(figures["expected_cost"] for figures in safe) == pytest.approx(published, rel=0.015)
