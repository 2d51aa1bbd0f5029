"""The kernel of a simulation: it judges one dispatch in each scenario, and sums what it finds."""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.case.limits import TOLERANCE_MW
from opfcore.compiled.kernels import kernel, subroutine
from opfcore.compiled.lanes import (
    LANES,
    Lanes,
    Mask,
    Vectors,
    count,
    first,
    fma,
    maximum,
    minimum,
    pairs,
    some,
    spread,
    vectors,
    where,
)
from opfcore.recourse.kernels import curve as curves
from opfcore.recourse.kernels.curve import FIRM, SQUARE, Curve, read, trace
from opfcore.recourse.kernels.fleet import Fleet, Prices, energy_cost
from opfcore.recourse.kernels.power_flow import find_flows, solve_angles
from opfcore.recourse.kernels.response import find_signal, observe_wind, write_joined
from opfcore.recourse.kernels.screen import Usual, is_usual
from opfcore.recourse.kernels.watched import Errors, Watched, demand_of, find_watched_flows
from opfcore.recourse.kernels.working_set import WorkingSet, pair_flow, peak_after_outage
from opfcore.recourse.system import System

# What is summed over the scenarios.
(
    ENERGY,  # delivered less scheduled cost, $/h
    COST,  # all that varies but the line penalty, $/h
    COST_SQUARED,
    LINE_EXCESS,  # squared flow beyond the threshold, MW²
    OVERLOADED,
    INTACT_OVERLOADED,
    AFFINE_VIOLATED,
    UNBALANCED,
    WIND_OUTPUT,
    WIND_AVAILABLE,
) = range(SUMS := 10)
# How much of that is wanted.
RISK_ONLY, WITH_COSTS, EVERYTHING = range(3)

_ENERGY_COLUMN = curves.ENERGY


class Severity(NamedTuple):
    """A scenario's severity is its greatest (|flow| − share·bound) / scale; -inf below −reach."""

    share: float
    reach: float
    scale_mw: Floats  # (line,)


class Tally(NamedTuple):
    sums: Floats  # (sum, LANES)
    by_line: Ints  # (line, 2) overloads, and batches in which it was near a bound
    by_outage: Ints  # (outage,)
    by_pair: Ints  # (pair, 2) overloads, and how often it was its line's worst near the rating
    ranges: Floats  # (monitored, 2, LANES) the least and the greatest flow; empty without outages
    # (batch, 3, LANES) the severity; 1 after an overload in an outage; 1 if left out as not usual
    verdicts: Floats


class Workspace(NamedTuple):
    ceiling: Floats  # (member, LANES)
    output: Floats  # (member, LANES)
    x: Floats  # (entry, LANES)
    flows: Floats  # (state, monitored, LANES)
    alert: Ints  # (monitored,)
    struck: Floats  # (outage, LANES) 1 where it overloads a line


@kernel(allocates=False)
def simulate(
    system: System,
    rows: WorkingSet,
    rules: tuple[float, Severity, Floats],
    decision: Floats,
    detail: int,
    watched: Watched,
    usual: Usual,
    curve: Curve,
    sample: Errors,
    space: Workspace,
    tally: Tally,
) -> None:
    """`decision` has p0, α and the two reserves. With watched flows, only usual scenarios count."""
    (fleet, factors, prices), (batches, sources, _) = system, sample.errors_mw.shape
    ceiling, output, x = vectors(space.ceiling, 0), vectors(space.output, 0), vectors(space.x, 0)
    sums, flows, ranges = vectors(tally.sums, 0), vectors(space.flows, 0), vectors(tally.ranges, 0)
    trace(fleet, decision, curve)
    smooth, safe, alert = np.bool_(False), _affine_range(fleet, decision), space.alert
    for batch in range(batches):
        errors, real = (
            vectors(sample.errors_mw, batch * sources),
            first(sample.size - batch * LANES),
        )
        observe_wind(fleet, errors, ceiling)
        demand, found = demand_of(fleet, sample, batch), 0
        for state in range(len(rows.lost) - 1, -1, -1):  # The last lists the intact grid's alerts.
            lost, own = rows.lost[state], vectors(space.flows, state * space.flows.shape[1])
            t, short = find_signal(fleet, decision, curve, ceiling, demand, lost, output, smooth)
            if watched.is_used:
                proven = is_usual(usual, fleet.apart, output, t, short)
                vectors(tally.verdicts, 3 * batch)[2] = where(real & ~proven, 1.0, 0.0)
                real &= proven
                found = find_watched_flows(
                    watched,
                    fleet.apart,
                    curve,
                    sample,
                    batch,
                    output,
                    t,
                    short,
                    rows.alert_mw,
                    own,
                    alert,
                )
            else:
                write_joined(fleet, decision, t, output)
                solve_angles(factors, errors, sources, output, short, x)
                found = find_flows(factors, x, rows.alert_mw, own, alert)
            if state == 0 and detail >= WITH_COSTS:
                _add_costs(fleet, prices, decision, curve, output, t, short, real, sums)
            if state == 0 and detail == EVERYTHING:
                _add_farms(fleet, decision, safe, ceiling, demand, output, short, real, sums)
        for m in range(len(tally.ranges)):
            ranges[2 * m] = minimum(ranges[2 * m], flows[m])
            ranges[2 * m + 1] = maximum(ranges[2 * m + 1], flows[m])
        if len(tally.by_outage):
            struck = vectors(space.struck, 0)
            _add_lines(rows, rules, flows, alert, found, real, struck, tally, batch)
        else:
            _add_intact_lines(rows.bound_mw, rules, flows, alert, found, real, tally, batch)


