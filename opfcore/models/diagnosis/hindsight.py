"""What outputs could do about overloads if they knew the errors. No dispatch does better."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.case.case import Case
from opfcore.case.limits import INTACT, TOLERANCE_MW, MonitoredFlows
from opfcore.grid.highs import LinearProgram, SolverFailure
from opfcore.recourse.sample import uncertain_loads
from opfcore.security.merit_order import least_by_merit_order


class Situations(NamedTuple):
    """Some scenarios, as the units meet them. The units are the generators, and then all farms."""

    load_error_mw: Floats  # (scenario, uncertain load)
    demand_mw: Floats  # (scenario,)
    low_mw: Floats  # (scenario, unit)
    high_mw: Floats  # (scenario, unit)

    @classmethod
    def of(cls, case: Case, errors_mw: Floats, limits_mw: Floats | None = None) -> "Situations":
        """From errors (scenario, source), and any other limits (generator, 2) than the case's."""
        farms = case.farms
        load_error, wind_error = np.hsplit(errors_mw, [len(uncertain_loads(case))])
        wind = np.clip(farms.forecast_mw + wind_error, 0.0, farms.capacity_mw)
        limits_mw = generator_limits_mw(case) if limits_mw is None else limits_mw
        low, high = (np.tile(limit, (len(wind), 1)) for limit in limits_mw.T)
        demand = case.network.demand_mw.sum() + load_error.sum(axis=1)
        least_wind = wind * ~farms.is_dispatched
        return cls(load_error, demand, np.hstack([low, least_wind]), np.hstack([high, wind]))

    @property
    def is_short(self) -> Bools:
        """(scenario,) whether the units cannot meet the demand."""
        return np.asarray(self.demand_mw > self.high_mw.sum(axis=1) + TOLERANCE_MW)


class _Flows(NamedTuple):
    """Monitored flows as base + factors @ outputs, for outputs in a box with a fixed sum."""

    base_mw: Floats  # (scenario, flow)
    factors: Floats  # (flow, unit)
    low_mw: Floats  # (scenario, unit)
    high_mw: Floats  # (scenario, unit)
    served_mw: Floats  # (scenario,)


def generator_limits_mw(case: Case) -> Floats:
    """(generator, 2) the least and the greatest outputs."""
    units = case.units
    return np.column_stack([units.min_mw, units.max_mw])[units.is_generator]


def flow_range(case: Case, flow: MonitoredFlows, situations: Situations) -> tuple[Floats, Floats]:
    """(scenario,) the least and the most that outputs make of one flow, heeding no other line."""
    base, factors, *box = _linear_flows(case, flow, situations)
    least, most = (sign * least_by_merit_order(sign * factors[0], *box) for sign in (1, -1))
    return base[:, 0] + least, base[:, 0] + most


def can_be_secured(case: Case, flows: MonitoredFlows, situations: Situations) -> Bools:
    """(scenario,) whether some outputs keep all these monitored flows within their limits.

    The outputs after a unit outage are free of those before it.
    """
    secured = np.ones(len(situations.demand_mw), bool)
    state = np.where(case.limits.after_unit_outage(flows), flows.outage, INTACT)
    for outage in np.unique(state):
        own = flows.where(state == outage)
        linear, bound = _linear_flows(case, own, situations), case.limits.bound_mw(own)
        left = np.flatnonzero(secured)
        secured[left] = _is_feasible(linear, bound + TOLERANCE_MW, left)
    return secured


def _is_feasible(flows: _Flows, bound_mw: Floats, scenarios: Ints) -> Bools:
    """Solve one linear program for each of these scenarios. They differ in their bounds alone."""
    sums = np.vstack([flows.factors, np.ones(flows.factors.shape[1])])
    program, zeros = LinearProgram(), np.zeros(sum(sums.shape))
    columns = program.add_columns(zeros, zeros)  # the outputs, their flows and their sum
    none = zeros[: len(sums)]
    program.add_rows(none, none, (np.hstack([sums, -np.eye(len(sums))]), columns))
    feasible = np.zeros(len(scenarios), bool)
    for place, k in enumerate(scenarios):
        low = np.r_[flows.low_mw[k], -bound_mw - flows.base_mw[k], flows.served_mw[k]]
        high = np.r_[flows.high_mw[k], bound_mw - flows.base_mw[k], flows.served_mw[k]]
        with suppress(SolverFailure):  # One scenario less must not turn a diagnosis into an error.
            program.set_bounds(columns, low, high)
            feasible[place] = program.solve()
    return feasible


def _linear_flows(case: Case, flows: MonitoredFlows, situations: Situations) -> _Flows:
    """State flows that follow no unit outage, or all the same one, in terms of the outputs."""
    limits, (load_error, demand, low, high) = case.limits, situations
    if limits.after_unit_outage(flows)[0]:
        lost = limits.outages.unit[flows.outage[0] - len(limits.outaged)]
        runs = np.arange(low.shape[1]) != lost
        low, high, flows = (
            runs * low,
            runs * high,
            MonitoredFlows(flows.line, np.full_like(flows.line, INTACT)),
        )
    other, lodf = limits.terms(flows)
    own, outaged = np.split(case.grid.ptdf_rows(limits.monitored[np.append(flows.line, other)]), 2)
    ptdf = own + lodf[:, None] * outaged
    served = np.clip(demand, low.sum(axis=1), high.sum(axis=1))
    negative_load = case.net_demand_mw - case.network.demand_mw
    base = limits.on_rows(flows, case.base_flow_mw) + ptdf @ negative_load
    base = base - load_error @ ptdf[:, uncertain_loads(case)].T
    base += np.outer(demand - served, ptdf @ case.shortfall_share)
    return _Flows(base, ptdf[:, case.generating_bus], low, high, served)
