"""The second stage as the paper states it, in plain NumPy. Numbers are of its equations.

Arrays are (unit, scenario) or (line, scenario). The compiled kernels are tested against this.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.scenarios import Scenarios

_BISECTIONS = 80


class Recourse(NamedTuple):
    output_mw: Floats  # (unit, scenario) p
    slope: Floats  # (unit, scenario) of p in its target: 0 once a unit has saturated
    signal_mw: Floats  # (scenario,) Σ + s
    shortfall_mw: Floats  # (scenario,) demand that is not served; negative for a surplus


def saturate(
    target: Floats, low: Floats, high: Floats, tau: Floats | float
) -> tuple[Floats, Floats]:
    """The target within its limits, g_τ, and its slope: (7) at τ = 0, and else (10)."""
    clipped = np.minimum(np.maximum(target, low), high)
    if not np.any(tau):
        return clipped, (clipped == target) * 1.0
    width = np.where(tau, tau, 1e-150)
    past_low, past_high = (
        np.clip(target - low, -width, width),
        np.clip(target - high, -width, width),
    )
    rounding = (width - np.abs(past_low)) ** 2 - (width - np.abs(past_high)) ** 2
    return clipped + rounding / (4 * width), (past_low - past_high) / (2 * width)


def respond(
    p0: Floats,
    alpha: Floats,
    low: Floats,
    high: Floats,
    demand_mw: Floats,
    tau: Floats | float = 0.0,
) -> Recourse:
    """Targets (6) and outputs (7) that meet each scenario's demand (9), by bisection.

    `p0`, `alpha`, `low` and `tau` are (unit,), and `high` is (unit, scenario). Outside the interval
    of Theorem 1 the units stay at their limits.
    """
    p0, alpha, low, tau = p0[:, None], alpha[:, None], low[:, None], np.reshape(tau, (-1, 1))
    if high.shape[1] == 1 and not np.any(tau) and np.any(alpha):
        return _respond_once(p0, alpha, low, high, demand_mw)
    room = np.maximum(high - p0, p0 - low) + tau + 1
    above = np.arcsinh(np.max(room * (alpha > 0) / np.where(alpha > 0, alpha, 1), axis=0))
    below = -above  # on a scale of asinh, since a tiny α makes the bracket very wide
    for _ in range(_BISECTIONS):
        middle = (below + above) / 2
        output, slope = saturate(p0 + alpha * np.sinh(middle), low, high, tau)
        short = output.sum(axis=0) < demand_mw
        below, above = np.where(short, middle, below), np.where(short, above, middle)
    return Recourse(output, slope, np.sinh(middle), demand_mw - output.sum(axis=0))


def _respond_once(
    p0: Floats, alpha: Floats, low: Floats, high: Floats, demand_mw: Floats
) -> Recourse:
    """`respond` for one scenario, such as an hour's actual values, in a tenth of the steps.

    Between two signals at which units saturate, every output is linear in the signal.
    """

    def outputs(signal: float) -> Floats:
        return np.minimum(np.maximum(p0 + alpha * signal, low), high)

    moves = alpha > 0
    kinks = np.sort(np.concatenate([(end - p0)[moves] / alpha[moves] for end in (low, high)]))
    demand = float(np.squeeze(demand_mw))
    place = bisect_left(kinks, demand, key=lambda signal: outputs(signal).sum())
    first, last = kinks[max(place - 1, 0)], kinks[min(place, len(kinks) - 1)]
    below, above = outputs(first), outputs(last)
    share = (demand - below.sum()) / gap if (gap := above.sum() - below.sum()) > 0 else 0.0
    output, signal = below + share * (above - below), first + share * (last - first)
    slope = ((low < output) & (output < high)).astype(float)
    return Recourse(output, slope, np.array([signal]), demand_mw - output.sum(axis=0))


def ceilings(case: Case, wind_mw: Floats) -> Floats:
    """The most that each unit can give: a generator's capacity, and a farm's available wind."""
    high = case.units.max_mw[:, None].repeat(wind_mw.shape[1], axis=1)
    high[case.units.is_farm] = wind_mw[case.farms.is_dispatched]
    return high


def recourse(
    case: Case,
    scenarios: Scenarios,
    p0: Floats,
    alpha: Floats,
    lost: int | None = None,
    tau: Floats | float = 0.0,
) -> Recourse:
    """How the units meet the scenarios, perhaps after the outage of a generator or a farm."""
    runs = np.arange(len(p0)) != lost
    low, high = runs * case.units.min_mw, runs[:, None] * ceilings(case, scenarios.wind_mw)
    demand = case.demand_mw + scenarios.net_error_mw + _lost_wind(case, scenarios, lost).sum(axis=0)
    return respond(p0, alpha, low, high, demand, runs * tau)


def _lost_wind(case: Case, scenarios: Scenarios, lost: int | None) -> Floats:
    """(farm, scenario) the wind of a lost farm that is not dispatched, but a negative load."""
    farm = np.flatnonzero(case.all_units.is_farm)
    return scenarios.wind_mw * ((farm == lost) & ~case.farms.is_dispatched)[:, None]


def flows(case: Case, scenarios: Scenarios, response: Recourse, lost: int | None = None) -> Floats:
    """(8) the DC flow on each monitored branch."""
    injection = np.outer(case.shortfall_share, response.shortfall_mw)
    np.add.at(injection, case.units.bus, response.output_mw)
    np.subtract.at(injection, case.farms.bus, _lost_wind(case, scenarios, lost))
    caused = case.grid.caused_by(np.arange(len(injection)), injection)[case.limits.monitored]
    return case.base_flow_mw[:, None] + scenarios.flow_mw + caused


def peak_flows(
    case: Case, scenarios: Scenarios, p0: Floats, alpha: Floats, tau: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """Each line's |flow| in the intact grid, and its greatest after an outage: -inf with none."""
    limits = case.limits
    lines, branches = slice(len(limits.branch)), len(limits.outaged)
    intact = flows(case, scenarios, recourse(case, scenarios, p0, alpha, tau=tau))
    peak = np.full(intact[lines].shape, -np.inf)
    for outage, counts in enumerate(limits.counts.T):
        if outage < branches:
            after = intact[lines] + np.outer(limits.lodf[:, outage], intact[limits.outaged[outage]])
        else:
            lost = limits.outages.unit[outage - branches]
            after = flows(case, scenarios, recourse(case, scenarios, p0, alpha, lost, tau), lost)
        np.maximum(peak, np.abs(after[lines]), out=peak, where=counts[:, None])
    return np.abs(intact[lines]), peak