@subroutine
def _add_costs(
    fleet: Fleet,
    prices: Prices,
    decision: Floats,
    curve: Curve,
    output: Vectors,
    t: Lanes,
    shortfall: Lanes,
    real: Mask,
    sums: Vectors,
) -> None:
    unreserved = moved = energy = spread(0.0)
    for member in fleet.apart:
        i = np.uint64(member)
        if member < fleet.units:
            move = output[i] - decision[0, i]
            up, down = maximum(move - decision[2, i], 0.0), minimum(move + decision[3, i], 0.0)
            unreserved += fma(prices.reserve[i, 0], up, -prices.reserve[i, 1] * down)
    for i in fleet.apart:
        if i >= (fleet.units if prices.mileage else fleet.generators):
            break
        moved += abs(output[i] - decision[0, i])
        if prices.delivered and i < fleet.generators:  # A farm's energy is free.
            scheduled = energy_cost(prices, i, spread(decision[0, i]))[0]
            energy += energy_cost(prices, i, output[i])[0] - scheduled
    if prices.delivered:
        passed, moving = pairs(curve.table, curve.at, 2 * SQUARE)
        energy += read(curve, _ENERGY_COLUMN, t)[0] + fma(moving * t, t, passed)
    cost = prices.reserve_penalty * unreserved + prices.mileage * moved + read(curve, FIRM, t)[0]
    cost = where(real, cost + energy + prices.shortfall * abs(shortfall), 0.0)
    sums[ENERGY] += where(real, energy, 0.0)
    sums[COST] += cost
    sums[COST_SQUARED] += cost * cost


@subroutine
def _affine_range(fleet: Fleet, decision: Floats) -> tuple[float, float]:
    """The net errors for which (5) keeps every generator within its limits."""
    least, most = -np.inf, np.inf
    for i in range(fleet.generators):
        p0, alpha = decision[0, i], max(decision[1, i], 1e-200)
        least = max(least, (fleet.min_mw[i] - TOLERANCE_MW - p0) / alpha)
        most = min(most, (fleet.max_mw[i] + TOLERANCE_MW - p0) / alpha)
    return least, most


@subroutine
def _add_farms(
    fleet: Fleet,
    decision: Floats,
    safe: tuple[float, float],
    ceiling: Vectors,
    demand: Lanes,
    output: Vectors,
    shortfall: Lanes,
    real: Mask,
    sums: Vectors,
) -> None:
    """Sum the wind, and count the imbalances and the scenarios in which (5) passes a limit."""
    used = available = past_limit = spread(0.0)
    net_error = demand - fleet.demand_mw
    for i in fleet.apart:
        if i >= fleet.generators:
            used, available = used + output[i], available + ceiling[i]
        if i >= fleet.units:
            net_error -= ceiling[i] - fleet.forecast_mw[i]
    for member in fleet.apart:
        i = np.uint64(member)
        if fleet.generators <= member < fleet.units:
            affine = fma(decision[1, i], net_error, decision[0, i])  # (5)
            past_limit = maximum(past_limit, maximum(fleet.min_mw[i] - affine, affine - ceiling[i]))
    sums[WIND_OUTPUT] += where(real, used, 0.0)
    sums[WIND_AVAILABLE] += where(real, available, 0.0)
    violated = (past_limit > TOLERANCE_MW) | (net_error < safe[0]) | (net_error > safe[1])
    sums[AFFINE_VIOLATED] += where(real & violated, 1.0, 0.0)
    sums[UNBALANCED] += where(real & (abs(shortfall) > TOLERANCE_MW), 1.0, 0.0)


