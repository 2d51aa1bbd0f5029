"""What a dispatch does if every forecast comes true: its flows, and the wind that it leaves."""

import math
from dataclasses import replace

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.ac import Correction
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import ratings_mw
from opfcore.case.scenarios import Scenarios, scenarios_of
from opfcore.grid.dcopf import NoOptimum
from opfcore.recourse import policy
from opfcore.security.scopf import solve_scopf

_ROOM = 0.8  # A line that carries less than this share of its limit has room.
_NOTABLE = 0.05  # of the forecast wind: where less is unused, the reason is not looked for


def flows_mw(case: Case, dispatch: Dispatch) -> Floats:
    """(line,) in the intact grid. Any imbalance is made up as a forecast error would be."""
    scenario = _no_errors(case)
    response = policy.recourse(case, scenario, dispatch.p0, dispatch.alpha)
    return policy.flows(case, scenario, response)[: len(case.limits.branch), 0]


def withheld_mw(case: Case, dispatch: Dispatch) -> float:
    """The forecast wind that a dispatch leaves unused, though the grid has room for it.

    It is what the cheapest outputs would use in addition, if no line may carry more than it does
    under the dispatch, or than 80% of its limit. So neither congestion nor risk explains it.
    """
    is_farm, forecast = case.units.is_farm, case.farms.forecast_mw[case.farms.is_dispatched]
    used = np.minimum(dispatch.p0[is_farm], forecast).sum()
    if used >= (1 - _NOTABLE) * forecast.sum():
        return 0.0
    branches, line = case.network.branches, case.limits.branch
    own = case.correction or Correction(
        np.zeros(len(branches.row)),
        branches.limit_mw,
        ratings_mw(case.network, case.limits.outages),
    )
    bounds = _ROOM * np.array([own.limit_mw, own.rating_mw])
    peaks = np.hstack(policy.peak_flows(case, _no_errors(case), dispatch.p0, dispatch.alpha)).T
    bounds[:, line] = np.maximum(bounds[:, line], peaks + 1e-3)
    try:
        output = solve_scopf(replace(case, correction=Correction(own.offset_mw, *bounds)))
    except NoOptimum:
        return math.nan
    return max(float(output[is_farm].sum() - used), 0.0)


def _no_errors(case: Case) -> Scenarios:
    none = np.empty(0, np.int64)
    return scenarios_of(case, none, np.zeros((1, 0)), np.zeros((1, len(case.farms.name))))
