"""The kernel of the chord method, and the arrays that it works on."""

from typing import NamedTuple

import numpy as np

from opfcore.ac.circuit import MISMATCH_MVA, Complexes
from opfcore.ac.jacobian import Factors, Terms
from opfcore.arrays import Floats, Ints
from opfcore.compiled.kernels import kernel, subroutine
from opfcore.compiled.lanes import (
    LANES,
    Lanes,
    Mask,
    Vectors,
    first,
    fma,
    maximum,
    minimum,
    some,
    spread,
    sqrt,
    vectors,
    where,
)
from opfcore.recourse.kernels.curve import Curve, trace
from opfcore.recourse.kernels.fleet import NO_OUTAGE, Fleet
from opfcore.recourse.saturation import respond

_MOST_STEPS = 30
_DIVERGED_MVA = 1e9
_MISSED_SHARE, _NEGLIGIBLE_MW = (
    0.2,
    1e-8,
)  # of a change in output that a step of the signal may miss
_ONE = np.uint64(1)  # An index without a sign needs no check for wrapping around.


class Equations(NamedTuple):
    conductance: Terms  # (bus, bus) the real part of the admittance matrix, in MW
    susceptance: Floats  # (term,) its imaginary part, at the same places
    unit_bus: Ints  # (unit,) with the farms that are negative loads
    at_rest: Floats  # (bus, 2) MW and Mvar injected at the forecast, without the units
    reactive_ratio: Floats  # (bus,)
    shortfall_share: Floats  # (bus,)
    ends: Ints  # (branch, 2)
    admittance: Floats  # (branch, end, 4) MVA: real and imaginary part, for either end's voltage
    limit_mva: Floats  # (branch,)


class Workspace(NamedTuple):
    curve: Curve
    ceiling: Floats  # (unit, LANES)
    output: Floats  # (unit, LANES)
    load_error: Floats  # (bus, LANES)
    voltage: Floats  # (bus, 2, LANES) the real and the imaginary part
    mismatch: Floats  # (bus, 2, LANES) MW and Mvar that a bus takes beyond its injection
    step: Floats  # (unknown + 1, LANES) the last is 0, for what is not an unknown
    branch: Floats  # (branch, end, 2, LANES) MW and Mvar
    results: Floats  # (2, LANES) the balance and the excess


