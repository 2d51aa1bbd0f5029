"""The saturation policy, compiled: each unit gives p0 + α·t within its limits, and t balances."""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.compiled.kernels import kernel, subroutine
from opfcore.compiled.lanes import (
    LANES,
    Lanes,
    Vectors,
    copysign,
    fma,
    largest,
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

_ROUGH_PASSES = 24
_MAX_PASSES = 220  # more than bisection needs to exhaust a float
_TANGENT = 300  # tolerances: a last step of t below this follows the slopes, and balances exactly
_USUAL_ERROR = 0.1  # of demand
_TINY_ALPHA = 1e-100  # less than this counts as not taking part, which keeps t finite


class Lumps(NamedTuple):
    """Sums over the generators, whose limits are the same in every scenario.

    Most move in proportion to t on each side of 0, for any usual error. Newton's method starts with
    those as one unit. It ends on every plant, so the sums change its speed and not its answer.
    """

    apart: Ints  # (plant,) the uncertain plants, and then the others that may saturate
    counts: Ints  # of the uncertain plants, and of all that are apart
    linear: Floats  # of those that are not apart: the output at t = 0, and its slopes up and down
    certain: Floats  # output at t = 0, least, most; the greatest range; the least α; Σ|p0|


def new_lumps(fleet: Fleet) -> Lumps:
    apart, counts = np.zeros(len(fleet.min_mw), np.int64), np.zeros(2, np.int64)
    return Lumps(apart, counts, np.zeros(3), np.zeros(6))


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
    fleet = fleet._replace(is_uncertain=fleet.is_uncertain | (np.arange(plants) == lost))
    demand, wind = (np.ascontiguousarray(values, float) for values in given)
    _balance(
        fleet,
        decision,
        new_lumps(fleet),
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
    lumps: Lumps,
    demand: Floats,
    wind: Floats,
    lost: int,
    ceilings: Floats,
    response: Floats,
    outputs: Floats,
    shortfalls: Floats,
) -> None:
    batches, ceiling, output = len(shortfalls) // LANES, vectors(ceilings, 0), vectors(response, 0)
    lump(fleet, decision, lumps)
    is_smooth = False
    for tau in fleet.tau_mw:
        is_smooth |= tau > 0.0
    for batch in range(batches):
        for farm in range(len(wind)):
            ceiling[fleet.generators + farm] = vectors(wind, batch)[farm * batches]
        own = vectors(demand, 0)[batch]
        _, shortfall = respond(fleet, decision, lumps, ceiling, own, lost, output, is_smooth)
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
def lump(fleet: Fleet, decision: Floats, lumps: Lumps) -> None:
    """To be called whenever the decision has changed."""
    linear = up = down = at_rest = least = most = room = power = far = 0.0
    least_alpha, apart = 1.0, 0
    for i in range(len(fleet.min_mw)):
        far += decision[1, i] * (i < fleet.generators)
        if fleet.is_uncertain[i]:
            lumps.apart[apart], apart = i, apart + 1
    far, lumps.counts[0] = _USUAL_ERROR * abs(fleet.demand_mw) / max(far, _TINY_ALPHA), apart
    for i in range(fleet.generators):
        if fleet.is_uncertain[i]:
            continue
        p0, alpha, low, high = decision[0, i], decision[1, i], fleet.min_mw[i], fleet.max_mw[i]
        resting = largest(saturate(spread(p0), low, spread(high), fleet.tau_mw[i])[0])
        if 0.0 < high - p0 < alpha * far or 0.0 < p0 - low < alpha * far:
            lumps.apart[apart], apart = i, apart + 1
        else:
            linear += min(max(p0, low), high)
            up, down = up + alpha * (p0 < high), down + alpha * (p0 > low)
        if alpha > _TINY_ALPHA:
            room = max(room, max(high - p0, p0 - low) + fleet.tau_mw[i])
            least_alpha, power = min(least_alpha, alpha), power + abs(p0)
        else:
            low = high = resting
        at_rest, least, most = at_rest + resting, least + low, most + high
    lumps.counts[1], lumps.linear[0], lumps.linear[1], lumps.linear[2] = apart, linear, up, down
    for k, value in enumerate((at_rest, least, most, room, least_alpha, power)):
        lumps.certain[k] = value


@subroutine
def respond(
    fleet: Fleet,
    decision: Floats,
    lumps: Lumps,
    ceiling: Vectors,
    demand: Lanes,
    lost: int,
    output: Vectors,
    is_smooth: bool | np.bool_,
) -> tuple[Lanes, Lanes]:
    """Solve (6), (7) and (9) by Newton's method within a bracket. Returns t and the shortfall.

    Total output never falls as t grows. Writes each plant's output; and if `is_smooth`, which the
    fleet's τ calls for, their slopes after them.
    """
    plants, min_mw, tau_mw = len(fleet.min_mw), fleet.min_mw, fleet.tau_mw
    apart, counts, linear, certain = lumps

    # Theorem 1: the least and the most that the plants can give, and a t at which they do.
    at_rest, least, most = spread(certain[0]), spread(certain[1]), spread(certain[2])
    room, least_alpha, power = spread(certain[3]), certain[4], certain[5]
    for k in range(counts[0]):
        i = apart[k]
        if i != lost:
            p0, alpha, high = decision[0, i], decision[1, i], ceiling[i]
            if alpha > _TINY_ALPHA:
                at_rest += minimum(maximum(p0, min_mw[i]), high)
                least, most = least + min_mw[i], most + high
                room = maximum(room, maximum(high - p0, p0 - min_mw[i]) + tau_mw[i])
                least_alpha, power = min(least_alpha, alpha), power + abs(p0)
            else:
                resting = saturate(spread(p0), min_mw[i], high, tau_mw[i])[0]
                at_rest, least, most = at_rest + resting, least + resting, most + resting
    reach = (room + 1.0) / least_alpha
    tolerance = fleet.tolerance * (1.0 + power + abs(demand) + abs(at_rest))

    feasible = (least < demand) & (demand < most)
    t = minimum(maximum(demand - at_rest, -reach), reach)
    t = where(feasible, t, where(demand < most, -reach, reach))
    searching, below, above, rough = feasible, -reach, reach, 3 * counts[1] < 2 * plants
    for passes in range(_MAX_PASSES):
        if rough:  # with the lumps as one linear unit, and no smoothing
            rise = where(t > 0.0, linear[1], linear[2])
            given = linear[0] + rise * t
            for k in range(counts[1]):
                i = np.uint64(apart[k])
                if apart[k] != lost:
                    target = fma(decision[1, i], t, decision[0, i])
                    p = minimum(maximum(target, min_mw[i]), ceiling[i])
                    given, rise = given + p, rise + where(p == target, decision[1, i], 0.0)
        elif is_smooth:
            given = rise = spread(0.0)
            for i in range(plants):
                alpha = decision[1, i]
                p, slope = saturate(fma(alpha, t, decision[0, i]), min_mw[i], ceiling[i], tau_mw[i])
                if i == lost:
                    p = slope = spread(0.0)
                output[i], output[plants + i] = p, slope
                given, rise = given + p, fma(alpha, slope, rise)
        else:
            given = rise = spread(0.0)
            for i in range(plants):
                if i != lost:
                    target = fma(decision[1, i], t, decision[0, i])
                    output[i] = p = minimum(maximum(target, min_mw[i]), ceiling[i])
                    given, rise = given + p, rise + where(p == target, decision[1, i], 0.0)
                else:
                    output[i] = spread(0.0)
        residual = given - demand
        searching &= abs(residual) > tolerance
        if rough and (passes == _ROUGH_PASSES or not some(searching)):
            searching, below, above, rough = feasible, -reach, reach, False
            continue
        if not some(searching):
            break
        below, above = where(residual < 0.0, t, below), where(residual < 0.0, above, t)
        step = t - residual / maximum(rise, 1e-200)
        astray = searching & ~((below < step) & (step < above))
        if some(astray):
            step = where(astray, _between(below, above), step)
        step = where(searching, step, t)
        if is_smooth and not rough and not some(astray | (abs(step - t) > _TANGENT * tolerance)):
            for i in range(plants):
                output[i] += output[plants + i] * (decision[1, i] * (step - t))
            t = step
            break
        t = step
    return t, demand - minimum(maximum(demand, least), most)


@subroutine
def _between(low: Lanes, high: Lanes) -> Lanes:
    """Split a bracket. One end may be many orders too far, so a wide one splits by magnitude."""
    near, far = minimum(abs(low), abs(high)) + 1.0, where(abs(low) < abs(high), high, low)
    return where(abs(far) < 8.0 * near, 0.5 * (low + high), copysign(sqrt(near * abs(far)), far))
