from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfcore.engine import Engine
from opfcore.models import sa
from opfcore.models.descent import continuation
from opfcore.models.problem import Problem
from opfcore.models.settings import Settings
from opfcore.outcome import Point
from opfcore.study.dispatch_file import read_dispatch
from tests.cases import AWKWARD, UNITS, build_case, random_case, unit
from tests.dispatches import REFERENCE, assert_feasible, dispatch_of

SETTINGS = Settings(training=200, evaluation=20_000)


def assert_near_references(study, name, folder):
    case = study.case(name)
    engine = Engine(case, study.settings)
    for gamma in (10, 100, 1000):
        reference = engine.evaluate(read_dispatch(folder / f"{name}_gamma{gamma}.csv", case), gamma)
        outcome = engine.solve(Point("sa", {"gamma_line": gamma}))
        assert outcome.figures["objective"] <= 1.005 * reference.figures["objective"]


@pytest.mark.parametrize("name", ["case1", "case2", "case3"])
def test_reaches_the_best_known_6_bus_dispatches(paper6, name):
    assert_near_references(paper6, name, REFERENCE)


# The best known objectives at γ_line = 10, 100 and 1000, from a separate implementation.
@pytest.mark.parametrize(
    ("name", "known"), [("wind100", [8322, 8723, 9016]), ("wind50", [33730, 33778, 33812])]
)
def test_reaches_the_best_known_118_bus_objectives(paper118, name, known):
    engine = Engine(paper118.case(name), paper118.settings)
    for gamma, objective in zip((10, 100, 1000), known, strict=True):
        outcome = engine.solve(Point("sa", {"gamma_line": gamma}))
        assert outcome.figures["objective"] <= 1.005 * objective


def assert_no_worse_than_gp(case, gamma):
    engine = Engine(case, SETTINGS)
    outcome = engine.solve(Point("sa", {"gamma_line": gamma}))
    assert_feasible(case, dispatch_of(outcome))
    for gamma_gen in (1.0, 1000.0):
        affine = engine.solve(Point("gp", {"gamma_line": gamma, "gamma_gen": gamma_gen})).figures
        assert outcome.figures["objective"] <= 1.005 * affine["objective"]


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_cases_end_feasible_and_no_worse_than_gp(name):
    assert_no_worse_than_gp(AWKWARD[name](), 30.0)


@settings(max_examples=15)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["reserves", "spill_only", "negative_load"]),
    st.sampled_from([0.0, 2.0, 100.0]),
)
def test_random_cases_end_feasible_and_no_worse_than_gp(seed, role, gamma):
    assert_no_worse_than_gp(random_case(seed, role=role), gamma)


def test_a_point_does_not_depend_on_those_before_it():
    alone, after = (Problem(build_case(), SETTINGS, 0) for _ in range(2))
    for gamma in (5000.0, 3.0, 100.0):
        sa.solve(after, gamma)
    np.testing.assert_equal(*(vars(sa.solve(each, 316.0).dispatch) for each in (alone, after)))


def test_a_part_of_the_pool_solves_a_mild_penalty_as_well_as_the_whole(monkeypatch):
    def outcomes():
        engine = Engine(build_case(), SETTINGS)
        return [
            engine.solve(Point("sa", {"gamma_line": gamma})) for gamma in (30.0, 1000.0, 3000.0)
        ]

    quick = outcomes()
    monkeypatch.setattr(continuation, "_MILD_POOL", 10**9)
    for own, plain in zip(quick, outcomes(), strict=True):
        assert own.figures["model_objective"] != plain.figures["model_objective"]
        assert own.figures["objective"] == pytest.approx(plain.figures["objective"], rel=1e-3)


def test_the_evaluation_sample_has_no_say():
    other = replace(SETTINGS, evaluation=50)
    first, second = (
        Engine(build_case(), each).solve(Point("sa", {"gamma_line": 10.0}))
        for each in (SETTINGS, other)
    )
    np.testing.assert_equal(vars(dispatch_of(first)), vars(dispatch_of(second)))


def test_too_little_capacity_is_infeasible():
    case = build_case((unit(0, 0, 50, 12), UNITS[1]), farms=())
    outcome = Engine(case, SETTINGS).solve(Point("sa", {"gamma_line": 10.0}))
    assert (outcome.status, outcome.arrays) == ("infeasible", {})
    assert "170" in outcome.reason


def test_delivered_energy_leaves_no_gain_in_scheduling_wind_that_never_blows():
    scheduled, delivered = (
        Engine(build_case(reserve_factor=0.2, energy=energy), SETTINGS)
        for energy in ("scheduled", "delivered")
    )
    point, forecast = Point("sa", {"gamma_line": 10.0}), 100
    gamed, honest = scheduled.solve(point), delivered.solve(point)
    assert gamed.arrays["p0"][3:].sum() > 1.3 * forecast
    burnt = delivered.evaluate(dispatch_of(gamed), 10.0).figures
    assert gamed.figures["objective"] < honest.figures["objective"] < 0.99 * burnt["objective"]
