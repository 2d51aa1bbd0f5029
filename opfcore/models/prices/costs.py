"""The derivatives of the expected cost under saturation, with the reserves at their best."""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Bools, Floats
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import TOLERANCE_MW
from opfcore.case.scenarios import Scenarios
from opfcore.models.prices.response import Response

_STEADY = 0.05  # of all units' moves over the root of their number: a lesser move counts as none
_SELDOM = 0.01  # of the scenarios
_STEP_MW = 1e-4


class CostSlopes(NamedTuple):
    """The slopes leave out the price of a shortfall, and the cost curves of `on_curve` units."""

    in_p0: Floats  # (unit,) $/MWh
    in_demand: float  # $/MWh, with p0 held
    move_mw: Floats  # (unit,) the mean size of each unit's move
    steady: Bools  # (unit,) whether it hardly moves
    on_curve: Bools  # (unit,) whether its energy costs what its curve says at p0
    is_sure: Bools  # (unit,) whether its slope holds over a wide range, since it seldom saturates


def cost_slopes(case: Case, dispatch: Dispatch, scenarios: Scenarios) -> CostSlopes:
    """The derivatives on these scenarios."""
    units, costs, response = case.units, case.costs, Response(case, dispatch, scenarios)
    move, size = response.move_mw, np.abs(response.move_mw).mean(axis=1)
    steady = size <= _STEADY * size.sum() / np.sqrt(len(size))
    in_p0, in_demand = np.zeros(len(units)), 0.0

    after = {
        lost: Response(case, dispatch, _forecast(case), lost) for lost in case.limits.outages.unit
    }
    covers = np.array([np.zeros(len(units)), *(own.move_mw[:, 0] for own in after.values())])
    up, of_cover = _paid(move, covers.max(axis=0), units.up_max_mw, costs.reserve_penalty)
    down, _ = _paid(-move, covers[0], units.down_max_mw, costs.reserve_penalty)
    for outage, own in enumerate(after.values(), 1):
        price = units.up_price * of_cover * (covers.argmax(axis=0) == outage)
        of_p0, of_demand = own.derivatives(price[:, None], 0.0, steady, slice(None))
        in_p0, in_demand = in_p0 + of_p0[:, 0] - price, in_demand + of_demand[0]

    in_move = units.up_price[:, None] * up - units.down_price[:, None] * down
    in_move += costs.mileage * np.sign(move)
    in_output, on_curve = in_move, np.ones(len(units), bool)
    if costs.energy == "delivered":
        output = response.output_mw.T
        marginal = (units.cost(output + _STEP_MW) - units.cost(output - _STEP_MW)).T / (
            2 * _STEP_MW
        )
        in_output, on_curve = in_move + marginal, steady
        in_p0 -= steady * marginal.mean(axis=1)
    of_p0, of_demand = response.derivatives(in_output, 0.0, steady, slice(None))
    in_p0 += (of_p0 - in_move).mean(axis=1)
    is_sure = steady | (response.follows.mean(axis=1) > 1 - _SELDOM)
    return CostSlopes(in_p0, float(in_demand + of_demand.mean()), size, steady, on_curve, is_sure)


def _paid(
    move_mw: Floats, least_mw: Floats, most_mw: Floats, penalty: float
) -> tuple[Floats, Floats]:
    """What one more MW costs, as a multiple of the reserve's price, with the best reserve.

    The first result is for a move (unit, scenario), and the second for the least reserve (unit,).
    A move beyond the reserve pays the penalty, and one that equals it takes the reserve along.
    """
    best = (
        np.quantile(move_mw, 1 - 1 / penalty, axis=1, method="lower")
        if penalty > 1
        else 0 * least_mw
    )
    reserve = np.minimum(np.maximum(best, least_mw), most_mw)
    beyond = move_mw - reserve[:, None]
    passes, is_at = beyond > TOLERANCE_MW, np.abs(beyond) <= TOLERANCE_MW
    rest = np.maximum(1 - penalty * passes.mean(axis=1), 0.0) * (reserve < most_mw)
    is_least = reserve <= least_mw + TOLERANCE_MW
    shared = rest * ~is_least / np.maximum(is_at.mean(axis=1), 1e-300)
    return np.where(is_at, shared[:, None], penalty * passes), rest * is_least


def _forecast(case: Case) -> Scenarios:
    """The one scenario without any error."""
    flows = np.zeros((len(case.limits.monitored), 1))
    return Scenarios(np.zeros(1), case.farms.forecast_mw[:, None], flows)
