"""The DC-OPF of a case by the simplex method, which gives exact moves and nodal prices.

det uses it to leave a schedule and for its prices, and market adds reserves to it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from opfcore.arrays import Floats, Ints
from opfcore.case.case import Case
from opfcore.case.constraints import allowed_p0_at_forecast
from opfcore.case.limits import TOLERANCE_MW, MonitoredFlows
from opfcore.grid.dcopf import FEASIBLE_MW, NoOptimum
from opfcore.grid.highs import LinearProgram
from opfcore.grid.program import selection
from opfcore.security.scopf import Duals, bus_factors, flow_limits, solve_scopf, worst_of_each_line
from opfcore.security.segments import CostSegments

_JUST_MET_PRICE = 1e6  # $/MWh of an overload that is within the tolerance of the DC-OPF


class State(NamedTuple):
    """Injections whose flows must keep the limits: matrix @ x[columns] + constant, by bus."""

    matrix: sparse.csr_array  # (bus, column)
    columns: Ints
    constant_mw: Floats  # (bus,)
    overload_price: float | None = None  # $/MWh at which a limit may be passed; None if it may not


class Clearing:
    """The cheapest p0 at the forecasts, with every limit cut by a share `margin`.

    It survives each branch outage, but for the pairs that are set aside. Before `solve`, a caller
    may add to `program`, and append further `states` to the first, which is the forecast's.
    """

    def __init__(self, case: Case, margin: float) -> None:
        self._case, self._margin = case, margin
        self.program = LinearProgram(presolve="off", dual_feasibility_tolerance=1e-9)
        self.costs = CostSegments(self.program, case.units, allowed_p0_at_forecast(case))
        at_bus = sparse.csr_array(selection(case.units.bus, case.grid.buses).T)
        self.states = [State(at_bus, self.costs.p0, -case.net_demand_mw)]
        # The working set: its monitored flows, and the program's rows and overloads for them.
        self._watched = MonitoredFlows.none()
        self._rows: list[Ints] = []  # each (state, flow)
        self._overloads: list[Ints] = []  # each (state, flow, direction)
        self._allowed_mw = 0.0  # by which a hard limit may be passed

    def solve(self) -> Floats:
        """(unit,) the optimal p0. NoOptimum says why there is none."""
        if not self._settle():
            solve_scopf(self._case, self._margin)  # raises NoOptimum, with the cause
            # That solver accepts limits that are all but met, and so must this one.
            self._allowed_mw = 2 * FEASIBLE_MW
            for overloads in self._overloads:
                columns = overloads[0].ravel()
                none = np.zeros(len(columns))
                self.program.set_bounds(columns, none, none + self._allowed_mw)
            if not self._settle():
                cause = "no dispatch quite meets the demand within the limits"
                raise NoOptimum(self._case.network.source, "infeasible", cause)
        return self.costs.p0_mw

    def duals(self) -> Duals:
        """The multipliers of the last solution. A flow's is the sum over the states."""
        duals = self.program.duals
        of_flows = np.concatenate([np.empty(0), *(duals[rows].sum(axis=0) for rows in self._rows)])
        return Duals(float(duals[self.costs.balance]), self._watched, -of_flows)

    def overloads_mw(self, state: int) -> tuple[MonitoredFlows, Floats]:
        """The monitored flows that pass their cut limits in one of the states, and by how much."""
        parts = [self.program.values[own[state]].sum(axis=1) for own in self._overloads]
        overload = np.concatenate([np.empty(0), *parts])
        return self._watched.where(overload > TOLERANCE_MW), overload[overload > TOLERANCE_MW]

    def _settle(self) -> bool:
        """Solve until no flow outside the working set is overloaded. Return False if infeasible."""
        while self.program.solve():
            overloaded = MonitoredFlows.none().joined(*map(self._overloaded, self.states))
            if not (self.costs.refine() or len(overloaded.line)):
                return True
            if len(overloaded.line):
                self._watch(overloaded)
        return False

    def _overloaded(self, state: State) -> MonitoredFlows:
        """The flows outside the working set that pass their limits: the worst of each line."""
        limits, kept = self._case.limits, 1 - self._margin
        injection = state.matrix @ self.program.values[state.columns] + state.constant_mw
        flow = self._case.grid.flows(injection)[limits.monitored] + limits.offset_mw
        passed = np.abs(flow[: len(limits.branch)]) > kept * limits.limit_mw + TOLERANCE_MW
        pairs = limits.not_proven(flow, flow, kept * limits.rating_mw + TOLERANCE_MW)
        pairs = pairs.without(self._watched)
        worst = worst_of_each_line(pairs, np.abs(limits.on_rows(pairs, flow)), self._watched)
        return limits.intact.where(passed).without(self._watched).joined(worst)

    def _watch(self, flows: MonitoredFlows) -> None:
        """Add the limits of these monitored flows to the program, in every state."""
        case, count = self._case, len(flows.line)
        weights, offset, bound, _ = flow_limits(case, flows, self._margin)
        factors, offset = bus_factors(case, flows), offset + weights @ case.grid.shift_flow_mw
        each_way = sparse.kron(sparse.eye_array(count), [[-1.0, 1.0]], format="csr")
        rows, overloads = [], []
        for matrix, columns, constant, price in self.states:
            most, price = (self._allowed_mw, _JUST_MET_PRICE) if price is None else (np.inf, price)
            overload = self.program.add_columns(
                np.zeros(2 * count), np.full(2 * count, most), price
            )
            fixed = offset + factors @ constant
            blocks = (factors @ matrix, columns), (each_way, overload)
            rows.append(self.program.add_rows(-bound - fixed, bound - fixed, *blocks))
            overloads.append(overload.reshape(count, 2))
        self._watched = MonitoredFlows(*map(np.append, self._watched, flows))
        self._rows.append(np.array(rows))
        self._overloads.append(np.array(overloads))
