"""sa and risk with outages. A plain check, which builds each outaged grid afresh, judges them."""

import numpy as np
import pytest

from benchmarks import plain
from opfcore.case.scenarios import scenarios_of
from opfcore.engine import Engine
from opfcore.models.settings import Settings
from opfcore.outcome import Point
from opfcore.recourse import policy
from opfcore.uncertainty.streams import Purpose, Stream
from tests.cases import NAN, UNITS, build_case, line, unit, with_outages
from tests.dispatches import assert_feasible, dispatch_of

SETTINGS = Settings(training=200, evaluation=20_000)
FRESH = Stream(Purpose.EVALUATION, 40_000, 99)
RISK, SA = Point("risk", {"max_violation": 0.02}), Point("sa", {"gamma_line": 100.0})


def grid(**changes):
    return build_case((*UNITS, unit(3, 0, 150, 38)), **changes)


def solved(case, point):
    outcome = Engine(case, SETTINGS).solve(point)
    assert outcome.status == "solved", outcome.reason
    assert outcome.figures.get("set_aside_pairs", 0) == 0
    assert_feasible(case, dispatch_of(outcome))
    return outcome


@pytest.mark.parametrize(("branches", "losses"), [(True, []), (False, [1, 2]), (True, [1, 2, 4])])
def test_risk_holds_after_any_outage_where_ignoring_them_does_not(branches, losses):
    case = with_outages(grid(), losses, 1.0, branches)
    secure, heedless = (dispatch_of(solved(each, RISK)) for each in (case, grid()))
    assert 0.01 < plain.risk_afresh(case, secure, FRESH) <= 0.02
    assert plain.risk_afresh(case, heedless, FRESH) > 0.1


@pytest.mark.parametrize("point", [RISK, SA], ids=["risk", "sa"])
@pytest.mark.parametrize("role", ["reserves", "negative_load"])
def test_up_reserves_cover_the_move_after_each_loss_at_the_forecast(point, role):
    case = with_outages(grid(role=role), [0, 4], 1.3)
    dispatch = dispatch_of(solved(case, point))
    calm = scenarios_of(case, case.load_bus, np.zeros((1, len(case.load_bus))), np.zeros((1, 2)))
    for lost in (0, 4):
        output = policy.recourse(case, calm, dispatch.p0, dispatch.alpha, lost).output_mw[:, 0]
        assert (output - dispatch.p0).max() > 10
        assert np.all(output - dispatch.p0 <= dispatch.reserve_up + 1e-6)


def test_a_capped_reserve_is_spared_the_loss():
    offers = {"up_max_mw": [NAN, 5.0, NAN, NAN, NAN, NAN]}
    case = with_outages(grid(offers=offers), [0], 1.5, branches=False)
    assert solved(case, SA).reason == ""


def test_sa_pays_for_outages_less_than_gp_and_a_dispatch_that_ignores_them():
    case = with_outages(grid(), [], 1.0)
    engine, secure = Engine(case, SETTINGS), solved(case, SA).figures
    heedless = engine.evaluate(dispatch_of(solved(grid(), SA)), 100.0).figures
    affine = engine.solve(Point("gp", {"gamma_line": 100.0, "gamma_gen": 20.0})).figures
    assert secure["objective"] < min(0.9 * heedless["objective"], affine["objective"])


@pytest.mark.parametrize("point", [RISK, SA], ids=["risk", "sa"])
def test_a_large_unit_steps_back_for_its_own_loss_however_small_the_errors(point):
    """Each MW of the cheap unit needs one of reserve at 1.5 × 20 $/MW, and saves only 10."""
    units = unit(0, 0, 300, 10), unit(1, 0, 300, 20)
    case = build_case(units, [line(0, 1, 0.1, 500)], (0, 200), farms=(), load_std=0.002)
    outcome = solved(with_outages(case, [0], branches=False), point)
    assert outcome.figures["expected_cost"] == pytest.approx(20 * 200, rel=0.01)
