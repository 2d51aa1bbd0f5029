"""The flows of a few *watched* branches, by their transfer factors.

Where few lines matter, that is less work than the whole grid's power flow. The joined generators'
part of a flow is a column of their curve, and the loads' part is worked out once for a sample.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats, Ints, Singles
from opfcore.case.case import Case
from opfcore.compiled.kernels import kernel, subroutine
from opfcore.compiled.lanes import (
    Lanes,
    Vectors,
    fma,
    maximum,
    minimum,
    prefetch,
    some,
    spread,
    vectors,
    zeros,
)
from opfcore.recourse.kernels.curve import FLOWS, Curve, read
from opfcore.recourse.kernels.factors import Factors
from opfcore.recourse.kernels.fleet import Fleet
from opfcore.recourse.kernels.power_flow import solve_angles
from opfcore.recourse.sample import Batches, memo_of
from opfcore.recourse.system import system_of

_LOAD_FLOW_BYTES = 120_000_000  # that are kept for one sample
_AHEAD = 2  # batches for which the loads' flows are fetched early


class Watched(NamedTuple):
    is_used: bool  # else every flow comes from the sparse factors, and the arrays are empty
    branch: Ints  # (flow,) rising: index into the monitored branches
    ptdf: Floats  # (member, flow)
    base: Floats  # (flow, 2) the flow of the mean demand, and that of each MW of shortfall


class Errors(NamedTuple):
    """Batches of errors, with what the loads' errors add to the watched flows."""

    errors_mw: Singles  # as in Batches
    size: int
    load_mw: Floats  # (row, batch, LANES) their total, and then flows; empty if not needed
    row: Ints  # (watched flow,) its row in `load_mw`


NOT_WATCHED = Watched(False, np.empty(0, np.int64), np.empty((0, 0)), np.empty((0, 2)))
_NO_LOAD_FLOWS = zeros(0, 0)


def member_factors(case: Case) -> Floats:
    """(monitored, member) the flow for each MW of output."""
    monitored, buses = case.limits.monitored, case.generating_bus
    key = "ptdf", monitored.tobytes(), buses.tobytes()
    return case.grid.shared(key, lambda: case.grid.ptdf(buses)[monitored])


def is_quicker(case: Case, flows: int, scenarios: int) -> bool:
    """Whether watching so many flows beats the sparse factors, by rough counts of cycles."""
    fleet, factors, _ = system_of(case)
    terms = len(factors.adjoint.column) + 2 * len(factors.shortfall_share) + fleet.loads
    sparse = 5 * (terms + len(fleet.apart)) + 12 * len(factors.ends) + 13 * len(fleet.joined)
    fits = not fleet.loads or 16 * flows * scenarios <= _LOAD_FLOW_BYTES
    return fits and flows * (3 * len(fleet.apart) + 40) < sparse


def watch(case: Case, branch: Ints) -> Watched:
    base = system_of(case).factors.flow_terms[branch, 2], case.shortfall_factors[branch]
    return Watched(True, branch, member_factors(case)[branch].T.copy(), np.column_stack(base))


def errors_for(case: Case, watched: Watched, batches: Batches) -> Errors:
    if not (watched.is_used and system_of(case).fleet.loads):
        return Errors(*batches, _NO_LOAD_FLOWS, watched.branch)
    flows = load_flows(case, batches, watched.branch)
    return Errors(*batches, flows.load_mw, flows.row[watched.branch])


@dataclass
class LoadFlows:
    """The flows that the loads' errors cause in some batches."""

    load_mw: Floats  # as in Errors
    row: Ints  # (monitored,) its row in `load_mw`, or 0 where it was not worked out
    range_mw: Floats  # (2, monitored) the least and the greatest of every flow


