"""The DC power flow (8) of a batch by sparse substitution, and its adjoint (14)."""

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.compiled.kernels import subroutine
from opfcore.compiled.lanes import Lanes, Vectors, fma, maximum, prefetch, some, spread
from opfcore.recourse.system import Factors, SparseRows, WorkingSet

_ONE = np.uint64(1)  # An index without a sign needs no check for wrapping around.


@subroutine
def solve_angles(
    factors: Factors, errors: Vectors, sources: int, output: Vectors, shortfall: Lanes, x: Vectors
) -> None:
    """Write x, from which the flows follow. A row is summed in registers, and stored once."""
    forward, loads, plants = factors.forward, factors.loads, factors.plants
    term = load = plant = np.uint64(0)
    for k in range(len(forward.number)):
        row = np.uint64(forward.number[k])
        value = factors.shortfall_share[row] * shortfall
        while loads.owner[load] == k:
            prefetch(errors, sources + loads.column[load])  # for the next batch
            value, load = value - errors[loads.column[load]], load + _ONE
        while plants.owner[plant] == k:
            value, plant = value + output[plants.column[plant]], plant + _ONE
        while forward.owner[term] == k:
            value, term = fma(forward.weight[term], x[forward.column[term]], value), term + _ONE
        x[forward.number[k]] = value
    _substitute(factors.back, x)


@subroutine
def find_flows(factors: Factors, x: Vectors, alert_mw: Floats, flows: Vectors, alert: Ints) -> int:
    """Write the flows that pass their `alert_mw`, and list their branches. Returns their number."""
    ends, terms, found = factors.ends, factors.flow_terms, 0
    for k in range(len(ends)):
        flow = fma(terms[k, 0], x[ends[k, 0]], fma(terms[k, 1], x[ends[k, 1]], terms[k, 2]))
        m = np.uint64(factors.branch[k])
        if some(abs(flow) > alert_mw[m]):
            flows[m], alert[found], found = flow, m, found + 1
    return found


@subroutine
def _substitute(steps: SparseRows, x: Vectors) -> None:
    term = np.uint64(0)
    for k in range(len(steps.number)):
        value = x[steps.number[k]]
        while steps.owner[term] == k:
            value, term = fma(steps.weight[term], x[steps.column[term]], value), term + _ONE
        x[steps.number[k]] = value


@subroutine
def add_nodal_prices(
    factors: Factors, multipliers: Vectors, alert: Ints, found: int, x: Vectors, marginal: Vectors
) -> Lanes:
    """From a cost's derivative in the alert flows, which is cleared, add that in each output.

    Returns its derivative in the shortfall.
    """
    ends, terms, share = factors.ends, factors.flow_terms, factors.shortfall_share
    for k in range(len(share)):
        x[k] = spread(0.0)
    flow = 0
    for k in range(found):
        m = alert[k]
        multiplier = multipliers[m]
        if some(multiplier != 0.0):
            while factors.branch[flow] != m:
                flow += 1
            x[ends[flow, 0]] += terms[flow, 0] * multiplier
            x[ends[flow, 1]] += terms[flow, 1] * multiplier
            multipliers[m] = spread(0.0)
    _substitute(factors.adjoint, x)
    for plant in range(len(factors.entry)):
        marginal[plant] += x[factors.entry[plant]]
    in_shortfall = spread(0.0)
    for k in range(len(share)):
        in_shortfall = fma(share[k], x[k], in_shortfall)
    return in_shortfall


@subroutine
def row_flow(rows: WorkingSet, row: int, flows: Vectors) -> Lanes:
    return flows[rows.terms[row, 0]] + rows.factor[np.uint64(row)] * flows[rows.terms[row, 1]]


@subroutine
def peak_after_outage(rows: WorkingSet, line: int, flows: Vectors) -> Lanes:
    """The greatest |flow| among a line's rows: -inf if it has none."""
    peak = spread(-np.inf)
    for row in range(rows.start[line], rows.start[line + 1]):
        peak = maximum(peak, abs(row_flow(rows, row, flows)))
    return peak
