"""The best reserves for p0 and α: the (1 − 1/γ_res) quantile of each unit's moves."""

import math

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.constraints import most_reserves_mw
from opfcore.case.dispatch import Dispatch
from opfcore.recourse.saturation import Conditions, balance, balance_of
from opfcore.recourse.system import system_of

FIRM_SHARE = 0.99  # of the scenarios, in which a farm must have the wind that covers an outage
_STANDARD_ERRORS = 3.0  # by which the estimate of that wind errs on the low side


def with_best_reserves(
    case: Case, p0: Floats, alpha: Floats, conditions: Conditions, least_up_mw: Floats | float = 0.0
) -> Dispatch:
    """The dispatch whose reserves cost least in these scenarios, and are `least_up_mw` or more."""
    units, penalty = case.units, case.costs.reserve_penalty
    up, down = np.zeros((2, len(p0)))
    if penalty > 1:
        beyond, farms = math.ceil(len(conditions.demand_mw) / penalty) - 1, units.is_farm
        fleet, ranks = system_of(case).fleet, [beyond, -1 - beyond]
        moving = fleet.apart[(fleet.apart >= fleet.generators) & (fleet.apart < fleet.units)]
        output, signal, _ = balance_of(moving, fleet, p0, alpha, conditions)
        # All generators rise and fall with t, so one ranking serves them.
        bounds = np.clip(p0 + np.outer(np.sort(signal)[ranks], alpha), units.min_mw, units.max_mw)
        output.sort()  # quicker than a partition, where saturation makes many values equal
        bounds[:, farms] = 0.0
        bounds[:, moving] = output[:, ranks].T
        up, down = bounds[1] - p0, p0 - bounds[0]

    def within_limits(best: Floats, price: Floats, most: Floats) -> Floats:
        most = np.maximum(most, 0.0)
        return np.where(price > 0, np.clip(best, 0.0, most), most) + 0.0

    most_up, most_down = most_reserves_mw(units, p0)
    up = within_limits(np.maximum(up, least_up_mw), units.up_price, most_up)
    return Dispatch(p0.copy(), up, within_limits(down, units.down_price, most_down), alpha.copy())


def firm_wind_mw(wind_mw: Floats) -> Floats:
    """(farm,) the wind that each farm has in FIRM_SHARE of scenarios such as `wind_mw`."""
    expected = (1 - FIRM_SHARE) * wind_mw.shape[1]
    rank = max(math.floor(expected - _STANDARD_ERRORS * math.sqrt(expected)), 0)
    return np.sort(wind_mw, axis=1)[:, rank]


def outage_moves_mw(case: Case, p0: Floats, alpha: Floats, firm_mw: Floats) -> tuple[Floats, float]:
    """Each unit's greatest move up after any listed unit outage, and the most that is not covered.

    Demand and wind are at their forecasts, but no farm rises beyond its firm wind (farm,).
    """
    fleet, most, lack = system_of(case).fleet, np.zeros(len(p0)), 0.0
    wind = case.farms.forecast_mw.copy()
    dispatched, scheduled = case.farms.is_dispatched, p0[case.units.is_farm]
    wind[dispatched] = np.minimum(wind[dispatched], np.maximum(firm_mw[dispatched], scheduled))
    for lost in case.limits.outages.unit:
        output, short = balance(fleet, p0, alpha, np.array([fleet.demand_mw]), wind[:, None], lost)
        most = np.maximum(most, (output[:, 0] - p0) * (np.arange(len(p0)) != lost))
        lack = max(lack, float(short[0]))
    return most, lack