@kernel(allocates=False)
def solve_batches(
    fleet: Fleet,
    decision: Floats,
    equations: Equations,
    factors: Factors,
    start_pu: Complexes,
    start_balance_mw: float,
    load_error_mw: Floats,
    wind_mw: Floats,
    space: Workspace,
    voltage_pu: Complexes,
    from_mva: Complexes,
    to_mva: Complexes,
    reactive_mvar: Floats,
    balance_mw: Floats,
    excess_mva: Floats,
) -> None:
    """Solve each batch from `start_pu`. The arrays of voltages and flows may have no rows."""
    batches, curve = load_error_mw.shape[1] // LANES, space.curve
    ceiling, output = vectors(space.ceiling, 0), vectors(space.output, 0)
    error, voltage = vectors(space.load_error, 0), vectors(space.voltage, 0)
    mismatch, step = vectors(space.mismatch, 0), vectors(space.step, 0)
    trace(fleet, decision, curve)
    for batch in range(batches):
        demand = spread(fleet.demand_mw)
        for farm in range(len(wind_mw)):
            ceiling[fleet.generators + farm] = vectors(wind_mw, batch)[farm * batches]
        for bus in range(len(start_pu)):
            error[bus] = vectors(load_error_mw, batch)[bus * batches]
            voltage[2 * bus] = spread(start_pu[bus].real)
            voltage[2 * bus + 1] = spread(start_pu[bus].imag)
            demand += error[bus]

        wanted, going = demand + start_balance_mw, first(LANES)
        signal = given = shortfall = change = spread(0.0)
        rise = spread(1.0)
        for steps in range(_MOST_STEPS + 1):
            # One Newton step in the signal mostly follows the losses. Any signal gives outputs of
            # the policy, so what it misses only waits for the next step.
            is_lost = going
            if steps:
                signal += where(going, change / rise, 0.0)
                given, rise = _write_outputs(fleet, decision, ceiling, signal, output)
                follows = abs(wanted - given) <= _MISSED_SHARE * abs(change) + _NEGLIGIBLE_MW
                is_lost &= ~follows | (shortfall != 0.0)
            if some(is_lost):
                exact, lack = respond(
                    fleet, decision, curve, ceiling, wanted, NO_OUTAGE, output, batches < 0
                )
                signal, shortfall = where(is_lost, exact, signal), where(is_lost, lack, shortfall)
                given, rise = _write_outputs(fleet, decision, ceiling, signal, output)
            _find_mismatch(equations, voltage, error, output, shortfall, mismatch)
            solved, diverged = _judge(factors, mismatch)
            going = ~(solved | diverged)
            if steps == _MOST_STEPS or not some(going):
                break
            _substitute(factors, mismatch, step)
            # A scenario that is done stays as it is, so that it does not depend on its neighbours.
            _move(factors, step, going, voltage)
            change = -step[factors.balance]
            wanted = given + shortfall + change

        excess = _find_branch_flows(equations, voltage, vectors(space.branch, 0))
        results = vectors(space.results, 0)
        results[0] = where(solved, given + shortfall - demand, np.nan)
        results[1] = where(solved, excess, np.nan)
        at, count = batch * LANES, min(LANES, len(balance_mw) - batch * LANES)
        for lane in range(count):
            balance_mw[at + lane] = space.results[0, lane]
            excess_mva[at + lane] = space.results[1, lane]
        for bus in range(len(voltage_pu)):
            for lane in range(count):
                parts = space.voltage[bus, 0, lane], space.voltage[bus, 1, lane]
                voltage_pu[bus, at + lane] = complex(*parts)
                reactive_mvar[bus, at + lane] = space.mismatch[bus, 1, lane]
        for k in range(len(from_mva)):
            for lane in range(count):
                parts = space.branch[k, 0, 0, lane], space.branch[k, 0, 1, lane]
                from_mva[k, at + lane] = complex(*parts)
                parts = space.branch[k, 1, 0, lane], space.branch[k, 1, 1, lane]
                to_mva[k, at + lane] = complex(*parts)


@subroutine
def _write_outputs(
    fleet: Fleet, decision: Floats, ceiling: Vectors, signal: Lanes, output: Vectors
) -> tuple[Lanes, Lanes]:
    """Write the policy's outputs at a signal. Returns their sum, and its slope in the signal."""
    given, rise = spread(0.0), spread(1e-100)
    for unit in range(len(fleet.min_mw)):
        target = fma(decision[1, unit], signal, decision[0, unit])
        output[unit] = own = minimum(maximum(target, fleet.min_mw[unit]), ceiling[unit])
        given, rise = given + own, rise + where(own == target, decision[1, unit], 0.0)
    return given, rise


@subroutine
def _find_mismatch(
    equations: Equations,
    voltage: Vectors,
    load_error: Vectors,
    output: Vectors,
    shortfall: Lanes,
    mismatch: Vectors,
) -> None:
    """Write V·conj(Y·V) less the injection, for each bus."""
    terms, term = equations.conductance, np.uint64(0)
    for bus in range(len(equations.at_rest)):
        real = imag = spread(0.0)  # of the current
        while terms.row[term] == bus:
            g, b, other = terms.weight[term], equations.susceptance[term], 2 * terms.column[term]
            e, f = voltage[other], voltage[other + 1]
            real, imag, term = fma(g, e, fma(-b, f, real)), fma(g, f, fma(b, e, imag)), term + _ONE
        e, f = voltage[2 * bus], voltage[2 * bus + 1]
        change = load_error[bus] - equations.shortfall_share[bus] * shortfall
        mismatch[2 * bus] = fma(e, real, f * imag) + (change - equations.at_rest[bus, 0])
        drawn = equations.reactive_ratio[bus] * change - equations.at_rest[bus, 1]
        mismatch[2 * bus + 1] = (f * real - e * imag) + drawn
    for unit in range(len(equations.unit_bus)):
        mismatch[2 * equations.unit_bus[unit]] -= output[unit]


