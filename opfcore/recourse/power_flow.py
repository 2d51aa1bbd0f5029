"""The DC power flow (8) of a batch by sparse substitution, and its adjoint (14)."""

import numpy as np

from opfcore.compiled.kernels import subroutine
from opfcore.compiled.lanes import Lanes, Vectors, maximum, some, spread
from opfcore.recourse.system import Factors, WorkingSet


@subroutine
def solve_flows(
    factors: Factors,
    loads: int,
    errors: Vectors,
    output: Vectors,
    shortfall: Lanes,
    x: Vectors,
    flows: Vectors,
) -> None:
    """Write the flow of each monitored branch."""
    steps, weight, ends, terms, entry, share = factors
    if some(shortfall != 0.0):
        for k in range(len(share)):
            x[k] = share[k] * shortfall
    else:
        for k in range(len(share)):
            x[k] = spread(0.0)
    for load in range(loads):
        x[entry[load]] -= errors[load]
    for plant in range(len(entry) - loads):
        x[entry[loads + plant]] += output[plant]
    for k in range(len(weight)):
        x[steps[k, 0]] += weight[k] * x[steps[k, 1]]
    for m in range(len(ends)):
        flows[m] = terms[m, 0] * x[ends[m, 0]] + terms[m, 1] * x[ends[m, 1]] + terms[m, 2]


@subroutine
def add_nodal_prices(
    factors: Factors, loads: int, multipliers: Vectors, x: Vectors, marginal: Vectors
) -> Lanes:
    """From a cost's derivative in the flows, which is cleared, add that in each plant's output.

    Returns its derivative in the shortfall.
    """
    steps, weight, ends, terms, entry, share = factors
    for k in range(len(share)):
        x[k] = spread(0.0)
    for m in range(len(ends)):
        multiplier = multipliers[m]
        if some(multiplier != 0.0):
            x[ends[m, 0]] += terms[m, 0] * multiplier
            x[ends[m, 1]] += terms[m, 1] * multiplier
            multipliers[m] = spread(0.0)
    for k in range(len(weight) - 1, -1, -1):
        x[steps[k, 1]] += weight[k] * x[steps[k, 0]]
    for plant in range(len(entry) - loads):
        marginal[plant] += x[entry[loads + plant]]
    in_shortfall = spread(0.0)
    for k in range(len(share)):
        in_shortfall += share[k] * x[k]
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
