"""sa and risk with outages. A plain check, which builds each outaged grid afresh, judges them."""

import numpy as np
import pytest

from benchmarks import plain
from opfcore.case.scenarios import draw_scenarios
from opfcore.engine import Engine
from opfcore.models.settings import Settings
from opfcore.outcome import Point
from opfcore.uncertainty.streams import Purpose, Stream
from tests.cases import INF, NAN, UNITS, build_case, line, unit, with_outages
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
def test_up_reserves_that_the_units_really_have_cover_each_unit_outage(point, role):
    case = with_outages(grid(role=role, wind_std=0.25), [0, 4], 1.3)
    dispatch, farms = dispatch_of(solved(case, point)), case.units.is_farm
    firm = np.quantile(draw_scenarios(case, FRESH).wind_mw, 0.01, axis=1)[case.farms.is_dispatched]
    real = dispatch.reserve_up.copy()
    real[farms] = np.clip(firm - dispatch.p0[farms], 0, real[farms])
    output = np.append(dispatch.p0, case.farms.forecast_mw[~case.farms.is_dispatched])
    assert output[[0, 4]].max() > 20
    for lost in (0, 4):
        assert real[np.arange(len(real)) != lost].sum() >= output[lost] - 1e-6


@pytest.mark.parametrize("point", [RISK, SA], ids=["risk", "sa"])
def test_a_farm_covers_an_outage_with_its_firm_wind_and_no_more(point):
    """The farm's reserve is nearly free, and its line leaves it wind to spare at the forecast."""
    units, lines = (unit(0, 100, 100, 10), unit(0, 0, 300, 20)), [line(1, 0, 0.1, 500)]
    case = build_case(units, lines, (120, 0), [(1, 150.0, INF)], load_std=0.002, wind_std=0.2)
    dispatch = dispatch_of(solved(with_outages(case, [0], branches=False), point))
    firm = 150 * (1 - 2.326 * 0.2)
    assert 0.9 * firm < dispatch.p0[2] + dispatch.reserve_up[2] <= firm
    assert dispatch.reserve_up[1:].sum() >= 100 - 1e-6


def test_a_note_says_how_much_firm_power_is_lacking():
    units, lines = (unit(0, 100, 100, 10), unit(0, 0, 10, 20)), [line(1, 0, 0.1, 500)]
    case = build_case(units, lines, (120, 0), [(1, 150.0, INF)], load_std=0.002, wind_std=0.2)
    assert "MW of firm power" in solved(with_outages(case, [0], branches=False), SA).reason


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
