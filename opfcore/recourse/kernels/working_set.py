"""The monitored flows that a kernel compares with their bounds."""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.case.case import Case
from opfcore.case.limits import INTACT, MonitoredFlows
from opfcore.compiled.kernels import subroutine
from opfcore.compiled.lanes import Lanes, Vectors, maximum, spread
from opfcore.recourse.kernels.factors import Indices
from opfcore.recourse.kernels.fleet import NO_OUTAGE


class WorkingSet(NamedTuple):
    """Every line in the intact grid, and some *pairs* of a line and an outage, grouped by line.

    Flows are worked out for each *state*: with every unit, and after each unit outage that a pair
    needs. A pair's flow is flows[first] + factor·flows[other], with the states' flows end to end.
    """

    bound_mw: Floats  # (line, 2) the limit, and the rating after an outage
    alert_mw: Floats  # (monitored,) a lesser flow adds to no figure; -inf where a pair needs it
    start: Ints  # (line + 1,) of each line's pairs
    terms: Indices  # (pair, 3) first, other, and the pair's outage
    factor: Floats  # (pair,)
    lost: Ints  # (state,) a member, or NO_OUTAGE


def working_set(case: Case, rows: MonitoredFlows, alert_mw: Floats) -> WorkingSet:
    """The working set of these monitored flows, which go by line. `alert_mw` is (line,)."""
    limits, rows = case.limits, rows.where(rows.outage != INTACT)
    alert_mw = np.append(alert_mw, np.full(len(limits.monitored) - len(alert_mw), np.inf))
    terms, factor, lost = np.empty((0, 3), np.int32), np.empty(0), np.array([NO_OUTAGE])
    if len(rows.line):
        of_unit = limits.after_unit_outage(rows)
        used, state = np.unique(rows.outage[of_unit] - len(limits.outaged), return_inverse=True)
        first, (other, factor) = rows.line.copy(), limits.terms(rows)
        first[of_unit] += (state + 1) * len(limits.monitored)
        alert_mw[rows.line] = alert_mw[other] = -np.inf
        terms = np.column_stack([first, other, rows.outage]).astype(np.int32)
        lost = np.append(lost, limits.outages.unit[used])
    bounds = np.column_stack([limits.limit_mw, limits.rating_mw])
    start = np.searchsorted(rows.line, np.arange(len(limits.branch) + 1))
    return WorkingSet(bounds, alert_mw, start, terms, factor, lost)


@subroutine
def pair_flow(rows: WorkingSet, pair: int, flows: Vectors) -> Lanes:
    return flows[rows.terms[pair, 0]] + rows.factor[np.uint64(pair)] * flows[rows.terms[pair, 1]]


@subroutine
def peak_after_outage(rows: WorkingSet, line: int, flows: Vectors) -> Lanes:
    """The greatest |flow| among a line's pairs: -inf if it has none."""
    peak = spread(-np.inf)
    for pair in range(rows.start[line], rows.start[line + 1]):
        peak = maximum(peak, abs(pair_flow(rows, pair, flows)))
    return peak
