"""Every pair of a line and an outage written out, on grids that are built afresh.

Nothing here uses the package's transfer factors, outage factors or screening.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from opfcore.case.limits import INTACT


def flows_afresh(network, injection_mw, without=None):
    """(branch, n) by Kirchhoff's laws. The least-norm solution shares flow between couplers."""
    branches, buses = network.branches, len(network.bus_number)
    kept = np.flatnonzero(np.arange(len(branches.row)) != without)
    ends = (np.eye(buses)[branches.from_bus] - np.eye(buses)[branches.to_bus])[kept]
    ohm = np.hstack([np.diag(branches.reactance[kept]), -ends])
    laws = np.vstack([ohm, np.hstack([ends.T, np.zeros((buses, buses))])])
    shift = np.outer(-network.base_mva * branches.shift_rad[kept], np.ones(injection_mw.shape[1]))
    balanced = injection_mw - np.eye(buses)[:, :1] * injection_mw.sum(axis=0)
    flows = np.zeros((len(branches.row), injection_mw.shape[1]))
    flows[kept] = np.linalg.lstsq(laws, np.vstack([shift, balanced]), rcond=None)[0][: len(kept)]
    return flows


class Limit(NamedTuple):
    """|constant + by_bus @ injections| ≤ bound"""

    constant_mw: float
    by_bus: np.ndarray
    bound_mw: float


def every_limit(case):
    """By (line, outage), for the intact grid and each branch outage."""
    network, outages, buses = case.network, case.outages, len(case.network.bus_number)
    limit_mw, limits = network.branches.limit_mw, {}
    for outage, lost in [(INTACT, None), *enumerate(outages.branch)]:
        flows = flows_afresh(network, np.eye(buses, buses + 1), lost)
        for line, branch in enumerate(np.flatnonzero(np.isfinite(limit_mw))):
            bound = limit_mw[branch] * (1 if lost is None else outages.rating)
            if branch != lost:
                constant = flows[branch, -1]
                limits[line, outage] = Limit(constant, flows[branch, :-1] - constant, bound)
    return limits


def set_aside(case):
    return [(int(line), int(k)) for line, k in zip(*case.outages.set_aside.rows, strict=True)]


def counted(case):
    """The limits that are not set aside."""
    aside = set_aside(case)
    return {pair: limit for pair, limit in every_limit(case).items() if pair not in aside}


def on_outputs(case, limits):
    """The flows at the forecasts, as (constant, factors (limit, unit), bound)."""
    constant, by_bus, bound = map(np.array, zip(*limits, strict=True))
    return constant - by_bus @ case.net_demand_mw, by_bus[:, case.units.bus], bound


def most_mw(case):
    return np.append(case.network.generators.max_mw, case.farms.forecast_mw)[: len(case.units)]


def least_overload(case, limits):
    """The least that the greatest overload can be, over all dispatches. Negative where none is."""
    constant, factors, bound = on_outputs(case, limits)
    units = len(case.units)
    return linprog(
        np.eye(units + 1)[-1],
        np.column_stack([np.vstack([factors, -factors]), -np.ones(2 * len(bound))]),
        np.append(bound - constant, bound + constant),
        [[1] * units + [0]],
        [case.demand_mw],
        [*zip(case.units.min_mw, most_mw(case), strict=True), (None, None)],
    ).fun
