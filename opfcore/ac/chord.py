"""Compiled AC power flows for many scenarios near one solved flow, 16 scenarios at a time.

This is the chord method: Newton's method that keeps one Jacobian, here that of the flow at the
forecasts, for every step of every scenario. The unknowns are the voltages and the losses, and each
step lets the units respond to its losses by the exact policy. A scenario is done when its true
mismatch is within the tolerance, so the Jacobian decides the speed and not the answer.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from opfcore.ac.circuit import MISMATCH_MVA, Complexes, Flows
from opfcore.ac.injections import Conditions, Injections
from opfcore.ac.jacobian import Factors, Terms, factorise
from opfcore.arrays import Floats, Ints
from opfcore.compiled.kernels import kernel, subroutine
from opfcore.compiled.lanes import (
    LANES,
    Lanes,
    Mask,
    Vectors,
    fma,
    some,
    spread,
    vectors,
    where,
    zeros,
)
from opfcore.recourse.saturation import Lumps, lump, new_ceilings, new_lumps, respond
from opfcore.recourse.system import NO_LOSS, Fleet, for_plants, system_of

_MOST_STEPS = 30
_DIVERGED_MVA = 1e9
_ONE = np.uint64(1)  # An index without a sign needs no check for wrapping around.


class _Equations(NamedTuple):
    conductance: Terms  # (bus, bus) the real part of the admittance matrix, in MW
    susceptance: Floats  # (term,) its imaginary part, at the same places
    unit_bus: Ints  # (unit,) with the farms that are negative loads
    at_rest: Floats  # (bus, 2) MW and Mvar injected at the forecast, without the units
    reactive_ratio: Floats  # (bus,)
    shortfall_share: Floats  # (bus,)
    ends: Ints  # (branch, 2)
    admittance: Floats  # (branch, end, 4) MVA: real and imaginary part, for either end's voltage


class _Workspace(NamedTuple):
    lumps: Lumps
    ceiling: Floats  # (unit, LANES)
    output: Floats  # (unit, LANES)
    load_error: Floats  # (bus, LANES)
    voltage: Floats  # (bus, 2, LANES) the real and the imaginary part
    mismatch: Floats  # (bus, 2, LANES) MW and Mvar that a bus takes beyond its injection
    step: Floats  # (unknown + 1, LANES) the last is 0, for what is not an unknown
    branch: Floats  # (branch, end, 2, LANES) MW and Mvar


class Chord:
    """Solves scenarios of one dispatch, with every generator bus holding its voltage."""

    def __init__(self, injections: Injections, start: Flows, slack: Floats) -> None:
        """`start` is one solved scenario. Near it, the buses cover losses in the shares `slack`."""
        case, circuit, dispatch = injections.case, injections.circuit, injections.dispatch
        self._fleet = fleet = system_of(case).fleet
        self._decision = for_plants(fleet, dispatch.p0, dispatch.alpha)
        self._start = np.ascontiguousarray(start.voltage_pu[:, 0]), float(start.balance_mw[0])
        self._factors = factorise(circuit, self._start[0], slack)
        admittance = sparse.csr_array(circuit.admittance_mva)
        self._equations = _Equations(
            Terms.of(admittance, admittance.data.real),
            admittance.data.imag.copy(),
            case.plant_bus,
            np.column_stack([injections.at_rest_mva.real, injections.at_rest_mva.imag]),
            np.ascontiguousarray(circuit.buses.reactive_ratio, float),
            case.shortfall_share,
            np.column_stack(circuit.ends).astype(np.int64),
            np.ascontiguousarray(circuit.branch_admittance_mva).view(float),
        )
        buses = case.grid.buses
        self._space = _Workspace(
            new_lumps(fleet),
            new_ceilings(fleet),
            zeros(len(case.plant_bus)),
            zeros(buses),
            zeros(buses, 2),
            zeros(buses, 2),
            zeros(len(self._factors.equation) + 1),
            zeros(case.grid.branches, 2, 2),
        )

    def flows(self, conditions: Conditions) -> Flows:
        """Solve the scenarios. One that does not converge has a balance of NaN."""
        buses, branches = len(self._space.voltage), len(self._space.branch)
        count = conditions.wind_mw.shape[1]
        voltage, at_from, at_to = (
            np.empty((size, count), complex) for size in (buses, branches, branches)
        )
        flows = Flows(voltage, at_from, at_to, np.empty((buses, count)), np.empty(count))
        if count % LANES:
            conditions = conditions.only(np.arange(count + -count % LANES) % count)
        load_error, wind = (np.ascontiguousarray(values, float) for values in conditions)
        problem = self._fleet, self._decision, self._equations, self._factors
        _solve(*problem, *self._start, load_error, wind, self._space, *flows.arrays)
        return flows


@kernel(allocates=False)
def _solve(
    fleet: Fleet,
    decision: Floats,
    equations: _Equations,
    factors: Factors,
    start_pu: Complexes,
    start_balance_mw: float,
    load_error_mw: Floats,
    wind_mw: Floats,
    space: _Workspace,
    voltage_pu: Complexes,
    from_mva: Complexes,
    to_mva: Complexes,
    reactive_mvar: Floats,
    balance_mw: Floats,
) -> None:
    batches, lumps = load_error_mw.shape[1] // LANES, space.lumps
    ceiling, output = vectors(space.ceiling, 0), vectors(space.output, 0)
    error, voltage = vectors(space.load_error, 0), vectors(space.voltage, 0)
    mismatch, step = vectors(space.mismatch, 0), vectors(space.step, 0)
    lump(fleet, decision, lumps)
    for batch in range(batches):
        demand, balance = spread(fleet.demand_mw), spread(start_balance_mw)
        for farm in range(len(wind_mw)):
            ceiling[fleet.generators + farm] = vectors(wind_mw, batch)[farm * batches]
        for bus in range(len(start_pu)):
            error[bus] = vectors(load_error_mw, batch)[bus * batches]
            voltage[2 * bus] = spread(start_pu[bus].real)
            voltage[2 * bus + 1] = spread(start_pu[bus].imag)
            demand += error[bus]

        for steps in range(_MOST_STEPS + 1):
            _, shortfall = respond(
                fleet, decision, lumps, ceiling, demand + balance, NO_LOSS, output, batches < 0
            )
            _find_mismatch(equations, voltage, error, output, shortfall, mismatch)
            solved, diverged = _judge(factors, mismatch)
            going = ~(solved | diverged)
            if steps == _MOST_STEPS or not some(going):
                break
            _substitute(factors, mismatch, step)
            # A scenario that is done stays as it is, so that it does not depend on its neighbours.
            _move(factors, step, going, voltage)
            balance -= where(going, step[factors.balance], 0.0)

        _find_branch_flows(equations, voltage, vectors(space.branch, 0))
        step[0] = where(solved, balance, np.nan)
        first, count = batch * LANES, min(LANES, len(balance_mw) - batch * LANES)
        for lane in range(count):
            balance_mw[first + lane] = space.step[0, lane]
        for bus in range(len(start_pu)):
            for lane in range(count):
                parts = space.voltage[bus, 0, lane], space.voltage[bus, 1, lane]
                voltage_pu[bus, first + lane] = complex(*parts)
                reactive_mvar[bus, first + lane] = space.mismatch[bus, 1, lane]
        for k in range(len(from_mva)):
            for lane in range(count):
                parts = space.branch[k, 0, 0, lane], space.branch[k, 0, 1, lane]
                from_mva[k, first + lane] = complex(*parts)
                parts = space.branch[k, 1, 0, lane], space.branch[k, 1, 1, lane]
                to_mva[k, first + lane] = complex(*parts)


@subroutine
def _find_mismatch(
    equations: _Equations,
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
def _find_branch_flows(equations: _Equations, voltage: Vectors, flows: Vectors) -> None:
    """Write the MW and Mvar that enter each branch at either end."""
    ends, y = equations.ends, equations.admittance
    for k in range(len(ends)):
        e0, f0 = voltage[2 * ends[k, 0]], voltage[2 * ends[k, 0] + 1]
        e1, f1 = voltage[2 * ends[k, 1]], voltage[2 * ends[k, 1] + 1]
        for end in range(2):
            real = y[k, end, 0] * e0 - y[k, end, 1] * f0 + y[k, end, 2] * e1 - y[k, end, 3] * f1
            imag = y[k, end, 0] * f0 + y[k, end, 1] * e0 + y[k, end, 2] * f1 + y[k, end, 3] * e1
            e, f = voltage[2 * ends[k, end]], voltage[2 * ends[k, end] + 1]
            flows[4 * k + 2 * end] = fma(e, real, f * imag)
            flows[4 * k + 2 * end + 1] = f * real - e * imag
