"""The part of gp and cap that is the same, in cvxpy, with all scenarios in one problem.

Numbers are those of the paper's equations.
"""

import warnings
from functools import partial

import cvxpy as cp
import numpy as np

from opfcore.arrays import Floats
from opfcore.case.constraints import constraints
from opfcore.case.limits import MonitoredFlows
from opfcore.models.affine.feasibility import best_dispatch, infeasible
from opfcore.models.affine.screening import both_sides, overloaded_sides, rows_and_signs
from opfcore.models.affine.task import Task
from opfcore.models.interface import NoSolution, Solution
from opfcore.models.prices import dual_prices
from opfcore.security.scopf import Duals


class Statement:
    """The decisions, the first-stage constraints and the expected cost with its line penalty."""

    def __init__(self, task: Task) -> None:
        self.task = task
        case, net_error = task.case, task.scenarios.net_error_mw
        units, costs = case.units, case.costs
        p0, up, down, alpha = (cp.Variable(len(units)) for _ in range(4))
        self.p0, self.alpha = p0, alpha
        stated = {  # (1) to (4)
            own.name: own.excess == 0 if own.is_equality else own.excess <= 0
            for own in constraints(case, p0, up, down, alpha)
        }
        self.constraints, self._balance = list(stated.values()), stated["balance"]
        # The monitored flows with a penalty, and the equations that define them at p0.
        self._flows, self._flow_equations = MonitoredFlows.none(), list[cp.Constraint]()

        move = cp.outer(alpha, net_error)  # (unit, scenario)
        self.output = p0[:, None] + move  # (5), the affine policy
        charged = self.output if costs.energy == "delivered" else p0[:, None]
        beyond_reserves = units.up_price @ cp.pos(move - up[:, None])
        beyond_reserves += units.down_price @ cp.pos(-move - down[:, None])
        self.cost = (
            self._energy_cost(charged)
            + units.up_price @ up
            + units.down_price @ down
            + costs.reserve_penalty * self.expected(beyond_reserves)
            + costs.mileage * np.abs(net_error).mean() * cp.sum(alpha)
        )
        if units.schedule_mw is not None:
            self.cost += units.redispatch_price * cp.norm1(p0 - units.schedule_mw)
        if units.is_farm.any() and task.missing_wind_price:
            missing_wind = cp.pos(self.output[np.flatnonzero(units.is_farm)] - task.wind_mw)
            self.cost += task.missing_wind_price * self.expected(missing_wind)
        if task.has_line_penalty:  # q₄ of (R)
            self._excess = cp.Variable((len(task.threshold_mw), len(net_error)))
            self._limit_flows(case.limits.intact)
            self.cost += task.gamma_line * self.expected(cp.square(self._excess))

    def expected(self, values: cp.Expression) -> cp.Expression:
        """The sample average of the sum over units or lines."""
        return cp.sum(values) / len(self.task.scenarios)

    def _energy_cost(self, output: cp.Expression) -> cp.Expression:
        """The energy cost of (unit, column) outputs, as a mean over the columns."""
        curves = self.task.case.units.cost
        pieces = [
            cp.multiply(slope[:, None], output) + intercept[:, None]
            for slope, intercept in zip(curves.slope.T, curves.intercept.T, strict=True)
        ]
        cost = cp.sum(cp.maximum(*pieces) if len(pieces) > 1 else pieces[0])
        if curves.quadratic.any():
            cost += cp.sum_squares(cp.multiply(np.sqrt(curves.quadratic)[:, None], output))
        return cost / output.shape[1]

    def _limit_flows(self, rows: MonitoredFlows) -> None:
        """State (8) for these monitored flows. A line's excess is the greatest of its flows'."""
        case, scenarios = self.task.case, self.task.scenarios
        base, factors, of_errors = (
            case.limits.on_rows(rows, flows)
            for flows in (case.base_flow_mw, case.unit_factors, scenarios.flow_mw)
        )
        scheduled, response = (cp.Variable(len(base)) for _ in range(2))
        flow = scheduled[:, None] + cp.outer(response, scenarios.net_error_mw) + of_errors
        threshold = case.costs.line_threshold * case.limits.bound_mw(rows)
        allowed = threshold[:, None] + self._excess[rows.line]
        self._flows = MonitoredFlows(*map(np.append, self._flows, rows))
        self._flow_equations.append(scheduled == base + factors @ self.p0)
        self.constraints += [
            self._flow_equations[-1],
            response == factors @ self.alpha,
            flow <= allowed,
            -flow <= allowed,
        ]

    def solve(self) -> Solution:
        """Solve, and add pairs until no other pair is its line's worst in any scenario."""
        task, rows = self.task, self.task.case.limits.intact
        while True:
            solution = self._solve_once()
            p0, alpha = solution.dispatch.p0, solution.dispatch.alpha
            sides = overloaded_sides(task, p0, alpha, 1.0, both_sides(rows))
            if not (task.has_line_penalty and len(sides)):
                return solution
            more = rows_and_signs(sides)[0].joined()
            self._limit_flows(more)
            rows = rows.joined(more)

    def _solve_once(self) -> Solution:
        problem = cp.Problem(cp.Minimize(self.cost), self.constraints)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the status says the same
            try:
                problem.solve(solver=cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)
            except cp.SolverError:
                raise NoSolution("failed", "Clarabel stopped without a solution") from None
        if problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
            raise infeasible(self.task)
        if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            raise NoSolution("failed", f"Clarabel ended with the status {problem.status}")
        dispatch = best_dispatch(self.task, _value(self.p0), _value(self.alpha))
        note = "" if problem.status == cp.OPTIMAL else "Clarabel reached only reduced accuracy"
        of_flows = np.concatenate([np.empty(0), *(own.dual_value for own in self._flow_equations)])
        duals = Duals(-float(self._balance.dual_value), self._flows, -of_flows)
        prices = partial(dual_prices, self.task.case, duals)
        return Solution(dispatch, float(problem.value), "cvxpy", note, prices=prices)


def _value(variable: cp.Variable) -> Floats:
    return np.asarray(variable.value, np.float64)
