"""Why a target is out of reach: which lines carry the risk, and whether a schedule moves them."""

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import INTACT, TOLERANCE_MW, Rows
from opfcore.confidence import lower_bound
from opfcore.recourse.sample import Sample, uncertain_loads
from opfcore.recourse.simulation import EVERYTHING, Simulation

_MOST_NAMED = 5
_LEAST_SHARE = 0.05  # of the riskiest line's risk, for another to be named
_RIGID = 1e-3  # a flow that all schedules keep within this share of its bound does not move
_MOST_VALUES = 3_000_000  # scenarios times plants and loads, in which the best outputs are sought


def remaining_risk(sample: Sample, dispatch: Dispatch) -> str:
    """In words. Empty if the dispatch overloads no line in the sample."""
    case, head = sample.case, sample.head()
    run = Simulation(case, dispatch, EVERYTHING)
    run.add(head)
    ranked = np.argsort(-run.by_line, kind="stable")
    lines = ranked[run.by_line[ranked] > _LEAST_SHARE * run.by_line.max(initial=0)].tolist()
    if not lines:
        return ""
    size = min(head.size, _MOST_VALUES // (len(case.units) + head.errors_mw.shape[1]))
    errors_mw = np.pad(head.pick(np.arange(size)).astype(float), [(1, 0), (0, 0)])  # 0: forecast
    parts, unavoidable = [], np.zeros(size, bool)
    for line in lines[:_MOST_NAMED]:
        pairs = {outage: count for (own, outage), count in run.by_pair.items() if own == line}
        outage = max(pairs, key=pairs.__getitem__, default=INTACT)
        row = Rows(np.array([line]), np.array([outage]))
        (least, most), bound = flow_range(case, row, errors_mw), case.limits.bound_mw(row)[0]
        nearest = np.maximum(np.maximum(least, -most), 0.0)
        unavoidable |= nearest[1:] > bound + TOLERANCE_MW
        is_rigid = most[0] - least[0] <= _RIGID * bound
        leeway = (
            "no dispatch can move its flow of"
            if is_rigid
            else "a dispatch can move its flow, at best to"
        )
        parts.append(
            f"{_named(case, row, run.by_line[line] / run.scenarios)}: {leeway} "
            f"{nearest[0]:.4g} MW at the forecast, against a limit of {bound:.4g}"
        )
    more = f"; and {len(lines) - _MOST_NAMED} more" if len(lines) > _MOST_NAMED else ""
    least_risk = lower_bound(unavoidable.mean(), min(sample.independent_size, size))
    floor = (
        f"No dispatch has a risk below {least_risk:.2g}: at least that often, no outputs that meet "
        "the demand avoid these overloads. "
    )
    return (
        f"The risk lies on {'; '.join(parts)}{more}. {floor if unavoidable.any() else ''}"
        "If a line's limit is not to count, list it under network.unwatched"
    )


def _named(case: Case, row: Rows, risk: float) -> str:
    limits, line, outage = case.limits, row.line[0], row.outage[0]
    named = f"{limits.name[line]} ({limits.label[line]}) with {risk:.3g}"
    if outage == INTACT:
        return named
    return f"{named}, most often after the outage of {limits.outage_name[outage]}"


def flow_range(case: Case, row: Rows, errors_mw: Floats) -> tuple[Floats, Floats]:
    """(scenario,) the least and the most that outputs can make of a row's flow.

    They may know the errors (scenario, source), and need heed no other line.
    """
    limits, units, farms, loads = case.limits, case.units, case.farms, uncertain_loads(case)
    load_error, wind_error = np.hsplit(errors_mw, [len(loads)])
    wind = np.clip(farms.forecast_mw + wind_error, 0.0, farms.capacity_mw)
    low = np.tile(units.min_mw[units.is_generator], (len(wind), 1))
    high = np.hstack([np.broadcast_to(units.max_mw[units.is_generator], low.shape), wind])
    low = np.hstack([low, wind * ~farms.is_dispatched])
    if limits.is_loss(row)[0]:
        lost = limits.outages.unit[row.outage[0] - len(limits.outaged)]
        low[:, lost], high[:, lost], row = 0.0, 0.0, Rows(row.line, np.array([INTACT]))

    other, lodf = limits.terms(row)
    own, outaged = case.grid.ptdf_rows(limits.monitored[np.append(row.line, other)])
    ptdf, demand_mw = own + lodf[0] * outaged, case.network.demand_mw
    demand = demand_mw.sum() + load_error.sum(axis=1)
    served = np.clip(demand, low.sum(axis=1), high.sum(axis=1))
    base = limits.on_rows(row, case.base_flow_mw)[0] + ptdf @ (case.net_demand_mw - demand_mw)
    base = base - load_error @ ptdf[loads] + (demand - served) * (ptdf @ case.shortfall_share)
    factors = ptdf[case.plant_bus]
    return base + _least(factors, low, high, served), base - _least(-factors, low, high, served)


def _least(factors: Floats, low: Floats, high: Floats, total: Floats) -> Floats:
    """The least factors·x in each box with a fixed sum: fill it in the order of the factors."""
    order = np.argsort(factors, kind="stable")
    room = (high - low)[:, order]
    left = (total - low.sum(axis=1))[:, None] - (np.cumsum(room, axis=1) - room)
    return low @ factors + np.clip(left, 0.0, room) @ factors[order]
