"""What a dispatch does if every forecast comes true: its flows, and the wind that it leaves."""

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.scenarios import Scenarios, scenarios_of
from opfcore.grid.dcopf import NoOptimum
from opfcore.recourse import policy
from opfcore.security.scopf import solve_scopf

_ROOM = 0.8  # A line that carries less than this share of its limit has room.
_NOTABLE = 0.05  # of the forecast wind: where less is unused, the reason is not looked for
_usable_by_case: WeakKeyDictionary[Case, float] = WeakKeyDictionary()


def flows_mw(case: Case, dispatch: Dispatch) -> Floats:
    """(line,) the flows in the intact grid.

    Any imbalance is made up as a forecast error would be.
    """
    scenario = _no_errors(case)
    response = policy.recourse(case, scenario, dispatch.p0, dispatch.alpha)
    return policy.flows(case, scenario, response)[: len(case.limits.branch), 0]


def withheld_mw(case: Case, dispatch: Dispatch) -> float:
    """The forecast wind that a dispatch leaves unused, though the grid has room for it.

    It is what the cheapest outputs would use in addition, with no line above 80% of its limit.
    Where that cannot be, a line may also carry what it does under the dispatch.
    """
    is_farm, forecast = case.units.is_farm, case.farms.forecast_mw[case.farms.is_dispatched]
    used = np.minimum(dispatch.p0[is_farm], forecast).sum()
    if used >= (1 - _NOTABLE) * forecast.sum():
        return 0.0
    if case not in _usable_by_case:
        _usable_by_case[case] = _usable_wind_mw(case, 0.0)
    if math.isnan(usable := _usable_by_case[case]):
        peaks = policy.peak_flows(case, _no_errors(case), dispatch.p0, dispatch.alpha)
        usable = _usable_wind_mw(case, np.hstack(peaks).T + 1e-3)
    return float(np.maximum(usable - used, 0.0))


def _usable_wind_mw(case: Case, least_bounds_mw: Floats | float) -> float:
    """The wind in the cheapest outputs, or NaN. The bounds are (2, line): intact, after outages."""
    own, line = case.bounds, case.limits.branch
    bounds = _ROOM * np.array([own.limit_mw, own.rating_mw])
    bounds[:, line] = np.maximum(bounds[:, line], least_bounds_mw)
    own = replace(own, limit_mw=bounds[0], rating_mw=bounds[1])
    try:
        output = solve_scopf(replace(case, correction=own))
    except NoOptimum:
        return math.nan
    return float(output[case.units.is_farm].sum())


def _no_errors(case: Case) -> Scenarios:
    none = np.empty(0, np.int64)
    return scenarios_of(case, none, np.zeros((1, 0)), np.zeros((1, len(case.farms.name))))