def beyond(case: Case, peaks: tuple[Floats, Floats], share: float = 1.0) -> Floats:
    """The amount by which each line, at its worst, passes this share of its limit or its rating."""
    limit, rating = case.limits.limit_mw[:, None], case.limits.rating_mw[:, None]
    return np.maximum(peaks[0] - share * limit, peaks[1] - share * rating)


def line_penalty(case: Case, peaks: tuple[Floats, Floats]) -> Floats:
    """(scenario,) q₄ of (R), at γ_line = 1. A line counts once, with its worst outage."""
    return (np.maximum(beyond(case, peaks, case.costs.line_threshold), 0) ** 2).sum(axis=0)


def total_cost(case: Case, dispatch: Dispatch, response: Recourse) -> Floats:
    """(scenario,) f₁ to f₃ of (P), q₁ to q₃ of (R), and the price of a shortfall."""
    units, costs = case.units, case.costs
    move = response.output_mw - dispatch.p0[:, None]
    energy = units.cost(response.output_mw.T if costs.energy == "delivered" else dispatch.p0)
    reserves = units.up_price @ dispatch.reserve_up + units.down_price @ dispatch.reserve_down
    unreserved = units.up_price @ np.maximum(move - dispatch.reserve_up[:, None], 0)
    unreserved += units.down_price @ np.maximum(-move - dispatch.reserve_down[:, None], 0)
    return (
        energy.sum(axis=-1)
        + reserves
        + case.redispatch_cost(dispatch.p0)
        + costs.mileage * np.abs(move).sum(axis=0)
        + costs.reserve_penalty * unreserved
        + costs.shortfall * np.abs(response.shortfall_mw)
    )
