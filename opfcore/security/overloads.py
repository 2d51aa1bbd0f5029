"""The linear programme of least overload at the forecasts. It grows, and HiGHS solves it warm.

The variables are the grid's states, the units' outputs, two overloads for each row (one each way)
and, for the loss of a unit, what each other unit picks up.
"""

from functools import cached_property

import highspy
import numpy as np
from scipy import sparse

from opfcore.arrays import Floats, Ints
from opfcore.case.case import Case
from opfcore.case.limits import Rows
from opfcore.grid.programme import rows_of
from opfcore.security.scopf import flow_limits, forecast_network


class Losses:
    """The listed losses of units, and who can make up for them.

    A *move* is (unit + 1,): the change of each unit's output, and then the shortfall.
    """

    def __init__(self, case: Case, min_mw: Floats, max_mw: Floats) -> None:
        self._case, self._min_mw, self._max_mw = case, min_mw, max_mw
        self.plant = case.limits.outages.unit  # (loss,)
        self.responds = case.units.alpha_max > 0  # (unit,)
        # A farm that is a negative load is no unit, and always gives its forecast.
        self._taken_mw = case.farms.forecast_mw[case.farms.dispatched :]

    @cached_property
    def lost_factors(self) -> Floats:
        """(line, loss) flow for each MW that the lost plant gave."""
        case = self._case
        bus = np.append(case.network.generators.bus, case.farms.bus)[self.plant]
        return case.grid.ptdf(bus)[case.limits.branch]

    @cached_property
    def move_factors(self) -> Floats:
        """(line, unit + 1)"""
        case, lines = self._case, len(self._case.limits.branch)
        return np.column_stack([case.unit_factors, case.shortfall_factors])[:lines]

    def lost_mw(self, output_mw: Floats) -> Floats:
        """(loss,)"""
        return np.append(output_mw, self._taken_mw)[self.plant]

    def even_moves(self, output_mw: Floats) -> Floats:
        """(loss, unit + 1) where all move by the same share of the room that they have."""
        lost = self.lost_mw(output_mw)
        room = np.where(lost[:, None] >= 0, self._max_mw, self._min_mw) - output_mw
        room *= self.responds & (np.arange(len(output_mw)) != self.plant[:, None])
        total = room.sum(axis=1)
        share = np.minimum(lost / np.where(total, total, np.inf), 1.0)
        return np.column_stack([share[:, None] * room, lost - share * total])

    def move_range(self, loss: int) -> tuple[Floats, Floats]:
        """Every move that some dispatch and some α give under saturation lies within it."""
        plant, demand = self.plant[loss], self._case.demand_mw
        remains = np.arange(len(self.responds)) != plant
        moves = self.responds & remains
        low_mw, high_mw = self.lost_mw(self._min_mw)[loss], self.lost_mw(self._max_mw)[loss]
        demand += high_mw if remains.all() else 0.0
        shortfall = demand - np.where(moves, self._max_mw, self._min_mw)[remains].sum()
        surplus = np.where(moves, self._min_mw, self._max_mw)[remains].sum() - demand
        down = np.append(np.where(moves, np.inf, 0.0), max(surplus, 0.0))
        up = np.append(np.where(moves, np.inf, 0.0), max(shortfall, 0.0))
        return np.maximum(-down, min(low_mw, 0.0)), np.minimum(up, max(high_mw, 0.0))


