"""The DC power flow (8) of a batch by sparse substitution, and its adjoint (14)."""

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.compiled.kernels import subroutine
from opfcore.compiled.lanes import Lanes, Vectors, fma, prefetch, some, spread
from opfcore.recourse.kernels.factors import Factors, SparseRows

_ONE = np.uint64(1)  # An index without a sign needs no check for wrapping around.


@subroutine
def solve_angles(
    factors: Factors, errors: Vectors, sources: int, output: Vectors, shortfall: Lanes, x: Vectors
) -> None:
    """Write x, from which the flows follow. A row is summed in registers, and stored once."""
    forward, loads, members = factors.forward, factors.loads, factors.members
    term = load = member = np.uint64(0)
    for k in range(len(forward.number)):
        row = np.uint64(forward.number[k])
        value = factors.shortfall_share[row] * shortfall
        while loads.owner[load] == k:
            prefetch(errors, sources + loads.column[load])  # for the next batch
            value, load = value - errors[loads.column[load]], load + _ONE
        while members.owner[member] == k:
            value, member = value + output[members.column[member]], member + _ONE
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
        if some(abs(flow) > alert_mw[k]):
            flows[k], alert[found], found = flow, k, found + 1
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
def find_nodal_prices(
    factors: Factors, multipliers: Vectors, alert: Ints, found: int, x: Vectors
) -> Lanes:
    """From a cost's derivative in the alert flows, write into x that in each entry's injection.

    The multipliers are cleared. Returns the cost's derivative in the shortfall.
    """
    ends, terms, share = factors.ends, factors.flow_terms, factors.shortfall_share
    for k in range(len(share)):
        x[k] = spread(0.0)
    for k in range(found):
        m = np.uint64(alert[k])
        multiplier = multipliers[m]
        if some(multiplier != 0.0):
            x[ends[m, 0]] += terms[m, 0] * multiplier
            x[ends[m, 1]] += terms[m, 1] * multiplier
            multipliers[m] = spread(0.0)
    _substitute(factors.adjoint, x)
    in_shortfall = spread(0.0)
    for k in range(len(share)):
        in_shortfall = fma(share[k], x[k], in_shortfall)
    return in_shortfall
