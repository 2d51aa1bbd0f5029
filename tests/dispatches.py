"""Dispatches and scenarios for the tests of the recourse and of the models."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from opfcore.case.dispatch import Dispatch
from opfcore.case.scenarios import draw_scenarios
from opfcore.outcome import DECISIONS
from opfcore.uncertainty.streams import Purpose, Stream

REFERENCE = Path(__file__).parent / "data" / "reference"


def random_dispatch(case, seed):
    """Feasible, and with some units at their limits."""
    random, units = np.random.default_rng(seed), case.units
    low, high = np.maximum(units.min_mw, -case.demand_mw), np.minimum(units.max_mw, case.demand_mw)
    p0 = low + (high - low) * random.uniform(-0.1, 1.1, len(units))
    alpha = random.dirichlet(np.full(len(units), 0.7))
    p0 = _shifted(p0, units.min_mw, units.max_mw, case.demand_mw)
    alpha = _shifted(alpha, units.alpha_min, units.alpha_max, 1.0)
    return Dispatch(p0, *random.uniform(0, 6, (2, len(units))), alpha)


def _shifted(values, low, high, total):
    """All by one amount, within their limits, until they add up to the total."""
    total = np.clip(total, low.sum(), high.sum())
    shift = brentq(lambda by: np.clip(values + by, low, high).sum() - total, -1e9, 1e9, xtol=1e-14)
    return np.clip(values + shift, low, high)


def some_scenarios(case, count, seed=0):
    return draw_scenarios(case, Stream(Purpose.TRAINING, count, seed))


def assert_feasible(case, dispatch):
    """Every constraint of the first stage."""
    units, regular, slack = case.units, case.units.is_generator, 1e-7
    assert dispatch.p0.sum() == pytest.approx(case.demand_mw, abs=1e-6)
    assert dispatch.alpha.sum() == pytest.approx(1, abs=1e-9)
    for value, low, high in [
        (dispatch.p0, units.min_mw, units.max_mw),
        (dispatch.alpha, units.alpha_min, units.alpha_max),
        (dispatch.reserve_up, 0, units.up_max_mw),
        (dispatch.reserve_down, 0, units.down_max_mw),
    ]:
        assert np.all((low - slack <= value) & (value <= high + slack))
    assert np.all((dispatch.p0 + dispatch.reserve_up <= units.max_mw + slack)[regular])
    assert np.all((dispatch.p0 - dispatch.reserve_down >= units.min_mw - slack)[regular])


def dispatch_of(outcome):
    return Dispatch(**{name: outcome.arrays[name] for name in DECISIONS})
