"""Compiled AC power flows for many scenarios near one solved flow, 16 scenarios at a time.

This is the chord method: Newton's method that keeps one Jacobian, here that of the flow at the
forecasts, for every step of every scenario. The unknowns are the voltages and the losses, and each
step lets the units respond to its losses by the exact policy. A scenario is done when its true
mismatch is within the tolerance, so the Jacobian decides the speed and not the answer.
"""

import numpy as np
from scipy import sparse

from opfcore.ac.chord_kernel import Equations, Workspace, solve_batches
from opfcore.ac.circuit import Flows
from opfcore.ac.injections import Conditions, Injections
from opfcore.ac.jacobian import Terms, factorise
from opfcore.arrays import Floats
from opfcore.compiled.lanes import (
    LANES,
    zeros,
)
from opfcore.recourse.kernels.curve import new_curve
from opfcore.recourse.kernels.fleet import for_members
from opfcore.recourse.kernels.response import new_ceilings
from opfcore.recourse.system import system_of


class Chord:
    """Solves scenarios of one dispatch, with every generator bus holding its voltage."""

    def __init__(self, injections: Injections, start: Flows, slack: Floats) -> None:
        """`start` is one solved scenario. Near it, the buses cover losses in the shares `slack`."""
        case, circuit, dispatch = injections.case, injections.circuit, injections.dispatch
        self._fleet = fleet = system_of(case).fleet
        self._decision = for_members(fleet, dispatch.p0, dispatch.alpha)
        self._start = np.ascontiguousarray(start.voltage_pu[:, 0]), float(start.balance_mw[0])
        self._factors = factorise(circuit, self._start[0], slack)
        admittance = sparse.csr_array(circuit.admittance_mva)
        self._equations = Equations(
            Terms.of(admittance, admittance.data.real),
            admittance.data.imag.copy(),
            case.generating_bus,
            np.column_stack([injections.at_rest_mva.real, injections.at_rest_mva.imag]),
            np.ascontiguousarray(circuit.buses.reactive_ratio, float),
            case.shortfall_share,
            np.column_stack(circuit.ends).astype(np.int64),
            np.ascontiguousarray(circuit.branch_admittance_mva).view(float),
            np.ascontiguousarray(case.network.branches.limit_mw, float),
        )
        buses = case.grid.buses
        self._space = Workspace(
            new_curve(fleet),
            new_ceilings(fleet),
            zeros(len(case.generating_bus)),
            zeros(buses),
            zeros(buses, 2),
            zeros(buses, 2),
            zeros(len(self._factors.equation) + 1),
            zeros(case.grid.branches, 2, 2),
            zeros(2),
        )

    def flows(self, conditions: Conditions) -> Flows:
        """Solve the scenarios. One that does not converge has a balance of NaN."""
        return self._run(conditions, len(self._space.voltage), len(self._space.branch))[0]

    def excess_mva(self, conditions: Conditions) -> Floats:
        """(scenario,) the most by which a line passes its limit, or NaN without convergence."""
        return self._run(conditions, 0, 0)[1]

    def _run(self, conditions: Conditions, buses: int, branches: int) -> tuple[Flows, Floats]:
        """The flows of so many buses and branches, and the excess."""
        count = conditions.wind_mw.shape[1]
        voltage, at_from, at_to = (
            np.empty((size, count), complex) for size in (buses, branches, branches)
        )
        flows = Flows(voltage, at_from, at_to, np.empty((buses, count)), np.empty(count))
        if count % LANES:
            conditions = conditions.only(np.arange(count + -count % LANES) % count)
        load_error, wind = (np.ascontiguousarray(values, float) for values in conditions)
        excess = np.empty(count)
        solve_batches(
            self._fleet,
            self._decision,
            self._equations,
            self._factors,
            self._start[0],
            self._start[1],
            load_error,
            wind,
            self._space,
            flows.voltage_pu,
            flows.from_mva,
            flows.to_mva,
            flows.reactive_mvar,
            flows.balance_mw,
            excess,
        )
        return flows, excess
