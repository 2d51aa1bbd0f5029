"""The risk or the line penalty, split by monitored flow, with each part's derivatives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import INTACT, MonitoredFlows
from opfcore.case.scenarios import Scenarios
from opfcore.models.prices.response import Response
from opfcore.recourse.kernels.fleet import NO_OUTAGE
from opfcore.security.scopf import bus_factors

_MOST_PARTS = 300
_NEGLIGIBLE = 1e-5  # of the sum of the parts

# From the lines' excesses (line, scenario), what each adds to the sum, and its slope for each MW.
Measure = Callable[[Floats], tuple[Floats, Floats]]


class Parts(NamedTuple):
    """Sums over the scenarios, for each monitored flow and direction that adds to them."""

    value: Floats  # (part,) positive
    in_p0: Floats  # (part, unit)
    in_demand: Floats  # (part, bus) with p0 held


class _Worst(NamedTuple):
    """Each line's greatest excess in each scenario. Arrays are (line, scenario)."""

    excess_mw: Floats
    outage: Ints  # after which it has that excess, or INTACT
    is_backward: Bools


def line_parts(
    case: Case,
    dispatch: Dispatch,
    scenarios: Scenarios,
    steady: Bools,
    share: float,
    reach_mw: Floats,
    measure: Measure,
) -> Parts:
    """Split a measure of the flows' excess over a `share` of their bounds.

    A flow that is more than its line's `reach_mw` below that level must add nothing to the measure.
    """
    limits, branches = case.limits, len(case.limits.outaged)
    worst = _worst_excess(case, dispatch, scenarios, share, reach_mw)
    value, slope = measure(worst.excess_mw)
    line, scenario = np.nonzero(value > 0)
    keys = np.column_stack([line, worst.outage[line, scenario], worst.is_backward[line, scenario]])
    sides, part = np.unique(keys, axis=0, return_inverse=True)
    total = np.bincount(part, value[line, scenario], len(sides))
    kept = np.argsort(-total, kind="stable")[:_MOST_PARTS]
    kept = kept[total[kept] > _NEGLIGIBLE * total.sum()]

    flows, sign = MonitoredFlows(sides[kept, 0], sides[kept, 1]), 1.0 - 2.0 * sides[kept, 2]
    factors = sign[:, None] * bus_factors(case, flows)
    lost = np.append(NO_OUTAGE, limits.outages.unit)[np.maximum(flows.outage - branches + 1, 0)]
    in_p0, in_demand = np.zeros((len(kept), len(case.units))), np.zeros(factors.shape)
    for unit in np.unique(lost):
        response = Response(case, dispatch, scenarios, unit)
        for place in np.flatnonzero(lost == unit):
            chosen, own = scenario[part == kept[place]], factors[place]
            of_p0, of_demand = response.derivatives(
                own[case.units.bus, None], float(own @ case.shortfall_share), steady, chosen
            )
            weight = slope[flows.line[place], chosen]
            in_p0[place], in_demand[place] = of_p0 @ weight, of_demand @ weight - own * weight.sum()
    return Parts(total[kept].astype(float), in_p0, in_demand)


def _worst_excess(
    case: Case, dispatch: Dispatch, scenarios: Scenarios, share: float, reach_mw: Floats
) -> _Worst:
    limits, lines = case.limits, len(case.limits.branch)
    flow, level = Response(case, dispatch, scenarios).flows_mw(), share * limits.rating_mw
    excess = np.abs(flow[:lines]) - share * limits.limit_mw[:, None]
    worst = _Worst(excess, np.full(excess.shape, INTACT), flow[:lines] < 0)

    def take(line: Ints, outage: int, after_mw: Floats) -> None:
        own = np.abs(after_mw) - level[line, None]
        is_worse = own > worst.excess_mw[line]
        worst.excess_mw[line] = np.where(is_worse, own, worst.excess_mw[line])
        worst.outage[line] = np.where(is_worse, outage, worst.outage[line])
        worst.is_backward[line] = np.where(is_worse, after_mw < 0, worst.is_backward[line])

    pairs = limits.not_proven(flow.min(axis=1), flow.max(axis=1), level - reach_mw)
    for outage in np.unique(pairs.outage):
        after = pairs.where(pairs.outage == outage)
        take(after.line, outage, limits.on_rows(after, flow))
    for outage, unit in enumerate(limits.outages.unit, len(limits.outaged)):
        counted = np.flatnonzero(limits.counts[:, outage])
        take(counted, outage, Response(case, dispatch, scenarios, unit).flows_mw()[counted])
    return worst
