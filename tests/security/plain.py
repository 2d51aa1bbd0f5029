"""The parts of a DC-OPF in cvxpy, with every limit written out."""

import cvxpy as cp
import numpy as np

from opfcore.case.limits import MonitoredFlows
from tests.case.afresh import most_mw


def energy_cost(units, p0):
    """With the price of leaving the schedule."""
    curves = units.cost
    pieces = [
        cp.multiply(a, p0) + b for a, b in zip(curves.slope.T, curves.intercept.T, strict=True)
    ]
    cost = curves.quadratic @ cp.square(p0) + cp.sum(cp.max(cp.vstack(pieces), axis=0))
    if units.schedule_mw is None:
        return cost
    return cost + units.redispatch_price * cp.norm1(p0 - units.schedule_mw)


def within_forecast(case, p0):
    return [cp.sum(p0) == case.demand_mw, p0 >= case.units.min_mw, p0 <= most_mw(case)]


def kept_limits(case, injection, margin):
    """By how much each monitored flow passes its cut limit, for injections by bus."""
    limits, grid = case.limits, case.grid
    flows = limits.intact.joined(MonitoredFlows(*np.nonzero(limits.counts)))
    if not len(flows.line):
        return cp.Constant(0.0)
    factors, shifted = (
        limits.on_rows(flows, own[limits.monitored])
        for own in (grid.ptdf(np.arange(grid.buses)), grid.shift_flow_mw)
    )
    return cp.abs(factors @ injection + shifted) - (1 - margin) * limits.bound_mw(flows)
