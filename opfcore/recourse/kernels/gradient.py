"""The gradient of the second-stage cost in (p0, α), with reserves at their best, compiled.

`models.sa.gradient` is the same in plain NumPy. A *marginal* is the cost's derivative in an output.
A *response* is the members' outputs, then their slopes in their targets, then t and the shortfall.

The members that are apart get their gradient scenario by scenario. For the joined generators, each
scenario only adds to the sums of its segment, which `add_joined_gradient` shares out at the end.
"""

from typing import Any, NamedTuple

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.compiled.kernels import subroutine
from opfcore.compiled.lanes import (
    Lanes,
    Vectors,
    add_pairs,
    copysign,
    fma,
    pairs,
    some,
    spread,
    vectors,
    where,
)
from opfcore.recourse.kernels.curve import (
    ENERGY,
    FIRM,
    FLOWS,
    OUTPUT,
    SQUARE,
    TAIL,
    Curve,
    side_of,
)
from opfcore.recourse.kernels.factors import Factors
from opfcore.recourse.kernels.fleet import Fleet, Prices, energy_cost
from opfcore.recourse.kernels.power_flow import find_nodal_prices
from opfcore.recourse.kernels.tails import Reserves, in_tail
from opfcore.recourse.kernels.watched import Watched
from opfcore.recourse.kernels.working_set import WorkingSet, pair_flow


class Sums(NamedTuple):
    """What the scenarios of one step add up to."""

    marginal: Floats  # (member, LANES) of the batch at hand
    by_member: Floats  # (3, member, LANES) the gradient in p0 and in α, and the up-tail's weight
    # (segment, column, 2) like the curve's table: Σv and Σv·t, where v is the cost's derivative in
    # the column. For SQUARE it is Σ weight·t and Σ weight·t²; FIRM's sums serve ENERGY too.
    by_segment: Floats


@subroutine
def _slope(curve: Curve, column: int) -> Lanes:
    return pairs(curve.table, curve.at, 2 * column)[1]


@subroutine
def add_costs(
    fleet: Fleet,
    prices: Prices,
    reserves: Reserves,
    decision: Floats,
    curve: Curve,
    response: Vectors,
    weight: Lanes,
    sums: Sums,
) -> tuple[Lanes, Lanes]:
    """Write the marginals of every cost but the lines'.

    Returns the costs' derivatives in t, through the joined generators, and in the shortfall.
    """
    members, tail = len(fleet.min_mw), reserves.tail
    marginal, by_member = vectors(sums.marginal, 0), vectors(sums.by_member, 0)
    for member in fleet.apart:
        if member >= fleet.units:
            break
        i = np.uint64(member)
        move = response[i] - decision[0, i]
        up = where(move > reserves.least_up_mw[i], in_tail(tail, i, 0, move), 0.0)
        up = where(move > prices.reserve[i, 2], 1.0, up)
        down = where(-move > prices.reserve[i, 3], 1.0, in_tail(tail, i, 1, -move))
        own = prices.reserve[i, 0] * up - prices.reserve[i, 1] * down
        own *= prices.reserve_penalty * weight
        if prices.mileage:
            own += where(move == 0.0, 0.0, copysign(prices.mileage * weight, move))
        by_member[i] -= own
        if reserves.least_up_mw[i] > 0.0:
            by_member[2 * members + member] += weight * up
        if prices.delivered and member < fleet.generators:
            own += weight * energy_cost(prices, member, response[i])[1]
        marginal[i] = own

    t, shortfall = response[2 * members], response[2 * members + 1]
    signal, joined = where(shortfall == 0.0, t, 0.0), np.uint64(members)
    rising = where(t > reserves.cover_signal[0], in_tail(tail, joined, 0, t), 0.0)
    of_tail = weight * (rising + in_tail(tail, joined, 1, -t))
    in_signal = weight * _slope(curve, FIRM) + of_tail * _slope(curve, TAIL)
    add_pairs(sums.by_segment, curve.at, 2 * FIRM, weight, weight * signal)
    add_pairs(sums.by_segment, curve.at, 2 * TAIL, of_tail, of_tail * signal)
    if prices.delivered:
        in_signal += weight * fma(2.0 * signal, _slope(curve, SQUARE), _slope(curve, ENERGY))
        add_pairs(sums.by_segment, curve.at, 2 * SQUARE, weight * signal, weight * signal * signal)
    return in_signal, where(shortfall == 0.0, 0.0, copysign(weight * prices.shortfall, shortfall))


@subroutine
def add_multiplier(
    rows: WorkingSet,
    line: int,
    flows: Vectors,
    in_intact: Lanes,
    peak: Lanes,
    after_outage: Lanes,
    multipliers: Vectors,
) -> None:
    """Add a cost's derivatives in a line's |flow|: in the intact grid, and at its `peak`."""
    multipliers[line] += copysign(in_intact, flows[line])
    left = after_outage > 0.0
    for pair in range(rows.start[line], rows.start[line + 1] if some(left) else 0):
        flow = pair_flow(rows, pair, flows)
        worst = left & (abs(flow) == peak)
        if some(worst):
            multiplier = where(worst, copysign(after_outage, flow), 0.0)
            multipliers[rows.terms[pair, 0]] += multiplier
            multipliers[rows.terms[pair, 1]] += rows.factor[np.uint64(pair)] * multiplier
            left &= ~worst


