"""The deterministic security-constrained DC-OPF of a case, on a growing working set of flows."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.limits import INTACT, TOLERANCE_MW, MonitoredFlows
from opfcore.grid.dcopf import NoOptimum, describe_branch, optimal_output
from opfcore.grid.network import Generators, Network
from opfcore.grid.program import FlowLimits

_NEAR = 0.9  # a pair beyond this share of its rating is likely to pass it in the next round


class Duals(NamedTuple):
    """The multipliers of a convex model's balance and of its monitored flows, in $/MWh."""

    balance: float  # the optimal cost's rise for one more MW of demand at the reference bus
    flows: MonitoredFlows
    of_flows: Floats  # (flow,) its rise if a flow grew by one MW that no output causes

    def energy_prices(self, case: Case) -> Floats:
        """(bus,) the optimal cost's rise for one more MW of demand."""
        binding = np.flatnonzero(self.of_flows)
        return self.balance - self.of_flows[binding] @ bus_factors(case, self.flows.where(binding))


def solve_scopf(case: Case, margin: float = 0.0) -> Floats:
    """(unit,) the cheapest output at the forecasts, with every limit cut by a share `margin`.

    It survives each branch outage, but for the pairs that are set aside. Unit outages are not
    taken in. NoOptimum says why where there is none.
    """
    network, limits = forecast_network(case), case.limits
    rows, rating = limits.intact, (1 - margin) * limits.rating_mw
    while True:
        output = optimal_output(network, flow_limits(case, rows, margin))
        flow = monitored_flows(case, output)
        near = limits.not_proven(flow, flow, _NEAR * rating).without(rows)
        overload = np.abs(limits.on_rows(near, flow)) - rating[near.line]
        if not (overload > TOLERANCE_MW).any():
            return output
        rows = rows.joined(worst_of_each_line(near, overload, rows))


def intact_cost(case: Case) -> float:
    """The cost of the DC-OPF at the forecasts without any outage, in $/h."""
    return float(case.units.cost(solve_scopf(replace(case, outages=None))).sum())


def security_cost(case: Case) -> float:
    """What a secured case's branch outages add to the DC-OPF's cost, in $/h.

    It is NaN where no branch outage is listed, or the DC-OPF has no optimum.
    """
    if not len(case.limits.outaged):
        return math.nan
    try:
        return max(float(case.units.cost(solve_scopf(case)).sum()) - intact_cost(case), 0.0)
    except NoOptimum:
        return math.nan


def unheeded_losses(case: Case) -> str:
    """The note of a solve that takes in branch outages alone. Empty if no others are listed."""
    if not len(case.limits.outages.unit):
        return ""
    return "the listed outages of generators and farms are not taken into the solve"


def forecast_network(case: Case) -> Network:
    """The case's network with a generator for each unit. A farm gives up to its forecast for free.

    A farm from the network keeps its row of the file. The others follow the last row.
    """
    generators, idle, units = case.network.generators, case.network.idle, case.units
    forecast = case.farms.forecast_mw[case.farms.is_dispatched]
    farms = [units.name[unit] for unit in np.flatnonzero(units.is_farm)]
    row = dict(zip(idle.name, idle.row.tolist(), strict=True)) if idle else {}
    added = [name for name in farms if name not in row]
    row |= {name: generators.file_rows + index for index, name in enumerate(added)}
    every = Generators(
        row=np.array([*generators.row.tolist(), *(row[name] for name in farms)], np.int64),
        bus=units.bus,
        min_mw=np.append(generators.min_mw, np.zeros(len(forecast))),
        max_mw=np.append(generators.max_mw, forecast),
        cost=units.cost,
        file_rows=generators.file_rows + len(added),
        name=units.name,
    )
    return replace(case.network, demand_mw=case.net_demand_mw, generators=every)


def monitored_flows(case: Case, output_mw: Floats) -> Floats:
    """(monitored,) the flows of these outputs in the intact grid, at the forecasts."""
    caused = case.grid.caused_by(case.units.bus, output_mw[:, None])
    return case.base_flow_mw + caused[case.limits.monitored, 0]


def bus_factors(case: Case, rows: MonitoredFlows) -> Floats:
    """(flow, bus) each monitored flow's change for each MW injected. None follows a unit outage."""
    other, factor = case.limits.terms(rows)
    branches, place = np.unique(np.append(rows.line, other), return_inverse=True)
    own, outaged = np.split(case.grid.ptdf_rows(case.limits.monitored[branches])[place], 2)
    return own + factor[:, None] * outaged


def flow_limits(case: Case, rows: MonitoredFlows, margin: float = 0.0) -> FlowLimits:
    """The limits of these monitored flows, cut by `margin`.

    For a unit outage, the limit applies to the flow before the outage.
    """
    limits, count = case.limits, len(rows.line)
    other, factor = limits.terms(rows)
    branch = limits.monitored[np.append(rows.line, other)]
    entries = np.append(np.ones(count), factor), (np.tile(np.arange(count), 2), branch)

    def describe(limit: int) -> str:
        outage = rows.outage[limit]
        after = "" if outage == INTACT else f" after the outage of {limits.outage_name[outage]}"
        return describe_branch(case.network, branch[limit]) + after

    return FlowLimits(
        sparse.csr_array(entries, shape=(count, case.grid.branches)),
        limits.offset_mw[rows.line] + factor * limits.offset_mw[other],
        (1 - margin) * limits.bound_mw(rows),
        describe,
    )


def worst_of_each_line(
    rows: MonitoredFlows, overload_mw: Floats, known: MonitoredFlows
) -> MonitoredFlows:
    """Pick each line's worst pair, and one more for each of its pairs that is known already.

    One outage mostly stands for all that overload a line. Where it does not, their number doubles.
    """
    order = np.lexsort((-overload_mw, rows.line))
    line = rows.line[order]
    rank = np.arange(len(line)) - np.searchsorted(line, line)
    pairs = np.bincount(known.line[known.outage != INTACT], minlength=line.max(initial=0) + 1)
    return rows.where(order[rank <= pairs[line]])
