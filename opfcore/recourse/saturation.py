"""The saturation policy, compiled: each unit gives p0 + α·t within its limits, and t balances."""

import numpy as np

from opfcore.arrays import Floats
from opfcore.compiled.kernels import kernel, subroutine
from opfcore.compiled.lanes import (
    LANES,
    Lanes,
    Vectors,
    copysign,
    maximum,
    minimum,
    some,
    spread,
    sqrt,
    vectors,
    where,
    zeros,
)
from opfcore.recourse.system import NO_LOSS, Fleet, for_plants

_BALANCE = 1e-13  # the imbalance left, as a share of the power that is summed
_MAX_PASSES = 200  # more than bisection needs to exhaust a float
_TINY_ALPHA = 1e-100  # less than this counts as not taking part, which keeps t finite


def new_ceilings(fleet: Fleet) -> Floats:
    """(plant, LANES) the most that each can give at the forecast."""
    ceiling = zeros(len(fleet.min_mw))
    ceiling[:] = fleet.forecast_mw[:, None]
    return ceiling


def balance(
    fleet: Fleet, p0: Floats, alpha: Floats, demand_mw: Floats, wind_mw: Floats, lost: int = NO_LOSS
) -> tuple[Floats, Floats]:
    """Outputs (unit, scenario) and the shortfall, for whole demands and wind (farm, scenario)."""
    size, padding = len(demand_mw), -len(demand_mw) % LANES
    given = [np.pad(values, [(0, 0), (0, padding)]) for values in (demand_mw[None], wind_mw)]
    output, shortfall = np.empty((fleet.units, size + padding)), np.empty(size + padding)
    decision, plants = for_plants(fleet, p0, alpha), len(fleet.min_mw)
    demand, wind = (np.ascontiguousarray(values, float) for values in given)
    _balance(
        fleet,
        decision,
        demand,
        wind,
        int(lost),
        new_ceilings(fleet),
        zeros(2, plants),
        output,
        shortfall,
    )
    return output[:, :size], shortfall[:size]


@kernel(allocates=False)
def _balance(
    fleet: Fleet,
    decision: Floats,
    demand: Floats,
    wind: Floats,
    lost: int,
    ceilings: Floats,
    response: Floats,
    outputs: Floats,
    shortfalls: Floats,
) -> None:
    batches, ceiling, output = len(shortfalls) // LANES, vectors(ceilings, 0), vectors(response, 0)
    for batch in range(batches):
        for farm in range(len(wind)):
            ceiling[fleet.generators + farm] = vectors(wind, batch)[farm * batches]
        _, shortfall = respond(fleet, decision, ceiling, vectors(demand, 0)[batch], lost, output)
        vectors(shortfalls, 0)[batch] = shortfall
        for unit in range(fleet.units):
            vectors(outputs, batch)[unit * batches] = output[unit]


@subroutine
def observe(fleet: Fleet, errors: Vectors, ceiling: Vectors) -> Lanes:
    """Write the available wind of a batch, and return its demand."""
    demand = spread(fleet.demand_mw)
    for load in range(fleet.loads):
        demand += errors[load]
    for i in range(fleet.generators, len(fleet.min_mw)):
        wind = fleet.forecast_mw[i] + errors[fleet.loads + i - fleet.generators]
        ceiling[i] = minimum(maximum(wind, 0.0), fleet.max_mw[i])
    return demand


@subroutine
def saturate(target: Lanes, low: float, high: Lanes, tau: float) -> tuple[Lanes, Lanes]:
    """(7) and (10): the target within its limits, with corners rounded over τ, and its slope."""
    clipped = minimum(maximum(target, low), high)
    if tau == 0.0:
        return clipped, where(clipped == target, 1.0, 0.0)
    past_low = minimum(maximum(target - low, -tau), tau)
    past_high = minimum(maximum(target - high, -tau), tau)
    near_low, near_high, scale = tau - abs(past_low), tau - abs(past_high), 0.5 / tau
    rounding = 0.5 * scale * (near_low - near_high) * (near_low + near_high)
    return clipped + rounding, scale * (past_low - past_high)


@subroutine
def respond(
    fleet: Fleet, decision: Floats, ceiling: Vectors, demand: Lanes, lost: int, output: Vectors
) -> tuple[Lanes, Lanes]:
    """Solve (6), (7) and (9) by Newton's method within a bracket. Returns t and the shortfall.

    Writes each plant's output, and after them their slopes. Total output never falls as t grows.
    """
    plants, min_mw, tau_mw = len(fleet.min_mw), fleet.min_mw, fleet.tau_mw

    # Theorem 1: the least and the most that the plants can give, and a t at which they do.
    least = most = at_rest = room = spread(0.0)
    least_alpha = power = 1.0
    for i in range(plants):
        if i != lost:
            p0, alpha, high = decision[0, i], decision[1, i], ceiling[i]
            resting = saturate(spread(p0), min_mw[i], high, tau_mw[i])[0]
            at_rest += resting
            if alpha > _TINY_ALPHA:
                least, most = least + min_mw[i], most + high
                room = maximum(room, maximum(high - p0, p0 - min_mw[i]) + tau_mw[i])
                least_alpha, power = min(least_alpha, alpha), power + abs(p0)
            else:
                least, most = least + resting, most + resting
    reach = (room + 1.0) / least_alpha
    tolerance = _BALANCE * (power + abs(demand) + abs(at_rest))

    searching = (least < demand) & (demand < most)
    below, above = -reach, reach
    t = minimum(maximum(demand - at_rest, below), above)
    t = where(searching, t, where(demand < most, below, above))
    for _ in range(_MAX_PASSES):
        given = rise = spread(0.0)
        for i in range(plants):
            alpha = decision[1, i]
            p, slope = saturate(decision[0, i] + alpha * t, min_mw[i], ceiling[i], tau_mw[i])
            if i == lost:
                p = slope = spread(0.0)
            output[i], output[plants + i] = p, slope
            given, rise = given + p, rise + alpha * slope
        residual = given - demand
        searching &= abs(residual) > tolerance
        if not some(searching):
            break
        below, above = where(residual < 0.0, t, below), where(residual < 0.0, above, t)
        step = t - residual / maximum(rise, 1e-200)
        astray = searching & ~((below < step) & (step < above))
        if some(astray):
            step = where(astray, _between(below, above), step)
        t = where(searching, step, t)
    return t, demand - minimum(maximum(demand, least), most)


@subroutine
def _between(low: Lanes, high: Lanes) -> Lanes:
    """Split a bracket. One end may be many orders too far, so a wide one splits by magnitude."""
    near, far = minimum(abs(low), abs(high)) + 1.0, where(abs(low) < abs(high), high, low)
    return where(abs(far) < 8.0 * near, 0.5 * (low + high), copysign(sqrt(near * abs(far)), far))
