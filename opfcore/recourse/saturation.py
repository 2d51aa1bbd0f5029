"""The saturation policy: each unit gives p0 + α·t within its limits, and t balances demand."""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.compiled.kernels import kernel
from opfcore.recourse.blocks import BLOCK
from opfcore.recourse.extremes import extremes
from opfcore.recourse.system import Fleet

_BALANCE = 1e-13  # the imbalance left, as a share of the power that is summed
_MAX_PASSES = 200  # more than bisection needs to exhaust a float
_TINY_ALPHA = 1e-100  # less than this counts as not taking part, which keeps t finite


class Response(NamedTuple):
    """How the units meet one block of scenarios."""

    signal_mw: Floats  # (BLOCK,) t = Σ + s
    output_mw: Floats  # (unit, BLOCK)
    shortfall_mw: Floats  # (BLOCK,) demand that is not served; negative for a surplus
    # Room for the search, which works on the scenarios that are not balanced yet.
    pending: Ints  # (BLOCK,)
    search: Floats  # (6, BLOCK)
    wind_mw: Floats  # (farm, BLOCK)


def empty_response(fleet: Fleet) -> Response:
    units = len(fleet.min_mw)
    return Response(
        np.zeros(BLOCK),
        np.zeros((units, BLOCK)),
        np.zeros(BLOCK),
        np.zeros(BLOCK, np.int64),
        np.zeros((6, BLOCK)),
        np.zeros((units - fleet.regular, BLOCK)),
    )


@kernel(reorder=True)
def saturate(target: float, low: float, high: float, tau: float) -> tuple[float, float]:
    """The paper's g_τ and its slope: the target clipped to [low, high], with corners rounded."""
    clipped = min(max(target, low), high)
    if tau == 0.0:
        return clipped, 1.0 if clipped == target else 0.0
    scale = 0.5 / tau
    past_low = min(max(target - low, -tau), tau)
    past_high = min(max(target - high, -tau), tau)
    rounding = (tau - abs(past_low)) ** 2 - (tau - abs(past_high)) ** 2
    return clipped + 0.5 * scale * rounding, scale * (past_low - past_high)


@kernel(reorder=True)
def feasible_interval(
    fleet: Fleet, p0: Floats, alpha: Floats, wind: Floats, size: int, least: Floats, most: Floats
) -> float:
    """Theorem 1: write the least and the most that the units can give in each scenario.

    Returns a |t| at which every participating unit has saturated.
    """
    fixed_least = fixed_most = reach = 0.0
    for s in range(size):
        least[s] = most[s] = 0.0
    for i in range(len(p0)):
        low, high, tau = fleet.min_mw[i], fleet.max_mw[i], fleet.tau_mw[i]
        farm = i - fleet.regular
        if alpha[i] > _TINY_ALPHA:
            fixed_least += low
            if farm < 0:
                fixed_most += high
            else:
                for s in range(size):
                    most[s] += wind[farm, s]
                high = extremes(wind[farm], size)[1]
            reach = max(reach, (max(high - p0[i], p0[i] - low) + tau + 1.0) / alpha[i])
        elif farm < 0:
            output = saturate(p0[i], low, high, tau)[0]
            fixed_least += output
            fixed_most += output
        else:
            for s in range(size):
                output = saturate(p0[i], low, wind[farm, s], tau)[0]
                least[s] += output
                most[s] += output
    for s in range(size):
        least[s] += fixed_least
        most[s] += fixed_most
    return reach


