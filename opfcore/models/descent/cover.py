"""The cost of the up-reserves that cover a unit outage, in a descent's gradient.

`recourse.reserves.outage_moves_mw` states the moves that they must cover.
"""

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.compiled.kernels import subroutine
from opfcore.compiled.lanes import LANES, Vectors, largest, spread, total, vectors
from opfcore.recourse.kernels.curve import TAIL, Curve, side_of
from opfcore.recourse.kernels.fleet import NO_OUTAGE, Fleet, Prices
from opfcore.recourse.kernels.gradient import Sums, through_recourse
from opfcore.recourse.kernels.response import find_signal
from opfcore.recourse.kernels.tails import Reserves

UNCOVERED_PRICE = 20.0  # of a move after an outage that passes a reserve's limit, over its price
COVERED_SHARE = 0.98  # of that limit, from which on it is charged
SMOOTH = np.True_  # For Python's own True, Numba would compile `find_signal` once more.


@subroutine
def find_outage_moves(
    fleet: Fleet,
    outages: Ints,
    firm_mw: Floats,
    point: Floats,
    curve: Curve,
    ceiling: Vectors,
    response: Vectors,
    reserves: Reserves,
) -> None:
    """Write the ceilings after an outage, and the moves that the reserves must cover."""
    members, demand = len(fleet.min_mw), spread(fleet.demand_mw)
    reserves.cover_signal[0], reserves.worst_outage[members] = 0.0, NO_OUTAGE
    for i in fleet.apart:
        reserves.least_up_mw[i], reserves.worst_outage[i] = 0.0, NO_OUTAGE
        ceiling[i] = spread(min(fleet.forecast_mw[i], max(firm_mw[i], point[0, i])))
    for lost in outages:
        t = largest(find_signal(fleet, point, curve, ceiling, demand, lost, response, SMOOTH)[0])
        if t > reserves.cover_signal[0]:
            reserves.cover_signal[0], reserves.worst_outage[members] = t, lost
        for i in fleet.apart:
            move = largest(response[i]) - point[0, i]
            if move > reserves.least_up_mw[i] and i != lost:
                reserves.least_up_mw[i], reserves.worst_outage[i] = move, lost


@subroutine
def add_cover(
    fleet: Fleet,
    prices: Prices,
    outages: Ints,
    firm_mw: Floats,
    point: Floats,
    curve: Curve,
    ceiling: Vectors,
    response: Vectors,
    reserves: Reserves,
    sums: Sums,
    gradient: Floats,
) -> None:
    """Where an outage sets a reserve, each MW costs its price less the penalty that it saves."""
    members, demand = len(fleet.min_mw), spread(fleet.demand_mw)
    marginal, by_member = vectors(sums.marginal, 0), vectors(sums.by_member, 0)
    beyond = 0.0  # the probability that t passes `cover_signal`, within the up-tail
    for segment in range(*side_of(curve, 0)):
        beyond += sums.by_segment[segment, TAIL, 0]
    for lost in outages:
        t, shortfall = find_signal(fleet, point, curve, ceiling, demand, lost, response, SMOOTH)
        response[2 * members], response[2 * members + 1] = t, shortfall
        for i in fleet.apart:
            if reserves.worst_outage[i] == lost:
                own = total(by_member[2 * members + i])
                marginal[i] = spread(_price(fleet, prices, i, reserves.least_up_mw[i], own) / LANES)
                by_member[i] -= marginal[i]
        in_signal, signal = 0.0, reserves.cover_signal[0]
        for i in fleet.joined[: len(fleet.joined) * (reserves.worst_outage[members] == lost)]:
            move, room = point[1, i] * signal, fleet.max_mw[i] - point[0, i]
            if move > room:
                gradient[0, i] -= _price(fleet, prices, i, room, 0.0) * (room > 0.0)
            else:
                own = _price(fleet, prices, i, move, beyond)
                in_signal, gradient[1, i] = (
                    in_signal + point[1, i] * own,
                    gradient[1, i] + own * signal,
                )
        price = through_recourse(
            fleet, point, curve, response, spread(in_signal / LANES), spread(0.0), sums
        )
        for i in fleet.apart:  # A farm that is scheduled above its firm wind stays at p0.
            if firm_mw[i] <= point[0, i] < fleet.forecast_mw[i] and i != lost:
                by_member[i] -= (1.0 - response[members + i]) * price


@subroutine
def _price(fleet: Fleet, prices: Prices, unit: int, move_mw: float, beyond: float) -> float:
    """The cost of one more MW of a reserve that moves pass with the probability `beyond`."""
    share, most = max(1 - prices.reserve_penalty * beyond, 0.0), prices.reserve[unit, 2]
    is_capped = most < fleet.forecast_mw[unit] - fleet.min_mw[unit]
    share += UNCOVERED_PRICE if is_capped and move_mw > COVERED_SHARE * most else 0.0
    return share * prices.reserve[unit, 0]