@subroutine
def _add_intact_lines(
    bound_mw: Floats,
    rules: tuple[float, Severity, Floats],
    flows: Vectors,
    alert: Ints,
    found: int,
    real: Mask,
    tally: Tally,
    batch: int,
) -> None:
    """`_add_lines` for a case without outages, in half the time."""
    threshold, (share, reach, scale_mw), _ = rules
    penalty, severity, overloaded = spread(0.0), spread(-np.inf), first(0)
    for k in range(found):
        line = np.uint64(alert[k])
        flow, limit = where(real, abs(flows[line]), 0.0), bound_mw[line, 0]
        excess = maximum(flow - threshold * limit, 0.0)
        penalty = fma(excess, excess, penalty)
        severity = maximum(severity, (flow - share * limit) * (1 / scale_mw[line]))
        over = flow > limit + TOLERANCE_MW
        overloaded |= over
        tally.by_line[line, 0] += count(over)
        tally.by_line[line, 1] += 1
    sums, ones = vectors(tally.sums, 0), where(overloaded, 1.0, 0.0)
    sums[LINE_EXCESS] += penalty
    sums[OVERLOADED] += ones
    sums[INTACT_OVERLOADED] += ones
    vectors(tally.verdicts, 3 * batch)[0] = where(severity > -reach, severity, -np.inf)


@subroutine
def _add_lines(
    rows: WorkingSet,
    rules: tuple[float, Severity, Floats],
    flows: Vectors,
    alert: Ints,
    found: int,
    real: Mask,
    struck: Vectors,
    tally: Tally,
    batch: int,
) -> None:
    threshold, (share, reach, scale_mw), alert_mw = rules
    penalty, severity = spread(0.0), spread(-np.inf)
    in_intact = after_outage = first(0)
    for k in range(found):
        line = alert[k]
        if line >= len(alert_mw):
            break
        intact, after = abs(flows[line]), peak_after_outage(rows, line, flows)
        near_rating = real & (after > alert_mw[line, 1])
        if not some(near_rating | (intact > alert_mw[line, 0])):
            continue
        limit, rating = rows.bound_mw[line, 0], rows.bound_mw[line, 1]
        excess = maximum(maximum(intact - threshold * limit, after - threshold * rating), 0.0)
        penalty += excess * excess
        margin = maximum(intact - share * limit, after - share * rating)
        severity = maximum(severity, margin * (1 / scale_mw[line]))
        over_limit, over_rating = intact > limit + TOLERANCE_MW, after > rating + TOLERANCE_MW
        in_intact, after_outage = in_intact | over_limit, after_outage | over_rating
        tally.by_line[line, 0] += count(real & (over_limit | over_rating))
        tally.by_line[line, 1] += 1
        for pair in range(rows.start[line], rows.start[line + 1] if some(near_rating) else 0):
            flow = abs(pair_flow(rows, pair, flows))
            worst = near_rating & (flow == after)
            tally.by_pair[pair, 1] += some(worst)
            near_rating &= ~worst  # of pairs that are equal, one will do
            over = real & (flow > rating + TOLERANCE_MW)
            if some(over):
                tally.by_pair[pair, 0] += count(over)
                struck[rows.terms[pair, 2]] = where(over, 1.0, struck[rows.terms[pair, 2]])
    for outage in range(len(tally.by_outage) if some(after_outage) else 0):
        tally.by_outage[outage] += count(struck[outage] > 0.0)
        struck[outage] = spread(0.0)

    sums, verdicts = vectors(tally.sums, 0), vectors(tally.verdicts, 3 * batch)
    sums[LINE_EXCESS] += where(real, penalty, 0.0)
    sums[OVERLOADED] += where(real & (in_intact | after_outage), 1.0, 0.0)
    sums[INTACT_OVERLOADED] += where(real & in_intact, 1.0, 0.0)
    verdicts[0], verdicts[1] = (
        where(severity > -reach, severity, -np.inf),
        where(after_outage, 1.0, 0.0),
    )
