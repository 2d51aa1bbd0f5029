"""market: one program buys energy, and reserves that the grid can deliver.

Flows keep their cut limits at the forecasts, and when either requirement is called in full.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.constraints import allowed_p0_at_forecast
from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import TOLERANCE_MW, MonitoredFlows
from opfcore.models.descent.pool import RESERVE_SCENARIOS
from opfcore.models.det import explained
from opfcore.models.interface import Solution
from opfcore.models.market_requirement import UP, Requirement, requirements
from opfcore.models.participation import in_proportion
from opfcore.models.prices import dual_prices
from opfcore.models.problem import Problem
from opfcore.security.clearing import Clearing, State
from opfcore.security.scopf import flow_limits, unheeded_losses

_LACK_OVER_USUAL = 10.0  # the least price of lacking reserve, over what a MW of it usually costs
# The price of an overload in a call, over that of lacking reserve. Reserve that puts more than half
# of itself on a full line is not bought, and a line that the errors alone fill stops no purchase.
OVERLOAD_OVER_LACK = 2.0


class Purchase(NamedTuple):
    """What the market bought for one requirement."""

    awards_mw: Floats  # (unit,) reserve, at the unit's price
    absorbed_mw: Floats  # (unit,) the part of its own error that a farm keeps from the grid
    lacking_mw: float
    cost: float  # $/h, with the prices of what lacks and of overloads
    note: str


def solve(problem: Problem, line_margin: float, coverage: float) -> Solution:
    case, units = problem.case, problem.case.units
    with explained(line_margin):
        clearing = Clearing(case, line_margin)
        reserves = [Reserve(case, clearing, own) for own in requirements(problem, coverage)]
        p0 = clearing.solve()
    up, down = (reserve.purchase() for reserve in reserves)
    return Solution(
        _with_participation(problem, p0, up, down),
        float(units.cost(p0).sum()) + units.redispatch_cost(p0) + up.cost + down.cost,
        "simplex",
        "; ".join(filter(None, [up.note, down.note, unheeded_losses(case)])),
        {"reserve_up_lacking_mw": up.lacking_mw, "reserve_down_lacking_mw": down.lacking_mw},
        lambda: dual_prices(case, clearing.duals()),
    )


def lack_price(case: Case) -> float:
    """The price in $/MW of reserve that lacks. It is at least that of unserved demand."""
    units = case.units
    usual = np.abs(units.incremental_cost) + np.maximum(units.up_price, units.down_price)
    paid = usual[(units.alpha_max > units.alpha_min) & (usual > 0)]
    price = float(np.median(paid)) if len(paid) else 1.0
    return max(case.costs.shortfall, _LACK_OVER_USUAL * (price + 2 * units.redispatch_price))


class Reserve:
    """Adds one requirement to a clearing: the awards, and the state in which they are called.

    A farm may absorb its own error for free, since its output then stays where it is: it spills a
    surplus, and covers a drop with wind that it was not scheduled for. What lacks is demand that is
    not served, or a surplus that the loads take.
    """

    def __init__(self, case: Case, clearing: Clearing, requirement: Requirement) -> None:
        self._case, self._clearing, self._requirement = case, clearing, requirement
        units, farms, program = case.units, case.farms, clearing.program
        sign, load_error, wind_error = requirement
        self._price = units.up_price if sign == UP else units.down_price
        self._lack_price = lack_price(case)
        offer = units.up_max_mw if sign == UP else units.down_max_mw
        none, own_error = np.zeros((2, len(units)))
        own_error[units.is_farm] = np.maximum(-sign * wind_error[farms.is_dispatched], 0.0)

        p0, provides = clearing.costs.p0, units.alpha_max > units.alpha_min
        self._awards = program.add_columns(none, provides * offer, self._price)
        self._absorbed = program.add_columns(none, own_error)
        self._lack = program.add_columns(np.zeros(1), np.full(1, np.inf), self._lack_price)
        bought = np.concatenate([self._awards, self._absorbed, self._lack])
        size = np.array([requirement.size_mw])
        program.add_rows(size, size, (np.ones((1, len(bought))), bought))

        # When called, each unit stays within its limits, and a farm within the wind that is left.
        each, (low, high, _) = sparse.eye_array(len(units)), allowed_p0_at_forecast(case)
        if sign == UP:
            called = (each, p0), (each, self._awards), (each, self._absorbed)
            program.add_rows(np.minimum(low + own_error, high), high, *called)
        else:
            program.add_rows(low, none + np.inf, (each, p0), (-each, self._awards))

        forecast, loads = clearing.states[0], sparse.csr_array(case.shortfall_share[:, None])
        moves = sign * sparse.hstack([forecast.matrix, forecast.matrix, loads])
        errors = np.bincount(farms.bus, wind_error, case.grid.buses) - load_error
        self._state = len(clearing.states)
        clearing.states.append(
            State(
                sparse.hstack([forecast.matrix, moves], format="csr"),
                np.append(p0, bought),
                forecast.constant_mw + errors,
                OVERLOAD_OVER_LACK * self._lack_price,
            )
        )

    def purchase(self) -> Purchase:
        """Read the clearing's solution."""
        values = self._clearing.program.values
        awards, absorbed, (lacking,) = (
            np.where(values[own] > TOLERANCE_MW, values[own], 0.0)
            for own in (self._awards, self._absorbed, self._lack)
        )
        flows, overload = self._clearing.overloads_mw(self._state)
        penalty = self._lack_price * (lacking + OVERLOAD_OVER_LACK * overload.sum())
        cost = float(self._price @ awards + penalty)
        return Purchase(
            awards, absorbed, float(lacking), cost, self._note(lacking, flows, overload)
        )

    def _note(self, lacking_mw: float, flows: MonitoredFlows, overload_mw: Floats) -> str:
        kind = "up-reserve" if self._requirement.sign == UP else "down-reserve"
        notes, size = [], self._requirement.size_mw
        if lacking_mw:
            notes.append(
                f"{lacking_mw:.4g} MW of the {size:.4g} MW of {kind} that is required "
                "cannot be bought or delivered"
            )
        if len(overload_mw):
            worst = flow_limits(self._case, flows).describe(int(overload_mw.argmax()))
            more = f", and {len(overload_mw) - 1} more" if len(overload_mw) > 1 else ""
            notes.append(
                f"a full call of the {kind} passes the cut limit of {worst} "
                f"by {overload_mw.max():.4g} MW{more}"
            )
        return "; ".join(notes)


def _with_participation(problem: Problem, p0: Floats, up: Purchase, down: Purchase) -> Dispatch:
    """The dispatch in which α follows the awards, with the best reserves for that α.

    What farms absorb may count as an award or not, and which is safer depends on the grid. So both
    are judged on the model's own sample, and the safer is taken, or else the cheaper.
    """
    awards, absorbed = up.awards_mw + down.awards_mw, up.absorbed_mw + down.absorbed_mw
    pool = problem.descent_pool(RESERVE_SCENARIOS)
    alphas = [in_proportion(problem.case.units, own) for own in (awards, awards + absorbed)]
    judged = [
        pool.judge(np.array([p0, alpha]), MonitoredFlows.none(), cover_losses=False)
        for alpha in np.unique(alphas, axis=0)
    ]
    return min(judged, key=lambda own: (own.risk, own.cost)).dispatch
