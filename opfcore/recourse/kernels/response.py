"""The saturation policy, compiled: each unit gives p0 + α·t within its limits, and t balances."""

import numpy as np

from opfcore.arrays import Floats
from opfcore.compiled.kernels import subroutine
from opfcore.compiled.lanes import (
    Lanes,
    Vectors,
    copysign,
    fma,
    maximum,
    minimum,
    prefetch,
    some,
    spread,
    sqrt,
    where,
    zeros,
)
from opfcore.recourse.kernels.curve import (
    FALL,
    FURTHEST,
    LEAST,
    LEAST_ALPHA,
    MOST,
    OUTPUT,
    POWER,
    REST,
    RISE,
    TINY_ALPHA,
    Curve,
    locate,
    read,
)
from opfcore.recourse.kernels.fleet import Fleet

_MAX_PASSES = 220  # more than bisection needs to exhaust a float


def new_ceilings(fleet: Fleet) -> Floats:
    """(member, LANES) the most that each member can give at the forecast."""
    ceiling = zeros(len(fleet.min_mw))
    ceiling[:] = fleet.forecast_mw[:, None]
    return ceiling


@subroutine
def observe_wind(fleet: Fleet, errors: Vectors, ceiling: Vectors) -> None:
    """Write the wind that is available to each farm in a batch."""
    sources = fleet.loads + len(fleet.min_mw) - fleet.generators
    for member in fleet.apart:
        if member >= fleet.generators:
            i, source = np.uint64(member), fleet.loads + member - fleet.generators
            prefetch(errors, sources + source)  # for the next batch
            wind = fleet.forecast_mw[i] + errors[source]
            ceiling[i] = minimum(maximum(wind, 0.0), fleet.max_mw[i])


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
def find_signal(
    fleet: Fleet,
    decision: Floats,
    curve: Curve,
    ceiling: Vectors,
    demand: Lanes,
    lost: int,
    output: Vectors,
    is_smooth: bool | np.bool_,
) -> tuple[Lanes, Lanes]:
    """Solve (6), (7) and (9) by Newton's method within a bracket. Returns t and the shortfall.

    Total output never falls as t grows. The outputs of the members that are apart are written, and
    the curve is left located at t. If `is_smooth`, which the fleet's τ calls for, the members'
    slopes are written after the outputs.
    """
    members, min_mw, tau_mw, totals = len(fleet.min_mw), fleet.min_mw, fleet.tau_mw, curve.totals
    least, most = _output_range(fleet, decision, totals, ceiling, lost)
    at_rest, rise = _sharp_pass(fleet, decision, ceiling, spread(0.0), lost, output)
    at_rest += totals[REST]
    reach = (most - least + totals[FURTHEST] + 1.0) / totals[LEAST_ALPHA]  # all have saturated
    tolerance = fleet.tolerance * (1.0 + totals[POWER] + abs(demand) + abs(at_rest))

    feasible, lack = (least < demand) & (demand < most), demand - at_rest
    rise += where(lack < 0.0, totals[FALL], totals[RISE])
    t = where(abs(lack) > tolerance, lack / where(rise > 0.0, rise, 1.0), 0.0)
    t = where(feasible, minimum(maximum(t, -reach), reach), where(demand < most, -reach, reach))
    searching, below, above, sharp = feasible, -reach, reach, True
    for _ in range(_MAX_PASSES):
        locate(curve, t)
        if sharp:
            given, rise = _sharp_pass(fleet, decision, ceiling, t, lost, output)
        else:
            given = rise = spread(0.0)
            for member in fleet.apart:
                i, alpha = np.uint64(member), decision[1, np.uint64(member)]
                p, slope = saturate(fma(alpha, t, decision[0, i]), min_mw[i], ceiling[i], tau_mw[i])
                if member == lost:
                    p = slope = spread(0.0)
                output[i], output[members + member] = p, slope
                given, rise = given + p, fma(alpha, slope, rise)
        joined, slope = read(curve, OUTPUT, t)
        residual = given + joined - demand
        searching &= abs(residual) > tolerance
        if not some(searching):
            if not (is_smooth and sharp):
                break
            searching, below, above, sharp = feasible, -reach, reach, False
            continue
        below, above = where(residual < 0.0, t, below), where(residual < 0.0, above, t)
        step = t - residual / maximum(rise + slope, 1e-200)
        astray = searching & ~((below < step) & (step < above))
        if some(astray):
            step = where(astray, _between(below, above), step)
        t = where(searching, step, t)
    return t, demand - minimum(maximum(demand, least), most)


@subroutine
def _output_range(
    fleet: Fleet, decision: Floats, totals: Floats, ceiling: Vectors, lost: int
) -> tuple[Lanes, Lanes]:
    """Theorem 1: the least and the most that the members can give together."""
    least, most = spread(totals[LEAST]), spread(totals[MOST])
    for member in fleet.apart:
        i = np.uint64(member)
        low, high = fleet.min_mw[i], ceiling[i]
        if member == lost:
            continue
        if decision[1, i] <= TINY_ALPHA:
            resting = saturate(spread(decision[0, i]), low, high, fleet.tau_mw[i])[0]
            least, most = least + resting, most + resting
        else:
            most += high
            if low != 0.0:
                least += minimum(high, low)
    return least, most


@subroutine
def _sharp_pass(
    fleet: Fleet, decision: Floats, ceiling: Vectors, t: Lanes, lost: int, output: Vectors
) -> tuple[Lanes, Lanes]:
    """Write (7) for the members that are apart. Returns their sum, and its slope in t."""
    given = rise = spread(0.0)
    for member in fleet.apart:
        i = np.uint64(member)
        if member == lost:
            output[i] = spread(0.0)
        else:
            target = fma(decision[1, i], t, decision[0, i])
            output[i] = p = minimum(maximum(target, fleet.min_mw[i]), ceiling[i])
            given, rise = given + p, rise + where(p == target, decision[1, i], 0.0)
    return given, rise


@subroutine
def write_joined(fleet: Fleet, decision: Floats, t: Lanes, output: Vectors) -> None:
    """Write (7) for each joined generator."""
    for member in fleet.joined:
        i = np.uint64(member)
        target = fma(decision[1, i], t, decision[0, i])
        output[i] = minimum(maximum(target, fleet.min_mw[i]), fleet.max_mw[i])


@subroutine
def _between(low: Lanes, high: Lanes) -> Lanes:
    """Split a bracket. One end may be many orders too far, so a wide one splits by magnitude."""
    near, far = minimum(abs(low), abs(high)) + 1.0, where(abs(low) < abs(high), high, low)
    return where(abs(far) < 8.0 * near, 0.5 * (low + high), copysign(sqrt(near * abs(far)), far))
