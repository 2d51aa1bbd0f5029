"""The compiled loop of a descent: for each step, a gradient on a block of scenarios, and Adam."""

from typing import NamedTuple

from opfcore.arrays import Floats, Ints, Singles
from opfcore.compiled.kernels import kernel, subroutine
from opfcore.compiled.lanes import LANES, first, largest, spread, total, vectors, where
from opfcore.models.descent.adam import FeasibleSet, Iterate, adam_step
from opfcore.models.descent.cover import SMOOTH, add_cover, find_outage_moves
from opfcore.models.descent.line_terms import (
    ChanceConstraint,
    LinePenalty,
    price_excess,
    price_risk,
    update_multiplier,
)
from opfcore.recourse.kernels.curve import Curve, locate, trace
from opfcore.recourse.kernels.fleet import Fleet, Prices, energy_cost
from opfcore.recourse.kernels.gradient import (
    Sums,
    add_costs,
    add_flows,
    add_joined_gradient,
    through_recourse,
)
from opfcore.recourse.kernels.power_flow import find_flows, solve_angles
from opfcore.recourse.kernels.response import find_signal, observe_wind, write_joined
from opfcore.recourse.kernels.tails import Reserves, find_tails
from opfcore.recourse.kernels.watched import Errors, Watched, demand_of, find_watched_flows
from opfcore.recourse.kernels.working_set import WorkingSet
from opfcore.recourse.system import System


class Workspace(NamedTuple):
    """Arrays of floats end in LANES. `recourse.kernels.gradient` says what a response is."""

    ceiling: Floats  # (2, member) in a batch, and after a unit outage at the forecast
    responses: Floats  # (batch + state, 2·member + 2) of a block's batches, then after outages
    x: Floats  # (entry,)
    flows: Floats  # (2, state, monitored) and their multipliers
    alert: Ints  # (monitored,) the branches whose flows were written
    moves: Floats  # (batch,)