class LeastOverload:
    """A row is *soft*, so that its overload is minimised, or *hard*."""

    def __init__(self, case: Case) -> None:
        self._case, self._highs = case, highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("solver", "simplex")
        units, equations = case.units, case.grid.equations
        self.min_mw = units.min_mw
        self.max_mw = np.minimum(units.max_mw, forecast_network(case).generators.max_mw)
        self.losses = Losses(case, self.min_mw, self.max_mw)
        self.rows = Rows.none()
        self._overloads = np.empty((0, 2), np.int64)  # (row, side) columns
        self._moves: dict[int, Ints] = {}  # the columns of each loss that has a row
        self._solution = np.empty(0)

        free = np.full(len(equations.state_bus), np.inf)
        self._states = self._add_columns(-free, free)
        self._outputs = self._add_columns(self.min_mw, self.max_mw)
        # The references' balances follow from the others and from the sum.
        leaving = sparse.csr_array(equations.incidence.T)[equations.state_bus]
        at_bus = sparse.csr_array(rows_of(units.bus, case.grid.buses).T)[equations.state_bus]
        demand = case.net_demand_mw[equations.state_bus] + leaving @ equations.fixed_flow_mw
        balance = (-leaving @ equations.flow_of_state, self._states), (at_bus, self._outputs)
        self._add_rows(demand, demand, *balance)
        total = np.array([case.demand_mw])
        self._add_rows(total, total, (np.ones((1, len(units))), self._outputs))

    def solve(self) -> bool:
        """False if the hard rows cannot be met. The last solution then stays."""
        self._highs.run()
        answered = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible
        if self._highs.getModelStatus() not in answered:
            self._highs.clearSolver()  # the basis has become ill-conditioned
            self._highs.run()
        if solved := self._highs.getModelStatus() == answered[0]:
            self._solution = np.array(self._highs.getSolution().col_value)
        return bool(solved)

    @property
    def output_mw(self) -> Floats:
        """(unit,)"""
        return self._solution[self._outputs].clip(self.min_mw, self.max_mw)

    def overload_mw(self, index: Ints) -> Floats:
        """Of these rows, which must be older than the last solution."""
        return self._solution[self._overloads[index]].sum(axis=1)

    def flows_after_losses(self, flow_mw: Floats) -> Floats:
        """(line, loss) from the lines' flows before them."""
        losses, output = self.losses, self.output_mw
        moves = losses.even_moves(output)
        for loss, columns in self._moves.items():
            moves[loss] = self._solution[columns]
        lost = losses.lost_factors * losses.lost_mw(output)
        return flow_mw[:, None] - lost + losses.move_factors @ moves.T

    def add(self, rows: Rows, soft: bool) -> None:
        is_loss = self._case.limits.is_loss(rows)
        self._add_limits(rows.where(~is_loss), soft)
        for outage in np.unique(rows.outage[is_loss]):
            self._add_limits(rows.where(rows.outage == outage), soft)

    def allow(self, index: Ints, overload_mw: Floats | float) -> None:
        """The most by which these rows may be overloaded: 0 makes them hard, and inf soft."""
        columns = self._overloads[index].ravel().astype(np.int32)
        most = np.broadcast_to(overload_mw, len(index)).repeat(2).astype(float)
        self._highs.changeColsBounds(len(columns), columns, np.zeros(len(columns)), most)

    def _add_limits(self, rows: Rows, soft: bool) -> None:
        """Rows that follow no loss of a unit, or all the same one."""
        if not (count := len(rows.line)):
            return
        case, equations = self._case, self._case.grid.equations
        weights, offset, bound, _ = flow_limits(case, rows)
        offset = offset + weights @ equations.fixed_flow_mw
        most = np.full(2 * count, np.inf if soft else 0.0)
        overloads = self._add_columns(np.zeros(2 * count), most, cost=1.0)
        parts = [
            (weights @ equations.flow_of_state, self._states),
            (sparse.kron(sparse.eye_array(count), [[-1.0, 1.0]]), overloads),
        ]
        if (loss := int(rows.outage[0]) - len(case.limits.outaged)) >= 0:
            lost, columns, constant = self._lost_output(loss)
            factors = self.losses.lost_factors[rows.line, loss]
            offset -= factors * constant
            parts.append((-factors[:, None] * lost, columns))
            parts.append((self.losses.move_factors[rows.line], self._move(loss)))
        self._add_rows(-bound - offset, bound - offset, *parts)
        self.rows = Rows(*map(np.append, self.rows, rows))
        self._overloads = np.vstack([self._overloads, overloads.reshape(-1, 2)])

    def _lost_output(self, loss: int) -> tuple[Floats, Ints, float]:
        """As weights (1, column) on columns, and a constant."""
        plant = self.losses.plant[loss]
        columns = self._outputs[plant : plant + 1]
        constant = self.losses.lost_mw(np.zeros(len(self._outputs)))[loss]
        return np.ones((1, len(columns))), columns, float(constant)

    def _move(self, loss: int) -> Ints:
        """Each loss may be picked up in a way of its own, which relaxes the one α for all."""
        if loss not in self._moves:
            move = self._moves[loss] = self._add_columns(*self.losses.move_range(loss))
            each = sparse.eye_array(len(self._outputs))
            self._add_rows(self.min_mw, self.max_mw, (each, self._outputs), (each, move[:-1]))
            lost, columns, constant = self._lost_output(loss)
            total = np.array([constant])
            self._add_rows(total, total, (np.ones((1, len(move))), move), (-lost, columns))
        return self._moves[loss]

    def _add_columns(self, low: Floats, high: Floats, cost: float = 0.0) -> Ints:
        first, count, none = self._highs.getNumCol(), len(low), np.empty(0, np.int32)
        starts = np.zeros(count, np.int32)
        self._highs.addCols(count, np.full(count, cost), low, high, 0, starts, none, np.empty(0))
        return np.arange(first, first + count)

    def _add_rows(
        self, low: Floats, high: Floats, *parts: tuple[Floats | sparse.sparray, Ints]
    ) -> None:
        """Each part is a matrix, and the columns that it acts on."""
        matrix = sparse.hstack([sparse.csr_array(part) for part, _ in parts], format="csr")
        columns = np.concatenate([columns for _, columns in parts]).astype(np.int32)
        entries = matrix.indptr[:-1].astype(np.int32), columns[matrix.indices], matrix.data
        self._highs.addRows(len(low), low, high, matrix.nnz, *entries)