def load_flows(case: Case, batches: Batches, branch: Ints, spare: Ints | None = None) -> LoadFlows:
    """The loads' flows on these monitored branches. A kept sample keeps them for the next call.

    If any must be worked out, those on the `spare` branches are too.
    """
    memo, monitored = memo_of(batches), case.limits.monitored
    key = LoadFlows, case.grid, monitored.tobytes(), case.load_bus.tobytes()
    known = None if memo is None else memo.get(key)
    if known is not None:
        if known.row[branch].all():
            return known
        if 2 * known.load_mw.nbytes <= _LOAD_FLOW_BYTES:
            branch = np.union1d(branch, np.flatnonzero(known.row))
    if spare is not None:
        branch = np.union1d(branch, spare)
    fleet, factors, _ = system_of(case)
    row, ranges = np.zeros(len(monitored), np.int64), zeros(len(monitored), 2)
    row[branch] = 1 + np.arange(len(branch))
    load_mw = zeros(1 + len(branch), len(batches.errors_mw))
    idle, x = zeros(len(fleet.min_mw)), zeros(len(factors.shortfall_share))
    _find_load_flows(factors, batches.errors_mw, fleet.loads, row, idle, x, load_mw, ranges)
    found = LoadFlows(load_mw, row, np.array([ranges[:, 0].min(axis=1), ranges[:, 1].max(axis=1)]))
    if memo is not None:
        memo.clear()
        memo[key] = found
    return found


@kernel(allocates=False)
def _find_load_flows(
    factors: Factors,
    errors_mw: Singles,
    loads: int,
    row: Ints,
    idle: Floats,
    angles: Floats,
    load_mw: Floats,
    range_mw: Floats,
) -> None:
    (batches, sources, _), ends, terms = errors_mw.shape, factors.ends, factors.flow_terms
    x, ranges = vectors(angles, 0), vectors(range_mw, 0)
    for batch in range(batches):
        errors, into = vectors(errors_mw, batch * sources), vectors(load_mw, batch)
        solve_angles(factors, errors, sources, vectors(idle, 0), spread(0.0), x)
        into[0] = _total(errors, loads)
        for k in range(len(ends)):
            flow = fma(terms[k, 0], x[ends[k, 0]], terms[k, 1] * x[ends[k, 1]])
            ranges[2 * k] = minimum(ranges[2 * k], flow)
            ranges[2 * k + 1] = maximum(ranges[2 * k + 1], flow)
            if row[k]:
                into[row[k] * batches] = flow


@subroutine
def _total(errors: Vectors, loads: int) -> Lanes:
    total = spread(0.0)
    for load in range(loads):
        total += errors[load]
    return total


@subroutine
def demand_of(fleet: Fleet, sample: Errors, batch: int) -> Lanes:
    """The whole demand in a batch."""
    if len(sample.load_mw):
        prefetch(vectors(sample.load_mw, batch), _AHEAD)
        return fleet.demand_mw + vectors(sample.load_mw, batch)[0]
    errors = vectors(sample.errors_mw, batch * sample.errors_mw.shape[1])
    return fleet.demand_mw + _total(errors, fleet.loads)


@subroutine
def find_watched_flows(
    watched: Watched,
    apart: Ints,
    curve: Curve,
    sample: Errors,
    batch: int,
    output: Vectors,
    t: Lanes,
    shortfall: Lanes,
    alert_mw: Floats,
    flows: Vectors,
    alert: Ints,
) -> int:
    """As `power_flow.find_flows`, with the curve located at t. Two flows share each pass."""
    ptdf, count, found = watched.ptdf, len(watched.branch), 0
    loads, batches = vectors(sample.load_mw, batch), sample.load_mw.shape[1]
    for pair in range(0, count, 2):
        one, two = np.uint64(pair), np.uint64(min(pair + 1, count - 1))
        first = second = spread(0.0)
        for member in apart:
            i = np.uint64(member)
            first, second = (
                fma(ptdf[i, one], output[i], first),
                fma(ptdf[i, two], output[i], second),
            )
        for k in range(pair, min(pair + 2, count)):
            own = np.uint64(k)
            flow = (first if k == pair else second) + read(curve, FLOWS + k, t)[0]
            flow += fma(watched.base[own, 1], shortfall, watched.base[own, 0])
            if batches:
                prefetch(loads, sample.row[own] * batches + _AHEAD)
                flow += loads[sample.row[own] * batches]
            m = np.uint64(watched.branch[own])
            if some(abs(flow) > alert_mw[m]):
                flows[m], alert[found], found = flow, m, found + 1
    return found
