"""The best reserves for a schedule: the (1 − 1/γ_res) quantile of each unit's moves."""

import math

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.recourse.saturation import balance
from opfcore.recourse.system import system_of


def with_best_reserves(
    case: Case, p0: Floats, alpha: Floats, output_mw: Floats, least_up_mw: Floats | float = 0.0
) -> Dispatch:
    """For the outputs (unit, scenario) that the schedule leads to."""
    units, penalty = case.units, case.costs.reserve_penalty
    up, down = np.zeros((2, len(p0)))
    if penalty > 1:
        beyond = math.ceil(output_mw.shape[1] / penalty) - 1
        ranks, bounds = [beyond, -1 - beyond], np.empty((len(p0), 2))
        generators, farms = output_mw[~units.is_farm], output_mw[units.is_farm]
        # All generators rise and fall together, so one ranking serves them.
        scenarios = np.argsort(generators.sum(axis=0))[ranks]
        farms.sort()  # quicker than a partition, where saturation makes many values equal
        bounds[~units.is_farm], bounds[units.is_farm] = generators[:, scenarios], farms[:, ranks]
        up, down = bounds[:, 1] - p0, p0 - bounds[:, 0]

    def within_limits(best: Floats, price: Floats, limit: Floats, room: Floats) -> Floats:
        """(2) and (3)"""
        most = np.maximum(np.where(units.is_farm, limit, np.minimum(limit, room)), 0.0)
        return np.where(price > 0, np.clip(best, 0.0, most), most) + 0.0

    return Dispatch(
        p0.copy(),
        within_limits(
            np.maximum(up, least_up_mw), units.up_price, units.up_max_mw, units.max_mw - p0
        ),
        within_limits(down, units.down_price, units.down_max_mw, p0 - units.min_mw),
        alpha.copy(),
    )


def contingency_moves_mw(case: Case, p0: Floats, alpha: Floats) -> Floats:
    """(unit,) each unit's greatest move up after any listed loss, at the forecast."""
    fleet, most = system_of(case).fleet, np.zeros(len(p0))
    forecast = np.array([fleet.demand_mw]), case.farms.forecast_mw[:, None]
    for lost in case.limits.outages.unit:
        move = balance(fleet, p0, alpha, *forecast, lost)[0][:, 0] - p0
        most = np.maximum(most, move * (np.arange(len(p0)) != lost))
    return most
