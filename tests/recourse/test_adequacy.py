from dataclasses import replace

import numpy as np
import pytest

from opfcore.case.dispatch import Dispatch
from opfcore.case.scenarios import draw_scenarios
from opfcore.engine import Engine
from opfcore.models import MODELS
from opfcore.models.settings import Settings
from opfcore.outcome import DECISIONS, Point
from opfcore.recourse import policy
from opfcore.uncertainty.streams import Purpose, Stream
from tests.cases import INF, LINES, build_case, unit

SETTINGS = Settings(evaluation=5000)
TIGHT = (unit(0, 0, 100, 12), unit(2, 0, 60, 21), unit(4, 0, 60, 30))
OPEN = [(*own[:3], INF, own[4]) for own in LINES[:-1]] + [(*LINES[-1][:3], 500, 0.0)]
DET = Point("det", {"line_margin": 0.0})


@pytest.mark.parametrize("role", ["reserves", "spill_only", "negative_load"])
@pytest.mark.parametrize("provides", [True, False])
def test_unserved_demand_and_curtailment_are_those_of_the_plain_policy(role, provides):
    count = 3 + 2 * (role != "negative_load")
    offers = {"provides": [True, True, provides, True, True][:count]}
    case = build_case(TIGHT, OPEN, role=role, offers=offers)
    outcome = Engine(case, SETTINGS).solve(DET)
    scenarios = draw_scenarios(case, Stream(Purpose.EVALUATION, 5000, 0))
    response = policy.recourse(case, scenarios, outcome.arrays["p0"], outcome.arrays["alpha"])
    short, figures = np.maximum(response.shortfall_mw, 0), outcome.figures
    assert figures["unserved_probability"] == pytest.approx((short > 1e-6).mean(), abs=1e-3)
    assert figures["unserved_probability"] > 0.05
    assert figures["unserved_mw"] == pytest.approx(short.mean(), rel=1e-4)
    assert figures["capacity_short_mw"] == pytest.approx(np.sort(short)[-6], rel=1e-4)
    unused = scenarios.wind_mw[case.farms.is_dispatched] - response.output_mw[case.units.is_farm]
    assert figures["curtailed_mw"] == pytest.approx(unused.sum(axis=0).mean(), abs=1e-3)


def test_the_capacity_that_is_short_is_enough():
    short = Engine(build_case(TIGHT, OPEN), SETTINGS).solve(DET).figures["capacity_short_mw"]
    more = build_case((*TIGHT, unit(4, 0, short, 40)), OPEN)
    assert 0 < Engine(more, SETTINGS).solve(DET).figures["shortfall_probability"] <= 0.0012


@pytest.mark.parametrize("model", sorted({*MODELS} - {"given"}))
def test_too_little_capacity_at_the_forecasts_is_infeasible(model):
    point = Point(model, dict.fromkeys(MODELS[model].axes, 0.5))
    outcome = Engine(build_case(TIGHT[:2], OPEN), SETTINGS).solve(point)
    assert outcome.status == "infeasible" and "40 MW more than" in outcome.reason
    assert outcome.figures["capacity_short_mw"] > 80
    assert not outcome.arrays.keys() & DECISIONS.keys()


def test_wind_is_withheld_only_where_the_grid_has_room():
    def withheld(lines):
        engine, zero = Engine(build_case(lines=lines), SETTINGS), np.zeros(5)
        dispatch = Dispatch(np.array([0.0, 100, 170, 0, 30]), zero, zero, zero + 0.2)
        spilling = engine.evaluate(dispatch).figures["withheld_mw"]
        using = engine.evaluate(replace(dispatch, p0=np.array([0.0, 100, 100, 70, 30])))
        return spilling, using.figures["withheld_mw"]

    assert withheld(OPEN) == pytest.approx((70, 0))
    # Only one line, of 30 MW, leaves the bus of the larger farm and its load of 20 MW.
    radial = [(1, 2, 0.1, 30, 0.0), *(own for own in OPEN if 1 not in own[:2])]
    assert withheld(radial)[0] == pytest.approx(20 + 0.8 * 30)


def test_the_output_of_a_shedding_generator_is_unserved_demand():
    case = build_case((*TIGHT[:2], unit(3, 0, 500, 3000)), OPEN, load_std=0.0, wind_std=0.0)
    generators = replace(case.network.generators, sheds_load=np.array([False, False, True]))
    case = replace(case, network=replace(case.network, generators=generators))
    figures = Engine(case, SETTINGS).solve(DET).figures
    assert (figures["unserved_mw"], figures["shortfall_probability"]) == pytest.approx((40, 1))
