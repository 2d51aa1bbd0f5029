from dataclasses import replace

import numpy as np
import pytest

from opfcore.engine import Engine
from opfcore.models import det
from opfcore.models.settings import Settings
from opfcore.outcome import Point
from tests.cases import AWKWARD, INF, UNITS, build_case, line, unit, with_outages
from tests.security.test_set_aside import two_circuits

SETTINGS = Settings(evaluation=20_000)


def solved(case, margin):
    return Engine(case, SETTINGS).solve(Point("det", {"line_margin": margin}))


def test_the_margin_cuts_the_limits_and_wind_is_scheduled_at_its_forecast():
    units = [unit(0, 0, 300, 10), unit(1, 0, 100, 30)]
    case = build_case(units, [line(0, 1, 0.1, 100)], [0, 150], [(1, 20, INF)])
    outcome = solved(case, 0.2)
    np.testing.assert_allclose(outcome.arrays["p0"], [80, 50, 20], atol=1e-6)
    np.testing.assert_allclose(outcome.arrays["alpha"], [0.75 * 0.999, 0.25 * 0.999, 0.001])
    assert outcome.figures["generation_cost"] == pytest.approx(2300)
    risks = (own.figures["line_violation_probability"] for own in (outcome, solved(case, 0.0)))
    assert next(risks) < 0.01 < 0.4 < next(risks)


@pytest.mark.parametrize("name", AWKWARD)
def test_alpha_is_allowed_and_follows_capacity(name):
    units = AWKWARD[name]().units
    alpha = det.by_capacity(units)
    assert alpha.sum() == pytest.approx(1)
    assert ((units.alpha_min <= alpha) & (alpha <= units.alpha_max)).all()
    above = alpha > units.alpha_min + 1e-12
    per_mw = alpha[above] / np.maximum(units.max_mw, -units.min_mw)[above]
    np.testing.assert_allclose(per_mw, per_mw[:1].repeat(len(per_mw)))


def test_a_tiny_generator_keeps_its_least_participation():
    units = build_case([*UNITS, unit(1, 0, 0.01, 5)]).units
    assert det.by_capacity(units)[3] == units.alpha_min[3]


@pytest.mark.parametrize("field", ["reserve_up", "reserve_down"])
@pytest.mark.parametrize("factor", [0.8, 1.2])
def test_other_reserves_cost_more(field, factor):
    engine = Engine(build_case(), SETTINGS)
    best = det.solve(engine._problem(0), 0.1).dispatch
    other = replace(best, **{field: factor * getattr(best, field)})
    first, second = (engine.evaluate(own).figures["expected_cost"] for own in (best, other))
    assert first < second


def test_a_margin_that_cannot_be_kept_is_recorded_with_its_cause():
    outcome = solved(replace(two_circuits(100, 20), outages=None), 0.5)
    assert outcome.status == "infeasible"
    assert outcome.reason.endswith("overloads branch row 1 (1-2) by 10 MW, at a margin of 0.5")


def test_the_margin_cuts_the_ratings_after_an_outage_too():
    outcome = solved(two_circuits(100, 60), 0.1)
    np.testing.assert_allclose(outcome.arrays["p0"], [54, 46], atol=1e-6)
    assert outcome.figures["security_cost"] == pytest.approx(800)


def test_losses_of_units_are_not_solved_for_but_are_judged():
    units = [unit(0, 0, 300, 20), unit(1, 0, 100, 10), unit(1, 0, 50, 50)]
    case = build_case(units, [line(0, 1, 0.1, 60)], [0, 90], farms=())
    outcome = solved(with_outages(case, [1]), 0.0)
    assert "outages of generators and farms are not taken into the solve" in outcome.reason
    np.testing.assert_array_equal(outcome.arrays["p0"], solved(case, 0.0).arrays["p0"])
    assert outcome.figures["intact_violation_probability"] == 0
    assert outcome.figures["line_violation_probability"] > 0.5


def test_118_buses_at_a_margin_of_15_percent(paper118):
    engine = Engine(paper118.case("wind50"), paper118.settings)
    figures = engine.solve(Point("det", {"line_margin": 0.15})).figures
    assert figures["generation_cost"] == pytest.approx(31_009, abs=0.5)
    assert 41_000 < figures["expected_cost"] <= 41_480  # the cost by a separate implementation
    assert figures["line_violation_probability"] <= 0.005


@pytest.mark.parametrize("quadratic", [0.0, 0.03])
@pytest.mark.parametrize(
    "point",
    [
        Point("det", {"line_margin": 0.1}),
        Point("market", {"line_margin": 0.1, "coverage": 0.99}),
        Point("gp", {"gamma_line": 100, "gamma_gen": 20}),
        Point("cap", {"gamma_line": 100, "eps_gen": 0.01}),
        Point("sa", {"gamma_line": 10}),
    ],
    ids=lambda point: point.model,
)
def test_limits_of_1e12_are_as_good_as_none_in_any_model(point, quadratic):
    def cost(huge):
        units = [unit(0, 0, huge, 12, quadratic), UNITS[1], unit(4, -huge, huge, 30)]
        engine = Engine(with_outages(build_case(units), [1], 3.0), Settings(evaluation=1000))
        return engine.solve(point).figures["expected_cost"]

    assert cost(1e12) == pytest.approx(cost(INF), rel=1e-6)
