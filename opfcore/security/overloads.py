"""The linear program of least overload at the forecasts, on a growing set of monitored flows.

The variables are the grid's states, the units' outputs, two overloads for each monitored flow (one
each way) and, for a unit outage, what each other unit picks up.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from opfcore.arrays import Floats, Ints
from opfcore.case.case import Case
from opfcore.case.constraints import allowed_p0_at_forecast
from opfcore.case.limits import MonitoredFlows
from opfcore.grid.highs import LinearProgram
from opfcore.grid.program import selection
from opfcore.security.scopf import flow_limits


class UnitOutages:
    """The listed unit outages, and the units that can make up for them.

    A *move* is (unit + 1,): the change of each unit's output, and then the shortfall.
    """

    def __init__(self, case: Case, min_mw: Floats, max_mw: Floats) -> None:
        self._case, self._min_mw, self._max_mw = case, min_mw, max_mw
        self.lost = case.limits.outages.unit  # (outage,) index into the generators and farms
        self.responds = case.units.alpha_max > 0  # (unit,)
        # A farm that is a negative load is no unit, and always gives its forecast.
        self._taken_mw = case.farms.forecast_mw[~case.farms.is_dispatched]

    @cached_property
    def lost_factors(self) -> Floats:
        """(line, outage) flow for each MW that the lost unit gave."""
        case = self._case
        return case.grid.ptdf(case.generating_bus[self.lost])[case.limits.branch]

    @cached_property
    def move_factors(self) -> Floats:
        """(line, unit + 1) flow for each MW of a move."""
        case, lines = self._case, len(self._case.limits.branch)
        return np.column_stack([case.unit_factors, case.shortfall_factors])[:lines]

    def lost_mw(self, output_mw: Floats) -> Floats:
        """(outage,) the output that each outage takes away."""
        return np.append(output_mw, self._taken_mw)[self.lost]

    def even_moves(self, output_mw: Floats) -> Floats:
        """(outage, unit + 1) the moves in which all units use the same share of their room."""
        lost = self.lost_mw(output_mw)
        room = np.where(lost[:, None] >= 0, self._max_mw, self._min_mw) - output_mw
        room *= self.responds & (np.arange(len(output_mw)) != self.lost[:, None])
        total = room.sum(axis=1)
        share = np.minimum(lost / np.where(total, total, np.inf), 1.0)
        return np.column_stack([share[:, None] * room, lost - share * total])

    def move_range(self, outage: int) -> tuple[Floats, Floats]:
        """Bounds on the move after an outage, which hold for any dispatch under saturation."""
        lost, demand = self.lost[outage], self._case.demand_mw
        remains = np.arange(len(self.responds)) != lost
        moves = self.responds & remains
        low_mw, high_mw = self.lost_mw(self._min_mw)[outage], self.lost_mw(self._max_mw)[outage]
        demand += high_mw if remains.all() else 0.0
        shortfall = demand - np.where(moves, self._max_mw, self._min_mw)[remains].sum()
        surplus = np.where(moves, self._min_mw, self._max_mw)[remains].sum() - demand
        down = np.append(np.where(moves, np.inf, 0.0), max(surplus, 0.0))
        up = np.append(np.where(moves, np.inf, 0.0), max(shortfall, 0.0))
        return np.maximum(-down, min(low_mw, 0.0)), np.minimum(up, max(high_mw, 0.0))


class LeastOverload:
    """Minimises the sum of the overloads of the *soft* limits, and keeps the *hard* ones."""

    def __init__(self, case: Case) -> None:
        self._case, self._program = case, LinearProgram()
        units, equations = case.units, case.grid.equations
        self.min_mw, self.max_mw, demand_mw = allowed_p0_at_forecast(case)
        self.unit_outages = UnitOutages(case, self.min_mw, self.max_mw)
        self.rows = MonitoredFlows.none()
        self._overloads = np.empty((0, 2), np.int64)  # (limit, direction) their columns
        self._moves: dict[int, Ints] = {}  # the columns of each unit outage with a limit

        free = np.full(len(equations.state_bus), np.inf)
        self._states = self._program.add_columns(-free, free)
        self._outputs = self._program.add_columns(self.min_mw, self.max_mw)
        # The references' balances follow from the others and from the sum.
        leaving = sparse.csr_array(equations.incidence.T)[equations.state_bus]
        at_bus = sparse.csr_array(selection(units.bus, case.grid.buses).T)[equations.state_bus]
        demand = case.net_demand_mw[equations.state_bus] + leaving @ equations.fixed_flow_mw
        balance = (-leaving @ equations.flow_of_state, self._states), (at_bus, self._outputs)
        self._program.add_rows(demand, demand, *balance)
        total = np.array([demand_mw])
        self._program.add_rows(total, total, (np.ones((1, len(units))), self._outputs))

    def solve(self) -> bool:
        """Return False if the hard limits cannot be met. The last solution then stays."""
        return self._program.solve()

    @property
    def output_mw(self) -> Floats:
        """(unit,) the outputs of the last solution."""
        return self._program.values[self._outputs].clip(self.min_mw, self.max_mw)

    def overload_mw(self, index: Ints) -> Floats:
        """The overloads of these limits, which must have been added before the last solve."""
        return self._program.values[self._overloads[index]].sum(axis=1)

    def flows_after_unit_outages(self, flow_mw: Floats) -> Floats:
        """(line, outage) the flows after each unit outage, from the lines' flows before it."""
        outages, output = self.unit_outages, self.output_mw
        moves = outages.even_moves(output)
        for outage, columns in self._moves.items():
            moves[outage] = self._program.values[columns]
        lost = outages.lost_factors * outages.lost_mw(output)
        return flow_mw[:, None] - lost + outages.move_factors @ moves.T

    def add(self, rows: MonitoredFlows, soft: bool) -> None:
        """Take in the limits of these monitored flows."""
        after_unit_outage = self._case.limits.after_unit_outage(rows)
        self._add_limits(rows.where(~after_unit_outage), soft)
        for outage in np.unique(rows.outage[after_unit_outage]):
            self._add_limits(rows.where(rows.outage == outage), soft)

    def allow(self, index: Ints, overload_mw: Floats | float) -> None:
        """Set the most by which these limits may be overloaded: 0 makes them hard, and inf soft."""
        columns = self._overloads[index].ravel()
        most = np.broadcast_to(overload_mw, len(index)).repeat(2).astype(float)
        self._program.set_bounds(columns, np.zeros(len(columns)), most)

    def _add_limits(self, rows: MonitoredFlows, soft: bool) -> None:
        """Add limits of which none follows a unit outage, or all follow the same one."""
        if not (count := len(rows.line)):
            return
        case, equations = self._case, self._case.grid.equations
        weights, offset, bound, _ = flow_limits(case, rows)
        offset = offset + weights @ equations.fixed_flow_mw
        most = np.full(2 * count, np.inf if soft else 0.0)
        overloads = self._program.add_columns(np.zeros(2 * count), most, cost=1.0)
        parts = [
            (weights @ equations.flow_of_state, self._states),
            (sparse.kron(sparse.eye_array(count), [[-1.0, 1.0]]), overloads),
        ]
        if (outage := int(rows.outage[0]) - len(case.limits.outaged)) >= 0:
            lost, columns, constant = self._lost_output(outage)
            factors = self.unit_outages.lost_factors[rows.line, outage]
            offset -= factors * constant
            parts.append((-factors[:, None] * lost, columns))
            parts.append((self.unit_outages.move_factors[rows.line], self._move(outage)))
        self._program.add_rows(-bound - offset, bound - offset, *parts)
        self.rows = MonitoredFlows(*map(np.append, self.rows, rows))
        self._overloads = np.vstack([self._overloads, overloads.reshape(-1, 2)])

    def _lost_output(self, outage: int) -> tuple[Floats, Ints, float]:
        """The output that an outage takes away, as weights (1, n) on n columns, and a constant."""
        lost = self.unit_outages.lost[outage]
        columns = self._outputs[lost : lost + 1]
        constant = self.unit_outages.lost_mw(np.zeros(len(self._outputs)))[outage]
        return np.ones((1, len(columns))), columns, float(constant)

    def _move(self, outage: int) -> Ints:
        """The columns of an outage's move. Each has its own, which relaxes the one α for all."""
        if outage not in self._moves:
            move = self._moves[outage] = self._program.add_columns(
                *self.unit_outages.move_range(outage)
            )
            each = sparse.eye_array(len(self._outputs))
            self._program.add_rows(
                self.min_mw, self.max_mw, (each, self._outputs), (each, move[:-1])
            )
            lost, columns, constant = self._lost_output(outage)
            total = np.array([constant])
            self._program.add_rows(total, total, (np.ones((1, len(move))), move), (-lost, columns))
        return self._moves[outage]