@kernel(reorder=True)
def respond(
    fleet: Fleet,
    p0: Floats,
    alpha: Floats,
    net_error: Floats,
    wind: Floats,
    size: int,
    to: Response,
) -> None:
    """Solve the recourse of a block. Outside the feasible interval the units stay saturated."""
    least, most = to.search[0], to.search[1]
    reach = feasible_interval(fleet, p0, alpha, wind, size, least, most)
    pending, signal, shortfall = to.pending, to.signal_mw, to.shortfall_mw
    count = 0
    for s in range(size):
        demand = fleet.demand_mw + net_error[s]
        shortfall[s] = demand - min(max(demand, least[s]), most[s])
        if least[s] < demand < most[s]:
            signal[s] = net_error[s]
            pending[count] = s
            count += 1
        else:
            signal[s] = reach if demand >= most[s] else -reach
    _find_signal(fleet, p0, alpha, net_error, wind, count, reach, to)

    output = to.output_mw
    for i in range(len(p0)):
        start, share, farm = p0[i], alpha[i], i - fleet.regular
        low, high, tau = fleet.min_mw[i], fleet.max_mw[i], fleet.tau_mw[i]
        if farm < 0:
            for s in range(size):
                output[i, s] = saturate(start + share * signal[s], low, high, tau)[0]
        else:
            for s in range(size):
                output[i, s] = saturate(start + share * signal[s], low, wind[farm, s], tau)[0]


@kernel(reorder=True)
def _find_signal(
    fleet: Fleet,
    p0: Floats,
    alpha: Floats,
    net_error: Floats,
    wind: Floats,
    count: int,
    reach: float,
    to: Response,
) -> None:
    """Newton's method on total output, which never falls as t grows, kept inside a bracket."""
    pending, signal, search = to.pending, to.signal_mw, to.search
    t, below, above = search[0], search[1], search[2]
    demand, total, slope = search[3], search[4], search[5]
    power = 1.0
    for i in range(len(p0)):
        power += abs(p0[i])
    for k in range(count):
        t[k] = min(max(signal[pending[k]], -reach), reach)
        below[k], above[k], demand[k] = -reach, reach, fleet.demand_mw + net_error[pending[k]]

    gathered = BLOCK
    for _ in range(_MAX_PASSES):
        if count == 0:
            break
        if count < gathered:
            _gather(wind, pending, count, to.wind_mw)
            gathered = count
        _total_output(
            fleet, p0, alpha, wind if count == BLOCK else to.wind_mw, t, count, total, slope
        )
        left = 0
        for k in range(count):
            now, excess = t[k], total[k] - demand[k]
            low = now if excess < 0 else below[k]
            high = above[k] if excess < 0 else now
            step = now - excess / max(slope[k], 1e-200)
            signal[pending[k]] = now
            t[left] = step if (low < step) & (step < high) else _between(low, high)
            below[left], above[left], demand[left], pending[left] = low, high, demand[k], pending[k]
            left += abs(excess) > _BALANCE * (power + abs(demand[k]))
        count = left


@kernel(reorder=True)
def _between(low: float, high: float) -> float:
    """Split a bracket. One end may be many orders too far, so a wide one splits by magnitude."""
    near, far = (low, high) if abs(low) < abs(high) else (high, low)
    if abs(far) < 8 * (abs(near) + 1):
        return 0.5 * (low + high)
    return np.copysign(np.sqrt((abs(near) + 1) * abs(far)), far)


@kernel(reorder=True)
def _gather(wind: Floats, pending: Ints, count: int, to: Floats) -> None:
    for farm in range(len(to)):
        for k in range(count):
            to[farm, k] = wind[farm, np.uint64(pending[k])]


@kernel(reorder=True)
def _total_output(
    fleet: Fleet,
    p0: Floats,
    alpha: Floats,
    wind: Floats,
    t: Floats,
    count: int,
    total: Floats,
    slope: Floats,
) -> None:
    for k in range(count):
        total[k] = slope[k] = 0.0
    for i in range(len(p0)):
        start, share, farm = p0[i], alpha[i], i - fleet.regular
        low, high, tau = fleet.min_mw[i], fleet.max_mw[i], fleet.tau_mw[i]
        if farm < 0 and tau == 0:  # spelt out, so that the compiler drops the rounding
            for k in range(count):
                output, moving = saturate(start + share * t[k], low, high, 0.0)
                total[k] += output
                slope[k] += share * moving
        elif farm < 0:
            for k in range(count):
                output, moving = saturate(start + share * t[k], low, high, tau)
                total[k] += output
                slope[k] += share * moving
        else:
            for k in range(count):
                output, moving = saturate(start + share * t[k], low, wind[farm, k], tau)
                total[k] += output
                slope[k] += share * moving
