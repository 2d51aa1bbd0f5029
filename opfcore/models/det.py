"""det: what operators do today. A DC-OPF at the forecasts, with a margin on every limit."""

from collections.abc import Iterator
from contextlib import contextmanager

from opfcore.grid.dcopf import NoOptimum
from opfcore.grid.highs import SolverFailure
from opfcore.models.interface import NoSolution, Prices, Solution
from opfcore.models.participation import by_capacity
from opfcore.models.prices import dual_prices
from opfcore.models.problem import Problem
from opfcore.security.clearing import Clearing
from opfcore.security.scopf import solve_scopf, unheeded_losses


def solve(problem: Problem, line_margin: float) -> Solution:
    case, clearing = problem.case, None
    with explained(line_margin):
        if case.units.schedule_mw is None:
            p0 = solve_scopf(case, line_margin)
        else:  # An interior-point method would move every unit a little.
            clearing = Clearing(case, line_margin)
            p0 = clearing.solve()

    def prices() -> Prices:
        if (solved := clearing) is None:
            (solved := Clearing(case, line_margin)).solve()
        return dual_prices(case, solved.duals())

    dispatch, cost = problem.with_best_reserves(p0, by_capacity(case.units))
    return Solution(dispatch, cost, "dcopf", unheeded_losses(case), prices=prices)


@contextmanager
def explained(line_margin: float) -> Iterator[None]:
    """Turn the error of a DC-OPF without an optimum into a model's NoSolution."""
    try:
        yield
    except NoOptimum as error:
        status = "infeasible" if error.status == "infeasible" else "failed"
        raise NoSolution(status, f"{error.cause}, at a margin of {line_margin:g}") from None
    except SolverFailure as error:
        raise NoSolution("failed", str(error)) from None
