"""Why a target is out of reach: which lines carry the risk, and whether a schedule moves them."""

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import INTACT, Rows
from opfcore.recourse.sample import Sample
from opfcore.recourse.simulation import EVERYTHING, Simulation

_MOST_NAMED = 5
_LEAST_SHARE = 0.05  # of the riskiest line's risk, for another to be named
_RIGID = 1e-3  # a flow that all schedules keep within this share of its bound does not move


def remaining_risk(sample: Sample, dispatch: Dispatch) -> str:
    """In words. Empty if the dispatch overloads no line in the sample."""
    case, run = sample.case, Simulation(sample.case, dispatch, EVERYTHING)
    run.add(sample.head())
    ranked = np.argsort(-run.by_line, kind="stable")
    lines = ranked[run.by_line[ranked] > _LEAST_SHARE * run.by_line.max(initial=0)].tolist()
    if not lines:
        return ""
    parts = []
    for line in lines[:_MOST_NAMED]:
        pairs = {outage: count for (own, outage), count in run.by_pair.items() if own == line}
        outage = max(pairs, key=pairs.__getitem__, default=INTACT)
        after = (
            ""
            if outage == INTACT
            else f", most often after the outage of {case.limits.outage_name[outage]}"
        )
        risk = f"{run.by_line[line] / run.scenarios:.3g}{after}"
        named = f"{case.limits.name[line]} ({case.limits.label[line]})"
        parts.append(f"{named} with {risk}: {_leeway(case, Rows(*np.array([[line], [outage]])))}")
    more = f"; and {len(lines) - _MOST_NAMED} more" if len(lines) > _MOST_NAMED else ""
    return (
        f"The risk lies on {'; '.join(parts)}{more}. "
        "If a line's limit is not to count, list it under network.unwatched"
    )


def _leeway(case: Case, row: Rows) -> str:
    """What the schedule can do for one row, at the forecast and whatever the other limits say."""
    limits, units = case.limits, case.units
    bound, low, high = limits.bound_mw(row)[0], units.min_mw.copy(), units.max_mw.copy()
    high[units.regular :] = np.minimum(
        high[units.regular :], case.farms.forecast_mw[: case.farms.dispatched]
    )
    if limits.is_loss(row)[0]:
        lost = np.arange(len(units)) == limits.outages.unit[row.outage[0] - len(limits.outaged)]
        low[lost], high[lost], row = 0.0, 0.0, Rows(row.line, np.array([INTACT]))
    other, lodf = limits.terms(row)
    own, outaged = case.grid.ptdf_rows(limits.monitored[np.append(row.line, other)])[:, units.bus]
    factors, base = own + lodf[0] * outaged, limits.on_rows(row, case.base_flow_mw)[0]
    least = base + _least(factors, low, high, case.demand_mw)
    most = base - _least(-factors, low, high, case.demand_mw)
    nearest = f"{max(least, -most, 0.0):.4g} MW at the forecast, against a limit of {bound:.4g}"
    if most - least <= _RIGID * bound:
        return f"no dispatch can move its flow of {nearest}"
    return f"a dispatch can move its flow, at best to {nearest}"


def _least(factors: Floats, low: Floats, high: Floats, total: float) -> float:
    """The least factors·x in a box with a fixed sum: fill it in the order of the factors."""
    order = np.argsort(factors, kind="stable")
    room = (high - low)[order]
    filled = np.clip(total - low.sum() - (np.cumsum(room) - room), 0.0, room)
    return float(factors @ low + factors[order] @ filled)