@kernel(allocates=False)
def take_steps(
    system: System,
    feasible: FeasibleSet,
    rows: WorkingSet,
    watched: Watched,
    unit_outages: tuple[Ints, Floats],
    terms: tuple[bool, LinePenalty, ChanceConstraint],
    strata: tuple[Errors, Singles, Errors, float],
    iterate: Iterate,
    curve: Curve,
    reserves: Reserves,
    sums: Sums,
    space: Workspace,
    rates: Floats,
    taken: int,
    mean: Floats,
) -> None:
    """Take a step at each rate. `mean` gets the later half's mean departure from the schedule."""
    (fleet, factors, prices), (bulk, outside_tail, tail, tail_share) = system, strata
    (outages, firm_mw), (is_penalised, penalty, constraint) = unit_outages, terms
    point, members, settled, alert = iterate.point, len(fleet.min_mw), len(rates) // 2, space.alert
    ceiling, x, flows = vectors(space.ceiling, 0), vectors(space.x, 0), vectors(space.flows, 0)
    (_, states, monitored, _), stride = space.flows.shape, space.responses.shape[1]
    multipliers, batches = vectors(space.flows, states * monitored), len(space.moves)
    firm, spare = vectors(space.ceiling, members), vectors(space.responses, batches * stride)
    for k in range(len(rates)):
        risk = 0.0
        trace(fleet, point, curve)
        if len(outages):
            find_outage_moves(fleet, outages, firm_mw, point, curve, firm, spare, reserves)
        for in_tail in range(2 if tail_share > 0 else 1):
            sample = tail if in_tail else bulk
            blocks, sources = -(-sample.size // (batches * LANES)), sample.errors_mw.shape[1]
            start = (taken + k) % blocks * batches
            size, each = min(sample.size - start * LANES, batches * LANES), blocks / sample.size

            # The recourse of the whole block comes first, since the best reserves depend on it.
            for batch in range(-(-size // LANES)):
                observe_wind(fleet, vectors(sample.errors_mw, (start + batch) * sources), ceiling)
                demand = demand_of(fleet, sample, start + batch)
                own = vectors(space.responses, batch * stride)
                own[2 * members], own[2 * members + 1] = find_signal(
                    fleet, point, curve, ceiling, demand, rows.lost[0], own, SMOOTH
                )
            if not in_tail:
                moves = vectors(space.moves, 0)
                find_tails(fleet, prices, point, space.responses, size, moves, reserves)

            for batch in range(-(-size // LANES)):
                errors, found = vectors(sample.errors_mw, (start + batch) * sources), 0
                for state in range(len(rows.lost) - 1, -1, -1):  # as in a simulation
                    own = vectors(space.responses, (batches + state if state else batch) * stride)
                    if state:
                        observe_wind(fleet, errors, ceiling)
                        demand, lost = demand_of(fleet, sample, start + batch), rows.lost[state]
                        own[2 * members], own[2 * members + 1] = find_signal(
                            fleet, point, curve, ceiling, demand, lost, own, SMOOTH
                        )
                    t, short = own[2 * members], own[2 * members + 1]
                    into = vectors(space.flows, state * monitored)
                    locate(curve, t)
                    if watched.is_used:
                        found = find_watched_flows(
                            watched,
                            fleet.apart,
                            curve,
                            sample,
                            start + batch,
                            own,
                            t,
                            short,
                            rows.alert_mw,
                            into,
                            alert,
                        )
                    else:
                        write_joined(fleet, point, t, own)
                        solve_angles(factors, errors, sources, own, short, x)
                        found = find_flows(factors, x, rows.alert_mw, into, alert)
                lines = found
                while lines and alert[lines - 1] >= len(rows.bound_mw):
                    lines -= 1

                weight = where(first(size - batch * LANES), each, 0.0)
                of_lines = weight * tail_share
                if not in_tail:
                    of_lines = weight * vectors(outside_tail, start)[batch]
                if is_penalised:
                    priced = price_excess(penalty, rows, flows, alert, lines, of_lines, multipliers)
                else:
                    priced, seen = price_risk(
                        constraint, rows, flows, alert, lines, of_lines, multipliers
                    )
                    risk += seen

                for state in range(len(rows.lost) if priced else 1 - in_tail):
                    own = vectors(space.responses, (batches + state if state else batch) * stride)
                    in_signal = in_shortfall = spread(0.0)
                    if state:
                        locate(curve, own[2 * members])
                    elif not in_tail:
                        in_signal, in_shortfall = add_costs(
                            fleet, prices, reserves, point, curve, own, weight, sums
                        )
                    if priced:
                        of_state = vectors(space.flows, (states + state) * monitored)
                        more = add_flows(
                            fleet,
                            factors,
                            watched,
                            point,
                            curve,
                            own,
                            of_state,
                            alert,
                            found,
                            x,
                            sums,
                        )
                        in_signal, in_shortfall = in_signal + more[0], in_shortfall + more[1]
                    through_recourse(fleet, point, curve, own, in_signal, in_shortfall, sums)

        gradient = iterate.gradient
        _start_gradient(fleet, prices, point, gradient)
        if len(outages):
            add_cover(
                fleet, prices, outages, firm_mw, point, curve, firm, spare, reserves, sums, gradient
            )
        add_joined_gradient(point, curve, reserves.cover_signal[0], sums.by_segment, gradient)
        _add_members(fleet, fleet.apart, sums.by_member, gradient)
        if not watched.is_used:
            _add_members(fleet, fleet.joined, sums.by_member, gradient)
        if not is_penalised:
            update_multiplier(constraint, risk)
        for row in range(2):
            adam_step(feasible, iterate, row, rates[k], taken + k + 1)
            share = 1 / (len(rates) - settled)
            for i in range(fleet.units if k >= settled else 0):
                mean[row, i] += (point[row, i] - feasible.schedule[row, i]) * share


@subroutine
def _start_gradient(fleet: Fleet, prices: Prices, point: Floats, gradient: Floats) -> None:
    """Begin the gradient with the cost of scheduled energy."""
    for i in range(fleet.units):
        gradient[0, i] = gradient[1, i] = 0.0
    for i in range(0 if prices.delivered else fleet.generators):
        gradient[0, i] = largest(energy_cost(prices, i, spread(point[0, i]))[1])


@subroutine
def _add_members(fleet: Fleet, own: Ints, by_member: Floats, gradient: Floats) -> None:
    """Move these members' sums into the gradient."""
    members, sums = by_member.shape[1], vectors(by_member, 0)
    for i in own:
        if i < fleet.units:
            gradient[0, i] += total(sums[i])
            gradient[1, i] += total(sums[members + i])
        sums[i] = sums[members + i] = sums[2 * members + i] = spread(0.0)
