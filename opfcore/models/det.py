"""det: what operators do today. A DC-OPF at the forecasts, with a margin on every limit."""

from opfcore.grid.dcopf import NoOptimum
from opfcore.models.interface import NoSolution, Solution
from opfcore.models.participation import by_capacity
from opfcore.models.problem import Problem
from opfcore.security.scopf import solve_scopf, unheeded_losses


def solve(problem: Problem, line_margin: float) -> Solution:
    case = problem.case
    try:
        p0 = solve_scopf(case, line_margin)
    except NoOptimum as error:
        status = "infeasible" if error.status == "infeasible" else "failed"
        raise NoSolution(status, f"{error.cause}, at a margin of {line_margin:g}") from None
    dispatch, cost = problem.with_best_reserves(p0, by_capacity(case.units))
    return Solution(dispatch, cost, "dcopf", unheeded_losses(case))