@subroutine
def add_flows(
    fleet: Fleet,
    factors: Factors,
    watched: Watched,
    decision: Floats,
    curve: Curve,
    response: Vectors,
    multipliers: Vectors,
    alert: Ints,
    found: int,
    x: Vectors,
    sums: Sums,
) -> tuple[Lanes, Lanes]:
    """(14): add to the marginals a cost's derivatives in the alert flows, which are cleared.

    Returns that cost's derivatives in t, through the joined generators, and in the shortfall.
    """
    members, in_signal, in_shortfall = len(fleet.min_mw), spread(0.0), spread(0.0)
    marginal, by_member = vectors(sums.marginal, 0), vectors(sums.by_member, 0)
    t = response[2 * members]
    signal = where(response[2 * members + 1] == 0.0, t, 0.0)
    if watched.is_used:
        flow = np.uint64(0)
        for k in range(found):
            multiplier = multipliers[alert[k]]
            if some(multiplier != 0.0):
                while watched.branch[flow] != alert[k]:
                    flow += np.uint64(1)
                for i in fleet.apart:
                    marginal[i] = fma(watched.ptdf[np.uint64(i), flow], multiplier, marginal[i])
                column: Any = FLOWS + np.int64(flow)
                in_signal += multiplier * _slope(curve, column)
                in_shortfall += multiplier * watched.base[flow, 1]
                add_pairs(sums.by_segment, curve.at, 2 * column, multiplier, multiplier * signal)
                multipliers[alert[k]] = spread(0.0)
        return in_signal, in_shortfall

    in_shortfall = find_nodal_prices(factors, multipliers, alert, found, x)
    for i in fleet.apart:
        marginal[i] += x[factors.entry[np.uint64(i)]]
    for member in fleet.joined:
        i = np.uint64(member)
        is_moving = response[i] == fma(decision[1, i], t, decision[0, i])
        own = where(is_moving, x[factors.entry[i]], 0.0)
        in_signal = fma(decision[1, i], own, in_signal)
        by_member[i] += own
        by_member[members + member] += own * signal
    return in_signal, in_shortfall


@subroutine
def through_recourse(
    fleet: Fleet,
    decision: Floats,
    curve: Curve,
    response: Vectors,
    in_signal: Lanes,
    in_shortfall: Lanes,
    sums: Sums,
) -> Lanes:
    """(11) to (13): add m·(w − Σmαw / Σmα) to the gradient in p0, and t times that to α's.

    Here m are the slopes, and w the marginals, which are cleared. `in_signal` is the joined
    generators' part of Σmαw. Returns the price of balance, Σmαw / Σmα.
    """
    members, moving = len(fleet.min_mw), _slope(curve, OUTPUT)
    marginal, by_member = vectors(sums.marginal, 0), vectors(sums.by_member, 0)
    for i in fleet.apart:
        share = decision[1, np.uint64(i)] * response[members + i]
        in_signal, moving = fma(share, marginal[i], in_signal), moving + share
    # Once every participant has saturated, it is the shortfall that balances demand.
    balanced = (moving > 0.0) & (response[2 * members + 1] == 0.0)
    price = where(balanced, in_signal / moving, in_shortfall)
    signal = where(balanced, response[2 * members], 0.0)
    for i in fleet.apart:
        in_target = response[members + i] * (marginal[i] - price)
        by_member[i] += in_target
        by_member[members + i] += in_target * signal
        marginal[i] = spread(0.0)
    add_pairs(sums.by_segment, curve.at, 2 * OUTPUT, -price, -price * signal)
    return price


@subroutine
def add_joined_gradient(
    decision: Floats, curve: Curve, cover_signal: float, by_segment: Floats, gradient: Floats
) -> None:
    """Share out the segments' sums, which are cleared, among the terms that move in them.

    A generator that is right at its limit pays for no reserve on that side. The first sliver of a
    step back does cost reserve, but to count that would make a trap of every limit.
    """
    terms, columns = curve.terms, by_segment.shape[1]
    for side in range(2):
        start, stop = side_of(curve, side)
        for segment in range(start + 1, stop):
            for column in range(columns):
                by_segment[segment, column, 0] += by_segment[segment - 1, column, 0]
                by_segment[segment, column, 1] += by_segment[segment - 1, column, 1]
        whole = by_segment[stop - 1]
        for segment in range(start, stop):
            k, moving = terms.order[segment], by_segment[segment]
            i, weights = terms.about[k, 0], terms.values[k]
            if i < 0:
                continue
            in_p0 = weights[ENERGY] * moving[FIRM, 0]
            in_alpha = (weights[ENERGY] + weights[FIRM]) * moving[FIRM, 1]
            in_alpha += weights[TAIL] * moving[TAIL, 1]
            if terms.about[k, 2]:
                square = 2.0 * terms.prices.delivered * terms.prices.quadratic[i] * decision[1, i]
                in_p0 += moving[OUTPUT, 0] + square * moving[SQUARE, 0]
                in_alpha += moving[OUTPUT, 1] + square * moving[SQUARE, 1]
                for flow in range(columns - FLOWS):
                    in_p0 += terms.ptdf[i, flow] * moving[FLOWS + flow, 0]
                    in_alpha += terms.ptdf[i, flow] * moving[FLOWS + flow, 1]
                # Where the generator has saturated, p0 sets the size of its move.
                if curve.knot[segment] > 0.0:
                    in_p0 -= weights[FIRM] * (whole[FIRM, 0] - moving[FIRM, 0])
                if curve.knot[segment] > (0.0 if side else cover_signal):
                    in_p0 -= weights[TAIL] * (whole[TAIL, 0] - moving[TAIL, 0])
            gradient[0, i] += in_p0
            gradient[1, i] += in_alpha
        for segment in range(start, stop):
            for column in range(columns):
                by_segment[segment, column, 0] = by_segment[segment, column, 1] = 0.0