@subroutine
def _judge(factors: Factors, mismatch: Vectors) -> tuple[Mask, Mask]:
    """Say which scenarios are solved, and which have diverged. The sum keeps any NaN."""
    total = spread(0.0)
    for k in range(len(factors.equation)):
        value = mismatch[factors.equation[k]]
        total = fma(value, value, total)
    return total <= MISMATCH_MVA**2, ~(total < _DIVERGED_MVA**2)


@subroutine
def _substitute(factors: Factors, mismatch: Vectors, step: Vectors) -> None:
    """Solve L·U·step = mismatch, forward and then back."""
    lower, upper, size = factors.lower, factors.upper, len(factors.equation)
    term = np.uint64(0)
    for k in range(size):
        value = mismatch[factors.equation[k]]
        while lower.row[term] == k:
            value, term = fma(lower.weight[term], step[lower.column[term]], value), term + _ONE
        step[k] = value
    term = np.uint64(0)
    for k in range(size):
        row = np.uint64(size - 1 - k)
        value = step[row]
        while upper.row[term] == k:
            value, term = fma(upper.weight[term], step[upper.column[term]], value), term + _ONE
        step[row] = value * factors.inverse_pivot[row]


@subroutine
def _move(factors: Factors, step: Vectors, going: Mask, voltage: Vectors) -> None:
    """Take the step from each voltage's angle and relative magnitude.

    The rotation (1 − jθ/2) / (1 + jθ/2) stands in for exp(−jθ). It needs no sine, and its modulus
    is exactly 1, which keeps the set points.
    """
    for bus in range(len(factors.unknown)):
        half = where(going, 0.5 * step[factors.unknown[bus, 0]], 0.0)
        scale = where(going, 1.0 - step[factors.unknown[bus, 1]], 1.0) / fma(half, half, 1.0)
        cos, sin = scale * (1.0 - half * half), scale * 2.0 * half
        e, f = voltage[2 * bus], voltage[2 * bus + 1]
        voltage[2 * bus], voltage[2 * bus + 1] = fma(e, cos, f * sin), f * cos - e * sin


@subroutine
def _find_branch_flows(equations: Equations, voltage: Vectors, flows: Vectors) -> Lanes:
    """Write the MW and Mvar that enter each branch at either end. Returns the greatest excess."""
    ends, y, excess = equations.ends, equations.admittance, spread(-np.inf)
    for k in range(len(ends)):
        e0, f0 = voltage[2 * ends[k, 0]], voltage[2 * ends[k, 0] + 1]
        e1, f1 = voltage[2 * ends[k, 1]], voltage[2 * ends[k, 1] + 1]
        square = spread(0.0)
        for end in range(2):
            real = y[k, end, 0] * e0 - y[k, end, 1] * f0 + y[k, end, 2] * e1 - y[k, end, 3] * f1
            imag = y[k, end, 0] * f0 + y[k, end, 1] * e0 + y[k, end, 2] * f1 + y[k, end, 3] * e1
            e, f = voltage[2 * ends[k, end]], voltage[2 * ends[k, end] + 1]
            flows[4 * k + 2 * end] = mw = fma(e, real, f * imag)
            flows[4 * k + 2 * end + 1] = mvar = f * real - e * imag
            square = maximum(square, mw * mw + mvar * mvar)
        excess = maximum(excess, sqrt(square) - equations.limit_mva[k])
    return excess
